// The shortlist, side by side: a column for each design, and a line for each objective, limit and variable.

import { choice, choose, idsIn } from "./choice.js";
import { saveCsv } from "./csv.js";
import { designLink, element, line, note, on, query, renew, table } from "./dom.js";
import { formatValue } from "./format.js";
import { describeChange, describeGain, distance, marginOf, sortedBy, tightestFirst } from "./margins.js";
import { SCOPES, scene, shortlist } from "./scene.js";
import { isRefuted, standingPills } from "./standing.js";

const LINES = 8; // of each kind, until all are asked for
const ABREAST = 6; // as many as a printed page holds

const listed = () =>
  shortlist()
    .map((id) => scene.designs.find(id))
    .filter(Boolean);

export function mountComparison() {
  const root = query("#shortlist");
  on(root, "submit", "form", (form, event) => {
    event.preventDefault();
    const ids = idsIn(form.elements.ids.value);
    form.reset();
    choose({ shortlist: [...new Set([...choice.shortlist, ...ids])] });
  });
  on(root, "click", "[name=drop]", ({ value }) =>
    choose({ shortlist: shortlist().filter((id) => id !== Number(value)) }),
  );
  on(root, "click", "[name=clear]", () => choose({ shortlist: [] }));
  on(root, "click", "[name=csv]", () => saveCsv("shortlist", listed()));
  on(root, "change", "[name=whole]", drawComparison);
}

const dropButton = (id) =>
  element("button", { name: "drop", value: id, className: "plain", "aria-label": `Remove #${id}` }, "×");
const remark = (text, className = "") => element("small", { className }, text);

function objectiveCell(column, design, all) {
  const { baseline } = scene.designs;
  const [value, sign] = [design.value(column), column.sense === "maximize" ? -1 : 1];
  const rivals = all.filter((other) => SCOPES.feasible(other.standing) && !isRefuted(other));
  const isBest = rivals.includes(design) && rivals.every((other) => sign * value <= sign * other.value(column));
  const gain = baseline && design.id !== baseline.id && describeGain(column, design, baseline);
  const text = gain && remark(gain.text, gain.className);
  return element("td", { className: isBest ? "best" : "" }, formatValue(column, value), text);
}

function limitCell(column, design) {
  const { state, brief } = marginOf(column, design.value(column));
  return element("td", {}, formatValue(column, design.value(column)), remark(brief, state));
}

function variableCell(column, design) {
  const [value, { baseline }] = [design.value(column), scene.designs];
  const change = baseline && describeChange(column, value, baseline.value(column));
  return element(
    "td",
    { className: Number.isNaN(value) ? "off" : "" },
    formatValue(column, value),
    change && remark(change),
  );
}

// Each has a title, its columns with the most telling first, and what fills a cell.
function groups(all) {
  const { objectives, unscored, variables } = scene.designs;
  const reach = (column) =>
    Math.max(...all.map((design) => distance(column, design.value(column), all[0].value(column))));
  const most = query("#shortlist [name=whole]").checked ? Infinity : LINES;
  const cut = (title, columns, cell) => {
    const part = columns.length > most ? ` (${most} of ${columns.length})` : "";
    return { title: title + part, columns: columns.slice(0, most), cell };
  };
  const chosen = all.filter(({ id }) => id !== scene.designs.baseline?.id);
  return [
    { title: "Objectives", columns: objectives, cell: (column, design) => objectiveCell(column, design, all) },
    cut("Limits, tightest first", tightestFirst(chosen.length ? chosen : all), limitCell),
    cut(
      "Variables, largest difference first",
      sortedBy(variables, (column) => -reach(column)),
      variableCell,
    ),
    cut("Other outputs", unscored, (column, design) => formatValue(column, design.value(column))),
  ].filter(({ columns }) => columns.length);
}

function block(designs, parts, ids) {
  const heading = (design) => [
    designLink(design.id),
    ids.includes(design.id) && dropButton(design.id),
    standingPills(design),
  ];
  const lines = parts.flatMap(({ title, columns, cell }) => [
    element("tr", { className: "group" }, element("td", { colSpan: designs.length + 1 }, title)),
    ...columns.map((column) =>
      line(
        [column.name, remark(column.sense ?? column.limit?.bounds)],
        ...designs.map((design) => cell(column, design)),
      ),
    ),
  ]);
  return table(["", ...designs.map(heading)], lines);
}

export function drawComparison() {
  const { designs } = scene;
  const ids = shortlist();
  const reference = designs.baseline ? [designs.baseline] : [];
  const others = listed().filter(({ id }) => id !== designs.baseline?.id);
  const all = [...reference, ...others];
  const parts = all.length ? groups(all) : [];
  const starts = Array.from(
    { length: Math.ceil(others.length / ABREAST) || reference.length },
    (_, at) => at * ABREAST,
  );
  const missing = ids.filter((id) => !designs.find(id));
  renew(
    query("#shortlist .sides"),
    note(
      choice.shortlist.length ? "" : "These are suggestions, which follow the filter until you star a design. ",
      designs.objectives.length > 0 && "Bold marks the best feasible value.",
    ),
    missing.map((id) => element("p", { className: "caveat" }, `This page has no design ${id}.`, dropButton(id))),
    starts.map((start) => block([...reference, ...others.slice(start, start + ABREAST)], parts, ids)),
  );
  query("#shortlist [name=clear]").disabled = !choice.shortlist.length;
  query("#shortlist label:has([name=whole])").hidden =
    Math.max(designs.variables.length, designs.limited.length, designs.unscored.length) <= LINES;
}
