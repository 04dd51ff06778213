// The table of designs to compare. Each keeps its own values, since the plots may drop it later.
"use strict";

const shortlist = new Map();
// Until the user adds or removes a design, the list follows the results.
let isShortlistEdited = false;

function listDesign(row) {
  shortlist.set(designs.ids[row], {
    values: new Map(designs.columns.map((column) => [column.name, column.values[row]])),
    feasible: designs.feasible[row],
  });
}

function addToShortlist(row) {
  if (shortlist.has(designs.ids[row])) return;
  isShortlistEdited = true;
  listDesign(row);
  drawShortlist();
}

function renewShortlist() {
  const suggested = baselineRow === null ? designs.shortlist : [baselineRow, ...designs.shortlist];
  if (!isShortlistEdited) shortlist.clear();
  for (const row of isShortlistEdited ? allRows.filter((each) => shortlist.has(designs.ids[each])) : suggested) listDesign(row);
  drawShortlist();
}

function shortlistCell(column, { values, feasible }) {
  const value = values.get(column.name) ?? null;
  const sign = column.sense === "maximize" ? -1 : 1;
  const rivals = [...shortlist.values()].filter((other) => other.feasible);
  const isBest = column.sense && feasible && rivals.every((other) => sign * value <= sign * other.values.get(column.name));
  return element("td", { className: violates(column, value) ? "violated" : isBest ? "best" : "" }, formatValue(column, value));
}

function shortlistLine([id, design]) {
  const remove = element("button", { title: "Remove from the shortlist" }, "×");
  remove.addEventListener("click", () => {
    isShortlistEdited = shortlist.delete(id);
    hover(null);
    drawShortlist();
  });
  const row = designs.ids.includes(id) ? designs.ids.indexOf(id) : null;
  const family = designs.family[row];
  const standing = row === null ? "no longer shown" : row === baselineRow ? "" : describeRow(row);
  const line = element("tr", { onmouseenter: () => hover(row), onmouseleave: () => hover(null) },
    element("td", {}, remove, `#${id}`),
    element("td", {}, family ? element("span", { className: "badge" }, String(family)) : standing, id === designs.baseline ? " baseline" : ""),
    ...designs.columns.map((column) => shortlistCell(column, design)));
  line.style.setProperty("--colour", rowColour(row));
  return line;
}

function drawShortlist() {
  const headings = designs.columns.map((column) => {
    const bounds = [["≥", column.min], ["≤", column.max]].filter(([, limit]) => typeof limit === "number");
    const remarks = [column.sense, ...bounds.map(([sign, limit]) => `${sign} ${formatNumber(limit, 7)}`)];
    return element("th", { title: column.name }, column.name, element("small", {}, remarks.filter(Boolean).join(", ")));
  });
  const head = element("tr", {}, element("th", {}, "Design"), element("th", {}, "Family"), ...headings);
  document.querySelector("#shortlist thead").replaceChildren(head);
  document.querySelector("#shortlist tbody").replaceChildren(...[...shortlist].map(shortlistLine));
}
