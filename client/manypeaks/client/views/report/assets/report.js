// Ties the tables and the plots together.
"use strict";

const tooltip = document.getElementById("tooltip");
const panels = [["objective-space", objectiveSpace], ["design-space", designSpace]]
  .map(([id, suggest]) => new Panel(id, suggest, { hover, click: addToShortlist }));
const progress = new ProgressPlot("progress");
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

const isShown = (family) => chosenFamily === null || family === chosenFamily;

function markFamilies() {
  for (const line of document.querySelectorAll("tr[data-family]")) {
    const family = Number(line.dataset.family);
    line.style.setProperty("--colour", familyColour(family));
    line.classList.toggle("dimmed", !isShown(family));
  }
}

function drawFamilies() {
  markFamilies();
  return Promise.all(panels.map((panel) => panel.draw(bestRows.filter((row) => isShown(designs.family[row])))));
}

function toggleFamily(event) {
  const line = event.target.closest?.("#families tr[data-family]");
  if (!line || (event.key ?? "Enter") !== "Enter") return;
  const family = Number(line.dataset.family);
  chosenFamily = family === chosenFamily ? null : family;
  drawFamilies();
}

// Families are numbered anew as results come in, so the chosen one is followed by its designs.
function successor(family, next) {
  const members = new Set(bestRows.filter((row) => designs.family[row] === family).map((row) => designs.ids[row]));
  const heirs = next.family.filter((_, row) => members.has(next.ids[row]));
  return heirs[heirs.length >> 1] ?? (next.family.includes(family) ? family : null);
}

// Shows a study's results, or newer ones in their place.
async function showResults(data) {
  if (chosenFamily !== null) chosenFamily = successor(chosenFamily, data.designs);
  hover(null);
  loadDesigns(data.designs);
  renewShortlist();
  await Promise.all([drawFamilies(), progress.draw(data.progress, data.outlook)]);
  document.body.dataset.ready = "true";
}

addEventListener("click", toggleFamily);
addEventListener("keydown", toggleFamily);
// Captured, so that the position is known before Plotly reports a hover.
addEventListener("mousemove", (event) => { pointer = { x: event.clientX, y: event.clientY }; }, true);
