// The table of runs, with its filter and its order.

import { designLink, element, query, renew } from "../../report/assets/dom.js";
import { counted, formatCount, formatNumber, formatSeconds, formatTime } from "../../report/assets/format.js";
import { singleRuns } from "./run-log.js";
import { statePill } from "./states.js";

const LINES_AT_ONCE = 100;
const REASON_LENGTH = 300;

const has = (state) => (design) => singleRuns(design).some((run) => run.state === state);
const earlierErrors = (design) =>
  singleRuns(design)
    .flatMap((run) => run.earlier)
    .filter((run) => run.error);
const FILTERS = {
  all: () => true,
  failed: has("failed"),
  "failed earlier": (design) => earlierErrors(design).length > 0,
  running: has("running"),
  pending: has("pending"),
  completed: (design) => design.state === "completed",
  retracted: has("retracted"),
};

// The first and last lines of a traceback or a solver's log say the most.
function headline(error) {
  const lines = error
    .split("\n")
    .map((line) => line.trim())
    .filter((line) => line && !line.startsWith("files kept in "));
  return [...new Set([lines[0], lines.at(-1)])].join(" … ").slice(0, REASON_LENGTH);
}

export function reasonOf(design) {
  const run = singleRuns(design).find(({ error, reason }) => error || reason);
  if (run) return [run.analysis, headline(run.error || run.reason)].filter(Boolean).join(": ");
  const earlier = earlierErrors(design).at(-1);
  return earlier && `earlier: ${headline(earlier.error)}`;
}

function planOf({ id, copyOf }, plans) {
  if (Number(copyOf)) return `copy of #${copyOf}`;
  return plans.find(({ firstId, count }) => id >= firstId && id < Number(firstId) + count)?.name;
}

function columnsOf({ analyses, definition, plans }) {
  const stateOf = (design) =>
    design.excluded && !Number(design.copyOf) && design.state === "completed" ? "no answer" : design.state;
  return [
    { key: "id", name: analyses.length ? "Design" : "Run", of: (run) => run.id, show: designLink },
    { key: "state", name: "State", of: stateOf, show: statePill },
    ...analyses.map(({ name }) => ({
      key: `analysis:${name}`,
      name,
      of: (design) => design.runs.find((run) => run.analysis === name)?.state,
      show: statePill,
      absent: "skipped",
    })),
    ...definition.objectives.map(({ name }) => ({
      key: `output:${name}`,
      name,
      of: (run) => run.outputs.get(name),
      show: (value) => formatNumber(value, 7),
    })),
    ...(plans?.length ? [{ key: "plan", name: "Plan", of: (design) => planOf(design, plans) }] : []),
    { key: "worker", name: "Worker", of: (run) => run.worker || undefined },
    { key: "finished", name: "Finished", of: (run) => Date.parse(run.finishTime) || undefined, show: formatTime },
    { key: "seconds", name: "Duration", of: (run) => run.seconds, show: formatSeconds },
    { key: "reason", name: "Reason", of: reasonOf },
  ];
}

export class Runs {
  #order = { key: "id", sign: -1 };
  #lines = LINES_AT_ONCE;

  constructor(log) {
    this.log = log;
    query("#earlier-runs").onclick = () => log.widen();
    query("#runs select").onchange = () => this.#startOver();
    query("#runs thead").onclick = ({ target }) => this.#sortBy(target.closest("th")?.dataset.key);
    query("#runs .scroll").onscroll = ({ target }) => {
      if (target.scrollHeight - target.scrollTop > 2 * target.clientHeight || this.#lines >= log.designs.size) return;
      this.#lines += LINES_AT_ONCE;
      this.show(this.study);
    };
  }

  show(study) {
    this.study = study;
    const [columns, all] = [columnsOf(study), [...this.log.designs.values()]];
    const filter = query("#runs select").value || "all";
    const designs = this.#sorted(all.filter(FILTERS[filter]), columns);
    const options = Object.entries(FILTERS).map(([value, test]) =>
      element("option", { value }, `${value} (${formatCount(all.filter(test).length)})`),
    );
    renew(query("#runs select"), options);
    renew(query("#runs thead"), [element("tr", {}, ...columns.map((column) => this.#heading(column)))]);
    renew(
      query("#runs tbody"),
      designs.slice(0, this.#lines).map((design) => lineOf(design, columns)),
    );
    query("#runs .note").textContent = this.#remark(designs.length);
    query("#runs .scroll").hidden = !designs.length;
    query("#earlier-runs").hidden = this.log.isWhole;
  }

  #remark(count) {
    const { highest, most, isWhole } = this.log;
    if (!highest) return "There are none yet.";
    const extent = isWhole
      ? ""
      : ` Of the ${formatCount(highest)} in all, the latest ${formatCount(most)} are loaded, and as many failures.`;
    return `${counted(count, this.study.analyses.length ? "design" : "run")}.${extent} Click a heading to sort, and a row to open it.`;
  }

  #heading({ key, name }) {
    const sort = key === this.#order.key ? { "aria-sort": this.#order.sign > 0 ? "ascending" : "descending" } : {};
    return element("th", { "data-key": key, ...sort }, element("button", {}, name));
  }

  #sortBy(key) {
    if (!key) return;
    this.#order = { key, sign: key === this.#order.key ? -this.#order.sign : 1 };
    this.#startOver();
  }

  #startOver() {
    this.#lines = LINES_AT_ONCE;
    query("#runs .scroll").scrollTop = 0;
    this.show(this.study);
  }

  // Runs without a value come last, whichever way the column is sorted.
  #sorted(designs, columns) {
    const { of } = columns.find(({ key }) => key === this.#order.key) ?? columns[0];
    const compare = (a, b) => (a === undefined) - (b === undefined) || this.#order.sign * ((a > b) - (a < b));
    return designs.sort((a, b) => compare(of(a), of(b)) || b.id - a.id);
  }
}

function lineOf(design, columns) {
  const contents = columns.map(({ of, show = String, absent = "" }) =>
    of(design) === undefined ? absent : show(of(design)),
  );
  return element(
    "tr",
    { "data-key": design.id, "data-design": design.id },
    contents.map((content) => element("td", {}, content)),
  );
}
