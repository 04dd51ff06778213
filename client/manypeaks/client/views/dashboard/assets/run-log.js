// The study's runs in brief: the latest, the failed and those in flight. One that is final is fetched once.

import { readAll } from "./service.js";
import { stateWord } from "./states.js";

const RUNS_AT_ONCE = 5000;
const IDS_PER_CALL = 1000;

export const firstValues = (columns) =>
  new Map(columns.map(({ name, labels, numbers }) => [name, labels?.[0] ?? Number(numbers[0])]));
export const singleRuns = (design) => (design.runs.length ? design.runs : [design]);

function toRun(message) {
  const { id, record, state, runs, outputs } = message;
  const seconds = parseFloat(record?.duration) || undefined;
  const singles = runs.map((run) => toRun({ ...run, id }));
  return {
    ...message,
    ...record,
    id: Number(id),
    state: stateWord(state),
    seconds,
    runs: singles,
    outputs: firstValues(outputs),
  };
}

// A design that lacks a result may get further runs after it has ended.
const isFinal = (design, study) =>
  !["running", "pending"].includes(design.state) &&
  !(design.excluded && (study.analyses.length || Number(study.partialCount)));

export class RunLog {
  designs = new Map();
  highest = 0;
  most = RUNS_AT_ONCE;
  #era;
  #failures;

  constructor(name) {
    this.name = name;
  }

  get isWhole() {
    return this.highest <= this.most;
  }

  widen() {
    this.most += RUNS_AT_ONCE;
  }

  async update(study) {
    const highest = Number(study.highestId);
    // An import can add a run to a design that is complete. The highest id falls when a backup is restored.
    const era = JSON.stringify([
      study.uid,
      study.revisionCount,
      study.takebackCount,
      study.analyses.map((one) => one.importedCount),
    ]);
    const known = era === this.#era && highest >= this.highest ? this.designs : new Map();
    const designs = new Map(
      [...known].filter(([id, run]) => isFinal(run, study) && (id > highest - this.most || run.state === "failed")),
    );
    const wanted = Array.from({ length: Math.min(highest, this.most) }, (_, back) => highest - back).filter(
      (id) => !designs.has(id),
    );
    const requests = [];
    while (wanted.length) requests.push({ ids: wanted.splice(0, IDS_PER_CALL) });
    if (Number(study.inFlightCount)) requests.push({ state: "RUN_STATE_RUNNING" });
    const failures = [era, study.failedCount, this.most, study.analyses.length && study.updateTime].join();
    if (highest > this.most && failures !== this.#failures) requests.push({ state: "RUN_STATE_FAILED" });
    for (const request of requests) {
      const messages = await readAll("ListRuns", { study: this.name, brief: true, ...request }, "runs", {
        most: this.most,
      });
      for (const run of messages.map(toRun)) designs.set(run.id, run);
    }
    Object.assign(this, { designs, highest });
    [this.#era, this.#failures] = [era, failures];
  }
}
