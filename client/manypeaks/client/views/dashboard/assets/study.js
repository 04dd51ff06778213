// One study's page: keeps its parts up to date, and steers it.
"use strict";

const shownParts = new Map();

// The server has escaped all text in these parts. What the user has scrolled or opened stays so.
function showParts(parts) {
  for (const [name, html] of Object.entries(parts)) {
    if (shownParts.get(name) === html) continue;
    shownParts.set(name, html);
    const part = query(`[data-part=${name}]`);
    const all = (selector) => [...part.querySelectorAll(selector)];
    const kind = (details) => details.firstChild.textContent.replace(/[\d.]+/g, "");
    const scrolled = all(".scroll").map((box) => [box.scrollLeft, box.scrollTop]);
    const opened = new Set(all("details[open]").map(kind));
    part.innerHTML = html;
    for (const details of all("details")) details.open = opened.has(kind(details));
    all(".scroll").forEach((box, place) => box.scrollTo(...(scrolled[place] ?? [0, 0])));
  }
  markFamilies();
}

// A plot that is redrawn would drop the drag that is under way.
let isPressed = false;
addEventListener("pointerdown", (event) => { isPressed = Boolean(event.target.closest?.(".plot")); }, true);
for (const type of ["pointerup", "pointercancel", "pointermove"]) addEventListener(type, (event) => { isPressed &&= event.buttons > 0; }, true);

class StudyPage {
  constructor(name) {
    this.name = name;
    this.outlook = null;
    this.whatIf = new WhatIf(name);
    this.runs = new Runs(name, (values) => {
      this.whatIf.isEdited = true;
      this.whatIf.startFrom(values);
      query("#what-if").scrollIntoView({ block: "center" });
    });
    this.bindActions();
    Object.assign(query("#jumps"), { hidden: false, onclick: ({ target }) => document.getElementById(target.value)?.scrollIntoView() });
    document.title = `${name} · manypeaks`;
  }

  start() {
    repeat(() => this.updateStatus(), 3);
    repeat(this.onChange(() => this.updateResults()), 3);
    repeat(this.onChange(() => this.updateExplanation()), 8);
    repeat(async () => this.study && this.runs.update(this.study), 3);
  }

  // A step that does its work only if the study has something new to show.
  onChange(work) {
    let done;
    return async () => {
      await this.firstStatus;
      const { uid, completedCount, failedCount, importedCount, takebackCount, revisionCount, baselineId, definition, spent, partialCount, analyses } = this.study;
      const imported = [importedCount, ...analyses.map((analysis) => analysis.importedCount)];
      const version = JSON.stringify([uid, completedCount, failedCount, imported, takebackCount, revisionCount, baselineId, definition.variables, spent, partialCount]);
      if (version !== done) await work();
      done = version;
    };
  }

  firstStatus = new Promise((resolve) => { this.haveStatus = resolve; });

  async updateStatus() {
    const { study } = await call("GetStudy", { name: this.name }).catch((error) => {
      query("#study").hidden ||= error.code === "not_found";
      throw error;
    });
    if (JSON.stringify(study) !== JSON.stringify(this.study)) showParts((await view("status", this.name)).parts);
    this.study = study;
    this.haveStatus();
    query("#study").hidden = false;
    this.whatIf.define(study);
    const [state, field] = [stateWord(study.state), query("#budget input")];
    query("#pause").disabled = state !== "running";
    query("#resume").disabled = state === "running" || ["budget", "exhausted"].includes(study.stopReason);
    query("#retry").disabled = !Number(study.failedCount);
    Object.assign(field, { min: Number(study.definition.budget) + 1, placeholder: study.definition.budget });
  }

  async updateResults() {
    const { parts, plots } = await view("results", this.name);
    while (isPressed) await sleep(100);
    showParts(parts);
    query("#plots").hidden = query("[data-part=explanation]").hidden = !plots;
    if (plots) {
      await showResults({ ...plots, outlook: this.outlook });
      this.whatIf.offerDesigns();
    }
    document.body.dataset.ready = "true";
    if (!this.whatIf.isEdited) this.whatIf.predict();
  }

  async updateExplanation() {
    const { parts, outlook } = await view("explanation", this.name);
    showParts(parts);
    this.outlook = outlook;
    if (progress.curves) await progress.draw(progress.curves, outlook);
    await this.whatIf.predict();
  }

  bindActions() {
    const { name } = this;
    const change = (action) => (event) => {
      event.preventDefault();
      act(query("#actions .message"), async () => {
        const outcome = await action();
        await this.updateStatus();
        return outcome;
      });
    };
    query("#pause").onclick = change(async () => await call("PauseStudy", { name }) && "Paused. Runs in flight go on to their end.");
    query("#resume").onclick = change(async () => await call("ResumeStudy", { name }) && "Resumed.");
    query("#retry").onclick = change(async () => {
      const { ids } = await call("RetryRuns", { study: name, studyUid: this.study.uid });
      return `${ids.length} to be simulated again, at no cost in budget.`;
    });
    query("#budget").onsubmit = change(async () => {
      const budget = query("#budget input").valueAsNumber;
      await call("UpdateStudy", { name, definition: { budget }, updateMask: "budget" });
      query("#budget").reset();
      return `The budget is now ${budget.toLocaleString("en")}. Start the workers again if they have ended.`;
    });
  }
}
