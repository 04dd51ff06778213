// The table of runs, one run's record, and the workers. A design that is complete is fetched only once.
"use strict";

const RUNS_AT_FIRST = 1000;
const RUNS_PER_CALL = 100;
const LINES_AT_FIRST = 100;
const RUNS_IN_FLIGHT_NAMED = 8;

const firstValues = (columns) => new Map(columns.map((column) => [column.name, column.labels?.[0] ?? Number(column.numbers[0])]));

function readRun(message) {
  const seconds = parseFloat(message.record?.duration) || null;
  const runs = message.runs.map((run) => readRun({ ...run, id: message.id }));
  return { ...message, ...message.record, id: Number(message.id), seconds, runs, values: firstValues(message.variables), outputs: firstValues(message.outputs) };
}

const singleRuns = (design) => (design.runs.length ? design.runs : [design]);
const shownState = (run) => (run.excluded && stateWord(run.state) === "completed" ? "no answer" : run.state);

const isOpen = (run) => ["running", "pending"].includes(stateWord(run.state));

class Runs {
  constructor(name, onTry) {
    Object.assign(this, { name, onTry, runs: new Map(), inFlight: [], most: RUNS_AT_FIRST, lines: LINES_AT_FIRST });
    this.order = { key: "id", sign: -1 };
    this.section = query("#runs");
    this.section.querySelector(".controls button").onclick = () => { this.most += RUNS_AT_FIRST; };
    this.section.querySelector("thead").onclick = (event) => this.sortBy(event.target.closest("th")?.dataset.key);
    const choose = (event) => (event.key ?? "Enter") === "Enter" && this.choose(Number(event.target.closest("tr")?.dataset.id));
    Object.assign(this.section.querySelector("tbody"), { onclick: choose, onkeydown: choose });
    this.section.querySelector(".scroll").onscroll = ({ target }) => {
      if (target.scrollHeight - target.scrollTop > 2 * target.clientHeight || this.lines >= this.runs.size) return;
      this.lines += LINES_AT_FIRST;
      this.draw();
    };
  }

  async update(study) {
    const highest = Number(study.highestId);
    // Such a study's designs may get further runs after they have ended.
    const mayGrow = study.analyses.length || Number(study.partialCount);
    const era = JSON.stringify([study.uid, study.revisionCount, study.takebackCount, mayGrow && study.updateTime]);
    // The highest id falls when a backup is restored.
    const known = era === this.era && highest >= this.highest ? this.runs : new Map();
    const ids = Array.from({ length: Math.min(highest, this.most) }, (_, back) => highest - back);
    const runs = new Map(ids.map((id) => [id, known.get(id)]).filter(([, run]) => run && !isOpen(run)));
    const wanted = ids.filter((id) => !runs.has(id));
    for (let start = 0; start < wanted.length; start += RUNS_PER_CALL) {
      for (const run of await this.fetch({ ids: wanted.slice(start, start + RUNS_PER_CALL) })) runs.set(run.id, run);
    }
    const inFlight = Number(study.inFlightCount) ? await this.fetch({ state: "RUN_STATE_RUNNING" }, false) : [];
    const isChanged = wanted.length || !this.study;
    Object.assign(this, { era, highest, runs, inFlight, study });
    if (isChanged) this.draw();
    this.drawWorkers();
  }

  async fetch(request, everyPage = true) {
    const { runs, nextPageToken } = await call("ListRuns", { study: this.name, ...request });
    const rest = nextPageToken && everyPage ? await this.fetch({ ...request, pageToken: nextPageToken }) : [];
    return [...runs.map(readRun), ...rest];
  }

  get columns() {
    const named = (table, names) => [...new Set(names)].map((name) => ({ key: `${table}:${name}`, name, of: (run) => run[table].get(name) }));
    const { objectives: goals, variables: declared } = this.study.definition;
    const outputs = named("outputs", [...goals.map(({ name }) => name), ...[...this.runs.values()].flatMap((run) => [...run.outputs.keys()])]);
    return [
      { key: "id", name: this.study.analyses.length ? "Design" : "Run", of: (run) => run.id, show: (id) => `#${id}` },
      { key: "state", name: "State", of: shownState, show: statePill },
      ...this.study.analyses.map(({ name }) => ({
        key: `analysis:${name}`, name, of: (design) => design.runs.find((run) => run.analysis === name)?.state, show: (state) => (state ? statePill(state) : "skipped"),
      })),
      ...outputs.slice(0, goals.length),
      ...named("values", declared.map(({ name }) => name)),
      ...outputs.slice(goals.length),
      { key: "worker", name: "Worker", of: (run) => run.worker || undefined },
      { key: "seconds", name: "Duration", of: (run) => run.seconds ?? undefined, show: formatSeconds },
    ];
  }

  sortBy(key) {
    if (!key) return;
    this.order = { key, sign: key === this.order.key ? -this.order.sign : 1 };
    this.draw();
  }

  choose(id) {
    this.chosen = id === this.chosen ? undefined : id;
    this.draw();
    query("#record").scrollIntoView({ block: "nearest" });
  }

  sorted(column) {
    // Runs without a value come last, whichever way the column is sorted.
    const compare = (a, b) => (a === undefined) - (b === undefined) || this.order.sign * ((a > b) - (a < b));
    return [...this.runs.values()].sort((a, b) => compare(column.of(a), column.of(b)) || b.id - a.id);
  }

  draw() {
    const { columns, order } = this;
    const head = element("tr", {}, ...columns.map(({ key, name }) => {
      const cell = element("th", {}, element("button", {}, name));
      cell.dataset.key = key;
      if (key === order.key) cell.ariaSort = order.sign > 0 ? "ascending" : "descending";
      return cell;
    }));
    const lines = this.sorted(columns.find(({ key }) => key === order.key) ?? columns[0]).slice(0, this.lines).map((run) => {
      const line = element("tr", { tabIndex: 0, className: run.id === this.chosen ? "chosen" : "" },
        ...cells(...columns.map(({ of, show = formatCell }) => show(of(run)))));
      line.dataset.id = run.id;
      return line;
    });
    showLines(this.section.querySelector("thead"), [head]);
    showLines(this.section.querySelector("tbody"), lines);
    const isWhole = this.highest <= this.most;
    const extent = isWhole ? "" : ` The table holds the latest ${this.most.toLocaleString("en")} of ${this.highest.toLocaleString("en")} runs.`;
    this.section.querySelector(".note").textContent = this.highest ? `Click a heading to sort, and a run to see its record.${extent}` : "There are none yet.";
    this.section.querySelector(".controls").hidden = isWhole;
    this.section.querySelector(".scroll").hidden = !this.highest;
    this.drawRecord();
  }

  drawRecord() {
    const run = (this.shown = this.runs.get(this.chosen) ?? (this.shown?.id === this.chosen ? this.shown : undefined));
    query("#record").hidden = !run;
    if (!run) return;
    const list = (pairs) => element("div", {}, element("table", {}, ...[...pairs].filter(([, value]) => value || value === 0)
      .map(([name, value]) => element("tr", {}, ...cells(name, String(value))))));
    const causes = [(run.runs.length || Number(this.study.partialCount)) && "short of an output", this.study.revisionCount && "excluded by a revision"];
    const marks = [run.imported && "imported", run.excluded && causes.filter(Boolean).join(" or "), run.id === Number(this.study.baselineId) && "baseline"];
    const outcome = (one, ...lists) => [
      element("div", { className: "columns" }, ...lists, list(one.outputs), list(Object.entries({
        worker: one.worker, job: one.job, "handed out": formatTime(one.handoutTime), finished: formatTime(one.finishTime), duration: formatSeconds(one.seconds),
        attempts: one.attempts || "", folder: one.folder, "set-up": one.setup, "taken back": formatTime(one.retractTime), reason: one.reason,
        "earlier outcomes": one.earlier.map((earlier) => earlier.reason).join("; "),
      }))),
      element("pre", { hidden: !one.error }, one.error),
    ];
    const again = element("button", { onclick: () => this.onTry(this.shown.values) }, "Vary this design");
    showLines(query("#record"), [
      element("div", { className: "heading" }, element("h2", {}, `${run.runs.length ? "Design" : "Run"} ${run.id} `, statePill(shownState(run)), ` ${marks.filter(Boolean).join(", ")}`), again),
      ...(run.runs.length ? [element("div", { className: "columns" }, list(run.values), list(run.outputs))] : outcome(run, list(run.values))),
      ...run.runs.flatMap((one) => [element("h3", {}, `Run of ${one.analysis || "the whole design"} `, statePill(one.state)), ...outcome(one)]),
    ]);
  }

  drawWorkers() {
    const workers = new Map();
    const ended = [...this.runs.values()].flatMap(singleRuns).filter((run) => run.finishTime && !run.imported);
    const inProgress = this.inFlight.flatMap(singleRuns).filter((run) => stateWord(run.state) === "running");
    for (const run of [...inProgress, ...ended]) {
      const name = run.worker || "unnamed";
      if (!workers.has(name)) workers.set(name, []);
      workers.get(name).push(run);
    }
    const lines = [...workers].map(([name, runs]) => {
      const [running, completed, failed] = ["running", "completed", "failed"].map((word) => runs.filter((run) => stateWord(run.state) === word));
      const named = running.slice(0, RUNS_IN_FLIGHT_NAMED).map((run) => `#${run.id}${run.analysis && ` ${run.analysis}`}${run.job && ` (job ${run.job})`} for ${formatSeconds(Math.ceil(run.seconds)) || "0 s"}`);
      const more = running.length > named.length ? [`${running.length - named.length} more`] : [];
      const mean = completed.reduce((sum, run) => sum + run.seconds, 0) / completed.length;
      const last = Math.max(0, ...[...completed, ...failed].map((run) => Date.parse(run.finishTime)));
      return element("tr", {}, ...cells(name, [...named, ...more].join(", ") || "none", String(completed.length), String(failed.length), formatSeconds(mean), formatTime(last)));
    });
    showLines(query("#workers tbody"), lines);
    const inFlight = Number(this.study.inFlightCount);
    const summary = `${inFlight.toLocaleString("en")} in flight.${this.highest > this.most ? " The counts are of the runs in the table below." : ""}`;
    query("#workers .note").textContent = lines.length ? summary : "No worker has been handed a design yet.";
    query("#workers .scroll").hidden = !lines.length;
  }
}
