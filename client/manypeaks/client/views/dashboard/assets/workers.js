// What each worker has in flight, and what it has done.

import { designLink, element, keyed, line, query, renew } from "../../report/assets/dom.js";
import { formatCount, formatSeconds, formatTime } from "../../report/assets/format.js";
import { singleRuns } from "./run-log.js";

const MOST_NAMED = 8;

// The oldest first, since those are the ones that may be stuck.
function inFlight(runs) {
  const named = runs
    .toSorted((a, b) => Date.parse(a.handoutTime) - Date.parse(b.handoutTime) || a.id - b.id)
    .slice(0, MOST_NAMED);
  const spans = named.map(({ id, analysis, job, seconds }) =>
    element(
      "span",
      { "data-key": `${id} ${analysis}` },
      designLink(id),
      `${analysis && ` ${analysis}`}${job && ` (job ${job})`} for ${formatSeconds(Math.ceil(seconds)) || "0 s"}`,
    ),
  );
  const more = runs.length > named.length ? [`${formatCount(runs.length - named.length)} more`] : [];
  return runs.length ? [...spans, ...more] : "none";
}

function lineOf([name, runs]) {
  const [running, completed, failed] = ["running", "completed", "failed"].map((state) =>
    runs.filter((run) => run.state === state),
  );
  const timed = completed.filter((run) => run.seconds);
  const mean = timed.reduce((sum, run) => sum + run.seconds, 0) / timed.length;
  const last = [...completed, ...failed].reduce((latest, run) => Math.max(latest, Date.parse(run.finishTime)), 0);
  const counts = [completed.length, failed.length].map(formatCount);
  return keyed(name, line(name, inFlight(running), ...counts, formatSeconds(mean), formatTime(last)));
}

export function showWorkers(log, study) {
  const workers = new Map();
  for (const run of [...log.designs.values()].flatMap(singleRuns)) {
    if (run.imported || !(run.finishTime || run.state === "running")) continue;
    const name = run.worker || "unnamed";
    if (!workers.has(name)) workers.set(name, []);
    workers.get(name).push(run);
  }
  renew(query("#workers tbody"), [...workers].sort(([a], [b]) => a.localeCompare(b)).map(lineOf));
  const summary = `${formatCount(study.inFlightCount)} in flight.${log.isWhole ? "" : " The counts are of the runs that are loaded below."}`;
  query("#workers .note").textContent = workers.size ? summary : "No worker has been handed a design yet.";
  query("#workers .scroll").hidden = !workers.size;
}
