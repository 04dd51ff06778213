// Ties the tables and the plots together.
"use strict";

const tooltip = document.getElementById("tooltip");
const shortlist = new Set(designs.shortlist);
const panels = [objectivePanel, designPanel].map((build) => build({ hover, click: addToShortlist }));
const familyLines = [...document.querySelectorAll("#families tbody tr")];
let pointer = { x: 0, y: 0 };
let chosenFamily = null;

// Points out a design in both plots and, if the pointer is over one of them, shows its values.
function hover(row, source) {
  for (const panel of panels) panel.highlight(row);
  tooltip.hidden = !source;
  if (!source) return;
  tooltip.style.setProperty("--colour", rowColour(row));
  tooltip.replaceChildren(...tooltipContent(row, source.columns));
  placeTooltip();
}

function placeTooltip() {
  const { offsetWidth: width, offsetHeight: tall } = tooltip;
  // On the outer side of the pointer, so that it leaves the other plot in view.
  const left = pointer.x < innerWidth / 2 ? pointer.x - width - 18 : pointer.x + 18;
  const fits = left >= 0 && left + width <= innerWidth;
  tooltip.style.left = `${fits ? left : 2 * pointer.x - left - width}px`;
  tooltip.style.top = `${Math.max(4, Math.min(pointer.y - tall / 2, innerHeight - tall - 4))}px`;
}

function addToShortlist(row) {
  if (shortlist.has(row)) return;
  shortlist.add(row);
  drawShortlist();
}

function shortlistCell(column, row) {
  const value = column.values[row];
  const sign = column.sense === "maximize" ? -1 : 1;
  const rivals = [...shortlist].filter((other) => designs.feasible[other]);
  const isBest = column.sense && designs.feasible[row] && rivals.every((other) => sign * value <= sign * column.values[other]);
  return element("td", { className: violates(column, row) ? "violated" : isBest ? "best" : "" }, formatValue(column, value));
}

function shortlistLine(row) {
  const remove = element("button", { title: "Remove from the shortlist" }, "×");
  remove.addEventListener("click", () => {
    shortlist.delete(row);
    hover(null);
    drawShortlist();
  });
  const family = designs.family[row];
  const line = element("tr", { onmouseenter: () => hover(row), onmouseleave: () => hover(null) },
    element("td", {}, remove, `#${designs.ids[row]}`),
    element("td", {}, family ? element("span", { className: "badge" }, String(family)) : describeRow(row)),
    ...designs.columns.map((column) => shortlistCell(column, row)));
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

function toggleFamily(family) {
  chosenFamily = family === chosenFamily ? null : family;
  const isShown = (number) => chosenFamily === null || number === chosenFamily;
  for (const line of familyLines) line.classList.toggle("dimmed", !isShown(Number(line.dataset.family)));
  for (const panel of panels) panel.draw(bestRows.filter((row) => isShown(designs.family[row])));
}

function drawProgress(chosen) {
  const { data, layout } = progressFigure(DATA.progress[chosen]);
  return Plotly.newPlot(document.querySelector("#progress .plot"), data, layout, PLOT_CONFIG);
}

async function start() {
  for (const line of familyLines) {
    const family = Number(line.dataset.family);
    line.style.setProperty("--colour", familyColour(family));
    line.addEventListener("click", () => toggleFamily(family));
    line.addEventListener("keydown", (event) => event.key === "Enter" && toggleFamily(family));
  }
  // Captured, so that the position is known before Plotly reports a hover.
  addEventListener("mousemove", (event) => { pointer = { x: event.clientX, y: event.clientY }; }, true);
  for (const panel of panels) panel.plot.addEventListener("mouseleave", () => hover(null));
  drawShortlist();
  const titles = DATA.progress.map((curve) => curve.title);
  document.querySelector("#progress .controls").append(dropdown("show", titles, 0, drawProgress));
  await Promise.all([...panels.map((panel) => panel.draw()), drawProgress(0)]);
  document.body.dataset.ready = "true";
}

start();
