// The parts of a sheet that say what its figures rest on: the runs, and any stand-ins beside the real ones.

import { element, line, table } from "./dom.js";
import { formatNumber, formatSeconds, formatTime, formatValue } from "./format.js";
import { scene } from "./scene.js";
import { part } from "./sheet-values.js";
import { pill } from "./standing.js";

function standIns(design) {
  const columns = design.designs.withRole("stand-in").filter((column) => !Number.isNaN(design.value(column)));
  const lines = columns.map((column) => {
    const real = design.designs.named.get(column.output);
    const [value, truth] = [design.value(column), real ? design.value(real) : Number.NaN];
    const gap = value - truth;
    const reads = gap ? `${formatNumber(Math.abs(gap), 3)} too ${gap > 0 ? "high" : "low"}` : "the same";
    const against = Number.isNaN(gap) ? ["not run", ""] : [formatValue(column, truth), reads];
    return line(column.output, column.analysis, formatValue(column, value), ...against);
  });
  const headings = ["Output", "Stand-in", "Its value", "Real value", "It reads"];
  return lines.length > 0 && part("stand-ins", "Stand-ins against real runs", table(headings, lines));
}

// Each heading with the cell of a run. One that no run has anything for is left out.
const FACTS = {
  Analysis: (run) => run.analysis,
  State: (run) => [pill(run.state), run.imported && " imported"],
  Cost: (run) => scene.study.costs[run.analysis],
  Worker: (run) => run.worker,
  Job: (run) => run.job,
  Attempts: (run) => run.attempts > 1 && run.attempts,
  Finished: (run) => formatTime(run.finished),
  Duration: (run) => formatSeconds(run.seconds),
  "Set-up": (run) => run.setup,
};

function runLines(run, facts) {
  const wide = (...content) => element("tr", { className: "more" }, element("td", { colSpan: facts.length }, content));
  return [
    line(...facts.map((fact) => FACTS[fact](run))),
    run.folder && wide("Folder: ", element("code", {}, run.folder)),
    run.reason && wide(`Taken back: ${run.reason}`),
    run.error && wide(element("pre", {}, run.error)),
  ];
}

function runs(design) {
  if (!design.runs) return null;
  const facts = Object.keys(FACTS).filter((fact) => design.runs.some(FACTS[fact]));
  const skipped = Object.keys(scene.study.costs).filter(
    (name) => !design.runs.some((run) => [name, undefined].includes(run.analysis)),
  );
  const lines = [...design.runs, ...skipped.map((analysis) => ({ analysis, state: "skipped" }))];
  return part(
    "runs",
    "The runs that it rests on",
    table(
      facts,
      lines.map((run) => runLines(run, facts)),
    ),
  );
}

export const evidence = (design) => [standIns(design), runs(design)];
