// The designs that the filter admits, a page at a time.

import { choice, choose, toggleShortlisted } from "./choice.js";
import { saveCsv } from "./csv.js";
import { designLink, element, on, query, renew } from "./dom.js";
import { formatChance, formatCount, formatValue } from "./format.js";
import { breaks, marginOf, sortedBy, tightestFirst } from "./margins.js";
import { scene } from "./scene.js";
import { standingPills, star } from "./standing.js";
import { pointOut } from "./tooltip.js";

const LINES = 12;
// The table is filled with variables up to so many columns, or so many letters in their names.
const [COLUMNS, LETTERS] = [9, 280];
const OUTPUTS = 3; // in the place of objectives
const ID = "#";

let page = 0;
let subject;

export function mountTable() {
  const root = query("#designs");
  on(document, "click", "[data-star]", (button) => toggleShortlisted(Number(button.dataset.star)));
  on(
    root,
    "click",
    "tbody tr",
    (line, { target }) => target.closest("a, button") || choose({ design: Number(line.dataset.id) }),
  );
  on(root, "mouseover", "tbody tr", (line) => pointOut(scene.designs.rowOf.get(Number(line.dataset.id))));
  root.addEventListener("mouseleave", () => pointOut(null));
  on(root, "click", "th button", ({ value }) => {
    const isAgain = value === choice.sort;
    choose(
      isAgain && choice.order ? { sort: null, order: null } : { sort: value, order: isAgain ? "descending" : null },
    );
  });
  on(root, "click", "[name=turn]", ({ value }) => {
    page += Number(value);
    drawTable();
  });
  on(root, "click", "[name=csv]", () =>
    saveCsv(
      "designs",
      sortedRows().map((row) => scene.designs.at(row)),
    ),
  );
}

// Designs without a value come last, whichever way the column is sorted.
function sortedRows() {
  const { designs, rows } = scene;
  const values = designs.named.get(choice.sort)?.values ?? (choice.sort === ID ? designs.ids : null);
  const sign = choice.order ? -1 : 1;
  return values ? sortedBy(rows, (row) => (Number.isNaN(values[row]) ? Infinity : sign * values[row])) : rows;
}

function shownColumns() {
  const { designs, conditions } = scene;
  const named = [...conditions.keys(), designs.named.get(choice.sort)].filter(Boolean);
  const aims = designs.objectives.length ? designs.objectives : designs.withRole("output").slice(0, OUTPUTS);
  const columns = new Set([...aims, ...designs.withRole("margin"), ...designs.withRole("chance")]);
  for (const column of conditions.keys()) columns.add(column);
  for (const column of designs.telling.map((place) => designs.columns[place])) {
    const letters = [...columns].reduce((sum, { name }) => sum + name.length, column.name.length);
    if (columns.size < COLUMNS && letters <= LETTERS) columns.add(column);
  }
  const shown = new Set([...columns, ...named]);
  const isVariable = (column) => column.role === "variable";
  return [...[...shown].filter((column) => !isVariable(column)), ...designs.variables.filter((one) => shown.has(one))];
}

function cell(design, column) {
  const value = design.value(column);
  if (column.role === "chance" && !Number.isNaN(value)) return element("td", {}, formatChance(value / 100));
  if (column.role !== "margin" || Number.isNaN(value)) {
    const className = Number.isNaN(value) ? "off" : breaks(column, value) ? "broken" : "";
    return element("td", { className }, formatValue(column, value));
  }
  const [tightest] = tightestFirst([design]);
  const { state, brief } = marginOf(tightest, design.value(tightest));
  return element("td", {}, element("span", { className: state }, brief), " ", element("small", {}, tightest.name));
}

function heading(name, value, remark) {
  const order = value === choice.sort ? (choice.order ? "descending" : "ascending") : null;
  const button = element("button", { value, className: "plain" }, name);
  return element("th", { "aria-sort": order }, button, remark && element("small", {}, remark));
}

export function drawTable() {
  const [rows, columns] = [sortedRows(), shownColumns()];
  const now = JSON.stringify([choice.where, choice.among, scene.family, choice.sort, choice.order]);
  const last = Math.max(Math.ceil(rows.length / LINES) - 1, 0);
  page = now === subject ? Math.min(page, last) : 0;
  subject = now;
  const shown = rows.slice(page * LINES, (page + 1) * LINES).map((row) => scene.designs.at(row));
  const headings = columns.map(({ name, sense, limit }) => heading(name, name, sense ?? limit?.bounds));
  renew(query("#designs thead"), element("tr", {}, heading("Design", ID), element("th", {}, "Standing"), headings));
  renew(
    query("#designs tbody"),
    shown.map((design) =>
      element(
        "tr",
        { "data-id": design.id, className: design.id === choice.design ? "chosen" : "" },
        element("td", {}, star(design.id), designLink(design.id)),
        element("td", {}, standingPills(design)),
        columns.map((column) => cell(design, column)),
      ),
    ),
  );
  const [first, end] = [page * LINES + 1, page * LINES + shown.length].map(formatCount);
  renew(
    query("#designs .place"),
    rows.length ? `${first} to ${end} of ${formatCount(rows.length)}` : "No design matches.",
  );
  query("#designs [value='-1']").disabled = page === 0;
  query("#designs [value='1']").disabled = page === last;
  query("#designs [name=csv]").disabled = !rows.length;
}
