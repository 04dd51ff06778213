// One study's page: its status at every beat, and the heavier parts whenever they have something new to show.

import { on, query } from "../../report/assets/dom.js";
import { mountViews, openSheet, renewSheet, showFindings, showResults } from "../../report/assets/views.js";
import { Actions } from "./actions.js";
import { BEAT, Follower } from "./connection.js";
import { showParts } from "./parts.js";
import { RunLog, singleRuns } from "./run-log.js";
import { Runs } from "./runs.js";
import { loadPlotly, read, view } from "./service.js";
import { sheetActions } from "./sheet-actions.js";
import { listStudies } from "./studies.js";
import { WhatIf } from "./what-if.js";
import { showWorkers } from "./workers.js";

// What the results rest on.
function resultsVersion(study) {
  const { uid, completedCount, failedCount, importedCount, takebackCount, revisionCount, baselineId, partialCount } =
    study;
  const counts = [completedCount, failedCount, importedCount, takebackCount, revisionCount, partialCount, study.spent];
  const imports = study.analyses.map((one) => one.importedCount);
  return JSON.stringify([uid, counts, baselineId, study.definition, imports, study.plans]);
}

// The runs also change as they are queued and handed out.
const runsVersion = (study) => [resultsVersion(study), study.highestId, study.inFlightCount, study.pendingCount].join();

export class StudyPage {
  #followers = [
    [new Follower(() => this.#showResults(), 3), resultsVersion],
    [new Follower(() => this.#showRuns(), 3), (study) => runsVersion(study) + this.log.most + this.#ages(study)],
    [new Follower(() => this.#showExplanation(), 8), resultsVersion],
    [new Follower(() => this.whatIf.update(), 3), (study) => runsVersion(study) + this.whatIf.failures],
  ];
  #wantsMore = false;
  #sheet = { id: null, states: null };

  constructor(name) {
    this.name = name;
    this.log = new RunLog(name);
    this.runs = new Runs(this.log);
    this.whatIf = new WhatIf(name, this.log);
    this.actions = new Actions(name, () => this.update());
    document.title = `${name} · manypeaks`;
    mountViews({
      loadDesign: (id) => view("design", { study: name, id }),
      onChoose: (design) => {
        this.#sheet.id = design?.id;
      },
      sheetActions: sheetActions(this.actions, this.whatIf),
    });
    on(query("#jumps"), "click", "button", ({ value }) => document.getElementById(value).scrollIntoView());
    query("#find").onsubmit = (event) => {
      event.preventDefault();
      openSheet(Number(query("#find input").value.replace("#", "")));
      query("#find").reset();
    };
  }

  // Resolves to the study.
  async update() {
    try {
      const [{ study }, { parts }] = await Promise.all([
        read("GetStudy", { name: this.name }, BEAT),
        view("status", { study: this.name }, BEAT),
      ]);
      this.study = study;
      showParts(parts);
    } catch (error) {
      if (!["not_found", "invalid_argument"].includes(error.code)) throw error;
      return this.#showMissing();
    }
    this.#setMissing(false);
    this.actions.show(this.study);
    this.whatIf.define(this.study);
    // The first view does not wait for the model, which would compete with it for the server.
    const due = document.body.dataset.ready ? this.#followers : this.#followers.slice(0, 2);
    for (const [follower, version] of due) follower.follow(version(this.study));
    return this.study;
  }

  // Brings every part up to the latest status. Resolves to whether that has worked.
  async finish() {
    const done = this.#followers.map(([follower, version]) => follower.catchUp(version(this.study)));
    return (await Promise.all(done)).every(Boolean);
  }

  #setMissing(isMissing) {
    query("#missing").hidden = query("#studies").hidden = !isMissing;
    query("#study").hidden = query("#jumps").hidden = isMissing;
  }

  async #showMissing() {
    const fact = this.study
      ? `The study “${this.name}” has been deleted.`
      : `There is no study “${this.name}” on this server.`;
    query("#missing").textContent = `${fact} Choose one below. If one of that name is made, it opens here.`;
    query("#sheet").hidden = true;
    await listStudies();
    this.#setMissing(true);
    return this.study;
  }

  // While runs are in flight, their ages change every second.
  #ages(study) {
    return Number(study.inFlightCount) ? Math.floor(Date.now() / 1000) : "";
  }

  async #showResults() {
    const reply = view("results", { study: this.name, more: this.#wantsMore });
    const [{ parts, data, starts, isSample }] = await Promise.all([reply, loadPlotly()]);
    showParts(parts);
    await showResults(data);
    await this.whatIf.offer(starts);
    if (!isSample || this.#wantsMore) return;
    this.#wantsMore = true;
    await this.#showResults();
  }

  async #showExplanation() {
    const { parts, findings } = await view("explanation", { study: this.name });
    showParts(parts);
    await showFindings(findings);
    // The model is new, and the prediction may have come from an older one.
    await this.whatIf.update();
  }

  async #showRuns() {
    const { study, log } = this;
    await log.update(study);
    this.runs.show(study);
    showWorkers(log, study);
    this.whatIf.showQueued();
    const design = log.designs.get(this.#sheet.id);
    const states =
      design &&
      singleRuns(design)
        .map((run) => run.state)
        .join();
    if (states && states !== this.#sheet.states) await renewSheet();
    this.#sheet.states = states;
  }
}
