// The report's designs, and how one is shown as text. Users' text enters the page only as text nodes.
"use strict";

// Rows are the best designs, then other evaluations, then failures.
let designs, allRows, bestRows, otherRows, failedRows, baselineRow, objectives, variables;

function loadDesigns(data) {
  designs = data;
  allRows = designs.ids.map((_, row) => row);
  bestRows = allRows.slice(0, designs.family.length);
  otherRows = allRows.slice(designs.family.length, designs.feasible.length);
  failedRows = allRows.slice(designs.feasible.length);
  baselineRow = allRows.find((row) => designs.ids[row] === designs.baseline) ?? null;
  objectives = designs.columns.filter((column) => column.role === "objective");
  variables = designs.columns.filter((column) => column.role === "variable");
}

const columnNamed = (name) => designs.columns.find((column) => column.name === name);

const PALETTE = [
  "#1f6fd0", "#e8710a", "#12946a", "#b23fa8", "#8a6d00", "#0aa2c0", "#6b4fd8", "#e0568b", "#5d8c12", "#8c4a2f",
];
const GREY = "#7b8798";
const TOOLTIP_LINES = 28;

const familyColour = (family) => (family ? PALETTE[(family - 1) % PALETTE.length] : GREY);
const rowColour = (row) => familyColour(designs.family[row]);

function element(name, properties, ...children) {
  const node = Object.assign(document.createElement(name), properties);
  node.append(...children);
  return node;
}

function formatNumber(value, digits) {
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size !== 0 && (size < 1e-4 || size >= 1e7) ? rounded.toExponential() : String(rounded);
}

function formatValue(column, value, digits = objectives.length === 1 && column.sense ? 8 : 6) {
  if (value === null) return "–";
  if (column.labels) return column.labels[value];
  return column.whole ? String(value) : formatNumber(value, digits);
}

function violates(column, value) {
  return value !== null && (value < (column.min ?? -Infinity) || value > (column.max ?? Infinity));
}

function describeRow(row) {
  const family = designs.family[row];
  if (family) return `family ${family}, ${designs.standings[family - 1]}`;
  if (row >= designs.feasible.length) return "failed";
  return designs.feasible[row] ? "not among the best" : "infeasible";
}

// What the tooltip says of a design. The columns in view come first if there is no room for all.
function tooltipContent(row, inView) {
  const known = designs.columns.filter((column) => column.values[row] !== null);
  const shown = new Set([...new Set([...inView, ...known])].slice(0, TOOLTIP_LINES));
  const lines = known.filter((column) => shown.has(column)).map((column) =>
    element("tr", { className: violates(column, column.values[row]) ? "violated" : column.role },
      element("td", {}, column.name),
      element("td", {}, formatValue(column, column.values[row]))));
  const hidden = known.length - lines.length;
  return [
    element("p", {}, element("b", {}, `#${designs.ids[row]}`), ` · ${describeRow(row)}`, row === baselineRow ? " · baseline" : ""),
    element("p", { className: "violated" }, designs.reasons[row - designs.feasible.length] ?? ""),
    element("table", {}, ...lines),
    element("p", { className: "note" }, hidden ? `${hidden} more; click to list them` : ""),
  ];
}
