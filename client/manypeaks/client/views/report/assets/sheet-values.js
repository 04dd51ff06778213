// The parts of a sheet that give a design's figures.

import { bar, element, line, note, prose, table } from "./dom.js";
import { counted, formatChance, formatNumber, formatValue } from "./format.js";
import { describeChange, describeGain, distance, marginOf, sortedBy, tightestFirst } from "./margins.js";
import { scene } from "./scene.js";
import { chanceOf } from "./standing.js";

// A margin's bar is full at this share.
const WIDE_MARGIN = 0.25;

export const part = (name, title, ...children) =>
  element("div", { className: `part ${name}` }, element("h3", {}, title), children);
const list = (texts) =>
  element(
    "ul",
    {},
    texts.map((text) => element("li", {}, text)),
  );

function outputText(design, column) {
  const error = column.errors?.[design.row];
  return formatValue(column, design.value(column)) + (error ? ` ± ${formatNumber(error, 2)}` : "");
}

function objectives(design, baseline) {
  const lines = design.designs.objectives.map((column) => {
    const gain = baseline && describeGain(column, design, baseline);
    const against = baseline
      ? [outputText(baseline, column), element("td", { className: gain.className }, gain.text)]
      : [];
    return line(column.name, column.sense, outputText(design, column), ...against);
  });
  const headings = [
    "Objective",
    "Aim",
    "Value",
    ...(baseline
      ? [`Baseline #${baseline.id}${baseline.standing === "infeasible" ? ", infeasible" : ""}`, "Gain"]
      : []),
  ];
  return lines.length > 0 && part("objectives", "Objectives", table(headings, lines));
}

function limits(design, baseline) {
  const lines = tightestFirst([design]).map((column) => {
    const { state, share, text } = marginOf(column, design.value(column));
    return line(
      column.name,
      column.limit.bounds,
      outputText(design, column),
      ...(baseline ? [outputText(baseline, column)] : []),
      element("td", { className: state }, text),
      state !== "unknown" && bar([state, 0, Math.abs(share) / WIDE_MARGIN]),
    );
  });
  const headings = ["Output", "Limit", "Value", ...(baseline ? ["Baseline"] : []), "Margin", ""];
  return lines.length > 0 && part("limits", "Limits, tightest first", table(headings, lines));
}

function variableLine(column, value, from) {
  const [low, high] = column.range.map((end) => formatValue(column, end));
  const isOff = Number.isNaN(value);
  const isAtBound = !column.labels && low !== high && column.range.includes(value);
  const range = column.labels ? counted(column.labels.length, "label") : low === high ? "fixed" : `${low} to ${high}`;
  const [now, then] = [column.share(value), column.share(from ?? Number.NaN)];
  const moved = Number.isNaN(now - then) ? [] : [["moved", then, now]];
  const drawn = line(
    column.name,
    element(
      "td",
      { className: isOff ? "off" : "" },
      formatValue(column, value),
      !isOff && column.tolerance && ` ${column.tolerance}`,
    ),
    ...(from === undefined ? [] : [formatValue(column, from), describeChange(column, value, from)]),
    [range, isAtBound && element("span", { className: "binding" }, ", at a bound")],
    !column.labels && low !== high && bar(...moved, ["baseline", then], ["value", now]),
  );
  return Object.assign(drawn, { className: column.labels ? "labelled" : "" });
}

function variables(design, baseline) {
  const moved = (column) => (baseline ? distance(column, design.value(column), baseline.value(column)) : 0);
  const columns = sortedBy(design.designs.variables, (column) => -moved(column));
  const lines = columns.map((column) => variableLine(column, design.value(column), baseline?.value(column)));
  const changed = `${columns.filter(moved).length} of ${counted(columns.length, "variable")} changed`;
  return part(
    "variables",
    baseline ? "Variables, largest change first" : "Variables",
    baseline && note(`${changed}. The order is by share of the range, and the black mark is the baseline.`),
    table(["Variable", "Value", ...(baseline ? ["Baseline", "Change"] : []), "Range", ""], lines),
  );
}

function asBuilt(design) {
  const [chance, checked] = [chanceOf(design), design.verification];
  if (design.standing === "copy" || !(checked || design.designs.variables.some((one) => one.tolerance))) return null;
  const found = scene.findings.designs[design.id]?.asBuilt ?? [];
  const own = design.designs.withRole("chance").length > 0 && !Number.isNaN(chance);
  const wanted = `, and the study asks for ${formatNumber(100 * scene.study.wantedChance, 6)}%`;
  // The explanation's first line is a chance too, but the result's own decides.
  const predicted = own ? [`${formatChance(chance)} predicted to be feasible${wanted}`, ...found.slice(1)] : found;
  const command = `\`manypeaks verify STUDY ${design.id}\``;
  const which = scene.study.reliability ? "the best designs" : "the families' representatives";
  const none = `It has no predicted chance. Only ${which} can have one.`;
  return [
    design.designs.limited.length + predicted.length > 0 &&
      part("as-built", "As built", predicted.length ? list(predicted) : note(none)),
    part(
      "verification",
      "Verification",
      checked ? verified(design) : note(prose(`There is none. ${command} simulates copies as they might be built.`)),
    ),
  ];
}

function verified(design) {
  const { lines, scatter } = design.verification;
  const figure = (value, digits) => (value === null ? "–" : formatNumber(value, digits));
  const scored = scatter.map(([name, ...figures]) => [design.designs.named.get(name), ...figures]);
  const rows = scored
    .filter(([column]) => column)
    .map(([column, mean, size]) => line(column.name, outputText(design, column), figure(mean, 6), figure(size, 2)));
  return [list(lines), rows.length > 0 && table(["Output", "As designed", "Mean of the copies", "Scatter"], rows)];
}

function holds(design) {
  const texts = scene.findings.designs[design.id]?.holds ?? [];
  return texts.length > 0 && part("holds", "Held back by", list(texts));
}

function otherOutputs(design, baseline) {
  const columns = design.designs.unscored.filter((column) => !Number.isNaN(design.value(column)));
  const sides = [design, baseline].filter(Boolean);
  const lines = columns.map((column) => line(column.name, ...sides.map((side) => outputText(side, column))));
  return (
    lines.length > 0 &&
    part("outputs", "Other outputs", table(["Output", "Value", "Baseline"].slice(0, sides.length + 1), lines))
  );
}

export function valueParts(design) {
  const { baseline, columns } = design.designs;
  const other = baseline?.id === design.id ? null : baseline;
  const isEstimated = columns.some((column) => column.errors?.[design.row]);
  const hasOutputs = columns.some(
    (column) => ["objective", "output"].includes(column.role) && !Number.isNaN(design.value(column)),
  );
  return [
    isEstimated && note("The study is noisy. An output with ± is an estimate, with one standard deviation."),
    hasOutputs && [objectives(design, other), asBuilt(design), holds(design), limits(design, other)],
    variables(design, other),
    otherOutputs(design, other),
  ];
}
