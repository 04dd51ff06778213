// A design against its limits and against the baseline. The scales and the words are those of margins.py.

import { formatNumber, formatShare } from "./format.js";

// The distance to the nearer bound, which is negative beyond it, and what that is a share of.
function measure({ low, high, scales }, value) {
  const [above, below] = [value - (low ?? -Infinity), (high ?? Infinity) - value];
  return above < below ? [above, scales[0], "under"] : [below, scales[1], "over"];
}

// An unknown margin counts as endless.
function shareOf(column, value) {
  const [distance, scale] = measure(column.limit, value);
  return Number.isNaN(distance) ? Infinity : distance / (scale || 1);
}

export const breaks = (column, value) => Boolean(column.limit) && shareOf(column, value) < 0;

export function marginOf(column, value) {
  const [[distance, scale, beyond], share] = [measure(column.limit, value), shareOf(column, value)];
  if (Number.isNaN(distance)) return { share, state: "unknown", brief: "unknown", text: "unknown" };
  const state = distance < 0 ? "broken" : share <= column.limit.binding ? "binding" : "clear";
  const direction = distance > 0 ? "clear" : beyond;
  const plain = distance ? `${formatNumber(Math.abs(distance), 3)} ${direction}` : "at the limit";
  if (!(scale && distance)) return { share, state, brief: plain, text: plain };
  const relative = formatShare(Math.abs(share));
  return { share, state, brief: `${relative} ${direction}`, text: `${plain} (${relative})` };
}

// In rising order of a measure, and as they were where that ties.
export function sortedBy(things, measureOf) {
  const ranked = things.map((thing) => [thing, measureOf(thing)]);
  return ranked.sort(([, a], [, b]) => (a > b) - (a < b)).map(([thing]) => thing);
}

// The limited outputs, by the least margin that any of these designs has.
export const tightestFirst = (designs) =>
  sortedBy(designs[0].designs.limited, (column) =>
    Math.min(...designs.map((design) => shareOf(column, design.value(column)))),
  );

const withShare = (text, change, from) =>
  Math.abs(change) < 10 * Math.abs(from) ? `${text} (${formatShare(Math.abs(change / from))})` : text;

// The words for a design's gain in an objective, and their class.
export function describeGain(column, design, baseline) {
  const from = baseline.value(column);
  const gain = (from - design.value(column)) * (column.sense === "maximize" ? -1 : 1);
  if (!gain) return { text: gain === 0 ? "the same" : "", className: "" };
  const text = withShare(`${gain > 0 ? "better" : "worse"} by ${formatNumber(Math.abs(gain), 4)}`, gain, from);
  if (design.standing !== "infeasible") return { text, className: "" };
  return { text: `${text}, ${gain > 0 ? "but" : "and"} infeasible`, className: "broken" };
}

// How far apart two values of a variable are, as a share of its range. Another label is as far as can be.
export function distance(column, value, from) {
  if (Object.is(value, from)) return 0;
  return column.labels || Number.isNaN(value - from) ? 1 : Math.abs(column.share(value) - column.share(from));
}

export function describeChange(column, value, from) {
  if (!distance(column, value, from)) return "";
  if (Number.isNaN(value - from)) return Number.isNaN(value) ? "now off" : "now on";
  if (column.labels) return "changed";
  const change = value - from;
  return withShare(`${change > 0 ? "+" : "−"}${formatNumber(Math.abs(change), 4)}`, change, from);
}
