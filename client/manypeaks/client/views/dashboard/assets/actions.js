// The buttons that steer a study. Each says what became of it, by the server's reply.

import { element, query } from "../../report/assets/dom.js";
import { counted, formatCount } from "../../report/assets/format.js";
import { acting, say } from "./messages.js";
import { fetchReport } from "./saving.js";
import { change } from "./service.js";
import { stateWord } from "./states.js";

export const COPIES = 30;
const MOST_BUDGET = 100_000_000;

// Why a study that was given something to do will still not do it.
export function hindrance({ state, stopReason }) {
  if (stateWord(state) === "running") return "";
  if (stateWord(state) === "paused") return " The study is paused until it is resumed.";
  if (stopReason === "exhausted") return " There is no design left to simulate.";
  return stopReason === "budget"
    ? " The budget is spent."
    : " The study stays ended by its [stop] until it is resumed.";
}

// A number that was typed while the reply was on its way stays.
function clearSent(field, sent) {
  if (field.valueAsNumber === sent) field.value = "";
}

export class Actions {
  // `update` brings the page up to date, and resolves to the study.
  constructor(name, update) {
    Object.assign(this, { name, update });
    const act = (action) => acting(query("#actions .message"), action);
    query("#pause").onclick = act(() => this.pause());
    query("#resume").onclick = act(() => this.resume());
    query("#retry").onclick = act(() => this.retry());
    query("#budget").onsubmit = act(() => this.raiseBudget());
    query("#plans form").onsubmit = acting(query("#plans .message"), ({ target }) => this.sample(target.elements));
    query("#save-report").onclick = act(() => this.saveReport());
  }

  show(study) {
    this.study = study;
    const state = stateWord(study.state);
    const failed = Number(study.failedCount);
    // Unlike a disabled button, such a one keeps the keyboard's focus.
    query("#pause").ariaDisabled = state !== "running";
    query("#resume").ariaDisabled = state === "running" || ["budget", "exhausted"].includes(study.stopReason);
    Object.assign(query("#retry"), {
      ariaDisabled: !failed,
      textContent: `Retry ${failed ? counted(failed, "failure") : "failures"}`,
    });
    query("#budget input").placeholder = study.definition.budget;
  }

  async pause() {
    if (stateWord(this.study.state) !== "running") return "The study is not running.";
    await change("PauseStudy", { name: this.name });
    await this.update();
    return "Paused. Runs in flight go on to their end.";
  }

  async resume() {
    if (query("#resume").ariaDisabled === "true") return hindrance(this.study).trim() || "The study is running.";
    const { study } = await change("ResumeStudy", { name: this.name });
    await this.update();
    return `Resumed.${hindrance(study)}`;
  }

  // Without ids, all failed runs.
  async retry(ids = []) {
    const reply = await change("RetryRuns", { study: this.name, studyUid: this.study.uid, ids });
    const study = await this.update();
    if (!reply.ids.length) return "There is no failed run to retry.";
    return `${counted(reply.ids.length, "design")} to be simulated again, at no cost in budget.${hindrance(study)}`;
  }

  async sample({ plan, count }) {
    const request = { study: this.name, studyUid: this.study.uid, plan: plan.value, count: count.valueAsNumber };
    const { ids } = await change("Sample", request);
    const fewer = ids.length < request.count ? " The plan has no more that are allowed and new." : "";
    clearSent(count, request.count);
    return `${counted(ids.length, "design")} queued.${fewer}${hindrance(await this.update())}`;
  }

  async verify(id) {
    const { ids } = await change("Verify", { study: this.name, studyUid: this.study.uid, id, samples: COPIES });
    return `${ids.length} copies of design ${id} queued, on top of the budget.${hindrance(await this.update())}`;
  }

  async saveReport() {
    say(query("#actions .message"), "Making the report…");
    const link = await fetchReport(this.name);
    element("a", link).click();
    return `The browser is saving ${link.download}.`;
  }

  async raiseBudget() {
    const [budget, least] = [query("#budget input").valueAsNumber, Number(this.study.definition.budget) + 1];
    if (!(Number.isInteger(budget) && budget >= least && budget <= MOST_BUDGET)) {
      throw new Error(`Give a whole number from ${formatCount(least)} to ${formatCount(MOST_BUDGET)}.`);
    }
    const { study } = await change("UpdateStudy", { name: this.name, definition: { budget }, updateMask: "budget" });
    clearSent(query("#budget input"), budget);
    await this.update();
    return `The budget is now ${formatCount(budget)}.${hindrance(study)}`;
  }
}
