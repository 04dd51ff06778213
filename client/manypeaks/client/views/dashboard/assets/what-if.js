// Any design that the sliders are set to: what is known or predicted of it, and having it simulated.

import { designLink, element, query, renew } from "../../report/assets/dom.js";
import { hindrance } from "./actions.js";
import { acting, say } from "./messages.js";
import { showHtml } from "./parts.js";
import { firstValues } from "./run-log.js";
import { reasonOf } from "./runs.js";
import { change, read, view } from "./service.js";
import { Sliders } from "./sliders.js";
import { statePill } from "./states.js";

const FEW_VARIABLES = 12;

export class WhatIf {
  // Each makes the page ask again.
  failures = 0;
  #isTouched = false;
  #queued = [];
  #edits = 0;
  #asking = null;
  #variables;
  #wanted;

  constructor(name, log) {
    Object.assign(this, { name, log, message: query("#what-if .message") });
    query("#queue").onclick = acting(this.message, () => this.#queue());
    query("#what-if input[type=search]").oninput = ({ target }) => this.sliders.narrow(target.value);
    // Values that change under the user's hands would be worse than an old starting point.
    query("#what-if .sliders").addEventListener("focusin", () => {
      this.#isTouched = true;
    });
    // A value that is being typed is judged when the button is pressed.
    query("#what-if .sliders").oninput = () => query("#queue").removeAttribute("aria-disabled");
    query("#start-from").onchange = acting(this.message, async ({ target }) => {
      const id = target.value;
      target.value = "";
      if (id) await this.vary(id);
      return "";
    });
  }

  define(study) {
    this.study = study;
    const { variables } = study.definition;
    if (JSON.stringify(variables) === this.#variables) return;
    this.#variables = JSON.stringify(variables);
    const earlier = this.sliders?.values ?? [];
    this.sliders = new Sliders(query("#what-if .sliders"), variables, () => this.#edited());
    this.sliders.set(earlier);
    Object.assign(query("#what-if input[type=search]"), { hidden: variables.length <= FEW_VARIABLES, value: "" });
  }

  // Until it is touched, it follows the first of these designs, which is the best.
  async offer(starts) {
    const options = [{ id: "", name: "choose a design" }, ...starts].map(({ id, name }) =>
      element("option", { value: id }, name),
    );
    renew(query("#start-from"), options);
    if (this.#isTouched || !starts.length) return;
    const values = await this.#valuesOf(starts[0].id);
    if (this.#isTouched) return;
    this.sliders.set(values);
    this.update().catch(() => {});
  }

  // The panel is locked until the values have come, since they would overwrite whatever was typed meanwhile.
  async vary(id) {
    const panel = query("#what-if fieldset");
    this.#isTouched = panel.disabled = true;
    this.#wanted = id;
    const values = await this.#valuesOf(id).finally(() => {
      if (this.#wanted === id) panel.disabled = false;
    });
    if (this.#wanted !== id) return;
    this.sliders.set(values);
    this.#edited();
  }

  async #valuesOf(id) {
    const { runs } = await read("ListRuns", { study: this.name, ids: [id] });
    return firstValues(runs[0]?.variables ?? []);
  }

  #edited() {
    this.#isTouched = true;
    say(this.message, "");
    query("#what-if .prediction").ariaBusy = true;
    this.update().catch(() => {});
  }

  // One call at a time, until the answer is for the design that the sliders now show.
  update() {
    this.#edits++;
    this.#asking ??= this.#ask().finally(() => {
      this.#asking = null;
    });
    return this.#asking;
  }

  async #ask() {
    const place = query("#what-if .prediction");
    try {
      for (let asked; asked !== this.#edits; ) {
        asked = this.#edits;
        this.verdict = await view("what-if", { study: this.name, values: Object.fromEntries(this.sliders.values) });
        showHtml(place, this.verdict.html);
        this.sliders.mark(this.verdict);
        query("#queue").ariaDisabled = !this.verdict.isNew;
      }
    } catch (error) {
      this.failures++;
      showHtml(
        place,
        element("p", { className: "banner alarm" }, `There is no prediction: ${error.message}.`).outerHTML,
      );
      throw error;
    } finally {
      place.ariaBusy = false;
    }
  }

  async #queue() {
    this.#isTouched = true;
    await this.update();
    if (this.verdict.id) throw new Error(`Not queued: the study has this design already, as #${this.verdict.id}.`);
    if (!this.verdict.isNew) throw new Error("Not queued, for the reason below.");
    const variables = [...this.sliders.values].map(([name, value]) => ({
      name,
      [typeof value === "string" ? "labels" : "numbers"]: [value],
    }));
    await change("ImportEvaluations", { study: this.name, studyUid: this.study.uid, variables }).catch((error) => {
      throw error.message.startsWith("budget:")
        ? new Error("Not queued: the budget is spent. Raise it at the top of the page.")
        : error;
    });
    const { runs, designFound } = await read("ListRuns", {
      study: this.name,
      design: variables,
      brief: true,
      pageSize: 1,
    });
    if (designFound) this.#queued.unshift(Number(runs[0].id));
    this.showQueued();
    // Not awaited, since the button must take a click as soon as the design is listed.
    this.update().catch(() => {});
    return hindrance(this.study).trim() || (designFound ? "" : "Queued.");
  }

  // What has become of the designs that were queued here, wherever the sliders are now.
  showQueued() {
    const lines = this.#queued.map((id) => {
      const design = this.log.designs.get(id);
      return element(
        "li",
        { "data-key": id },
        designLink(id),
        " ",
        statePill(design?.state ?? "pending"),
        ` ${(design && reasonOf(design)) ?? ""}`,
      );
    });
    renew(query("#queued ul"), lines);
    query("#queued").hidden = !lines.length;
  }
}
