// The entry point of the views that the report and the dashboard share. The page must hold `views.html`.
//
//   mountViews(hooks)       Call it once, first. Every hook is optional:
//     loadDesign(id)          resolves to Python's `design_data`, for any design of the study. Without it, only
//                             the designs and records that came with the results have a sheet.
//     onChoose(design)        is called when another sheet opens, and with null when it closes.
//     sheetActions            [{ label, suits(design), run(design, event) }], for further buttons on the sheet.
//   showResults(data)       Shows Python's `page_data`, or newer data in its place. The filter, the shortlist,
//                           the focus and an open sheet stay.
//   showFindings(data)      Likewise for Python's `findings_data`.
//   markParts(root)         Call it on HTML that Python rendered.
//   renewSheet()            Fetches the design of the open sheet again.
//   openSheet(id), closeSheet()   Any element with `data-design="ID"` opens that sheet by itself.
//
// A design has `id`, `standing` and `family`.
// The user's choices are kept after the "#" of the address. Keys that choice.js does not know are left alone.

import { choice, choose, watchChoice } from "./choice.js";
import { drawComparison, mountComparison } from "./comparison.js";
import { Designs } from "./designs.js";
import { onPress, query, renew } from "./dom.js";
import { drawFilters, drawNames, mountFilters } from "./filters.js";
import { formatTime } from "./format.js";
import { designSpace, objectiveSpace, Panel } from "./panel.js";
import { drawProgress, mountProgress } from "./progress.js";
import { followFamily, scene, select } from "./scene.js";
import { drawSheet, mountSheet } from "./sheet.js";
import { cautionPills } from "./standing.js";
import { drawTable, mountTable } from "./table.js";
import { mountTooltip, pointOut } from "./tooltip.js";

let hooks = {};
let panels = [];
let plotted = {};
let chosenId = null;

export const openSheet = (id) => choose({ design: id });
export const closeSheet = () => choose({ design: null });

export function mountViews(given = {}) {
  hooks = given;
  panels = [new Panel("#objective-space", objectiveSpace), new Panel("#design-space", designSpace)];
  mountFilters();
  mountTable();
  mountProgress();
  mountComparison();
  mountSheet(hooks.sheetActions ?? []);
  mountTooltip(panels);
  onPress(document, "[data-design]", (link) => openSheet(Number(link.dataset.design)));
  onPress(document, "#families tr[data-member]", (line, event) => {
    if (event.target.closest("[data-design]")) return;
    choose({ family: Number(line.dataset.family) === scene.family ? null : Number(line.dataset.member) });
  });
  watchChoice(draw);
}

export async function showResults(data) {
  const designs = new Designs(data.designs);
  followFamily(designs);
  Object.assign(scene, { designs, curves: data.progress, study: data.study });
  drawNames();
  await Promise.all([draw(), drawProgress()]);
  document.body.dataset.ready = "true";
}

export async function showFindings(findings) {
  scene.findings = findings;
  if (scene.designs) await Promise.all([draw(), drawProgress()]);
}

export function renewSheet() {
  scene.designs?.asked.delete(choice.design);
  return scene.designs && load();
}

export function markParts(root = document) {
  for (const time of root.querySelectorAll("time[datetime]")) renew(time, formatTime(time.dateTime));
  if (!scene.designs) return;
  for (const line of root.querySelectorAll("tr[data-family]")) {
    line.classList.toggle("dimmed", scene.family !== null && Number(line.dataset.family) !== scene.family);
  }
  for (const place of root.querySelectorAll("[data-cautions]")) {
    const design = scene.designs.find(Number(place.dataset.cautions));
    renew(place, design && cautionPills(design));
  }
}

async function draw() {
  if (!scene.designs) return;
  select();
  pointOut(null);
  markParts();
  query("#choosing").hidden = !scene.designs.count;
  query("#spaces").hidden = query("#shortlist").hidden = !scene.designs.answers.length;
  drawFilters();
  drawTable();
  drawLoaded();
  await Promise.all([drawPanels(), load()]);
}

// Sorting, shortlisting and opening a sheet change no plot.
async function drawPanels() {
  const { designs } = scene;
  const filter = JSON.stringify([choice.where, choice.among, scene.family]);
  if (!designs.answers.length || (designs === plotted.designs && filter === plotted.filter)) return;
  plotted = { designs, filter };
  await Promise.all(panels.map((panel) => panel.draw()));
}

// The views whose designs may have to be fetched.
function drawLoaded() {
  drawComparison();
  drawSheet();
  const design = scene.designs.find(choice.design);
  if ((design?.id ?? null) === chosenId) return;
  chosenId = design?.id ?? null;
  hooks.onChoose?.(design);
}

async function load() {
  const { designs } = scene;
  const wanted = [choice.design, ...choice.shortlist.filter((id) => !designs.find(id))];
  const ids = wanted.filter((id) => id !== null && !designs.asked.has(id));
  if (!hooks.loadDesign || !ids.length) return;
  await Promise.all(ids.map((id) => designs.load(id, hooks.loadDesign)));
  drawLoaded();
}
