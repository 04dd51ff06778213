// The sheet of one design: all that someone must know to sign it. While it is open, it alone is printed.

import { choice, choose } from "./choice.js";
import { designLink, element, note, on, prose, query, renew } from "./dom.js";
import { formatChance, formatTime } from "./format.js";
import { breaks, marginOf, tightestFirst } from "./margins.js";
import { scene } from "./scene.js";
import { evidence } from "./sheet-evidence.js";
import { valueParts } from "./sheet-values.js";
import { chanceOf, isRefuted, standingPills, star } from "./standing.js";

const NAMED_LIMITS = 3;

let actions = [];
let shownId = null;
let opener = null;

export function mountSheet(given) {
  actions = given;
  const sheet = query("#sheet");
  // Beside the page and not within it, so that print can hide all else.
  document.body.append(sheet);
  on(sheet, "click", "[name=close]", () => choose({ design: null }));
  on(sheet, "click", "[name=print]", () => print());
  on(sheet, "click", "[name=action]", ({ value }, event) =>
    actions[value].run(scene.designs.find(choice.design), event),
  );
  addEventListener("keydown", ({ key }) => key === "Escape" && !sheet.hidden && choose({ design: null }));
}

function describeBroken(design) {
  const broken = tightestFirst([design]).filter((column) => breaks(column, design.value(column)));
  if (!broken.length) return "It meets its limits, but with too little margin for the scatter of its outputs.";
  const describe = (column) => `${column.name} is ${marginOf(column, design.value(column)).brief}`;
  const more = broken.length > NAMED_LIMITS ? `, and ${broken.length - NAMED_LIMITS} more limits are broken` : "";
  return `${broken.slice(0, NAMED_LIMITS).map(describe).join(", ")}${more}.`;
}

// Why the design cannot be signed as it is, and what to do about that.
function objection(design) {
  const retry = `\`manypeaks retry STUDY ${design.id}\``;
  if (design.standing === "infeasible") {
    return [
      `This design is infeasible. ${describeBroken(design)} `,
      prose("Choose another, or loosen a limit with `manypeaks revise`."),
    ];
  }
  const text = {
    failed: `Its simulation failed. Once the cause is mended, ${retry} runs it again.`,
    "no answer": "It teaches the model, but is no answer: it lacks an output, or lies outside what the study allows.",
    copy: "It is a copy of another design as that might be built. It teaches the model, but is no answer.",
    retracted: `Its result was taken back. ${retry} runs it again.`,
    pending: "It is waiting for a worker.",
    running: "It is being simulated.",
  }[design.standing];
  return prose(text ?? doubtAsBuilt(design));
}

function doubtAsBuilt(design) {
  const [chance, { reliability, wantedChance }, checked] = [chanceOf(design), scene.study, design.verification];
  const remedy = `Choose a design with wider margins${reliability ? "" : ", or set `reliability` in the study file"}.`;
  if (isRefuted(design)) {
    return `${checked.passed ? `Only ${checked.passed}` : "None"} of its ${checked.samples} copies passed. ${remedy}`;
  }
  if (chance < wantedChance) return `As built, its chance of meeting the limits is ${formatChance(chance)}. ${remedy}`;
  const isUnshown = reliability && Number.isNaN(chance) && !checked;
  return isUnshown ? "It is not among the designs that are predicted to hold as built. Verify it first." : "";
}

function contents(design) {
  const { name, updated, plans, doubts } = scene.study;
  const [problem, plan] = [objection(design), design.planIn(plans)];
  const origin = plan && [` From the plan “${plan.name}”`, plan.about && [" for ", designLink(plan.about)], "."];
  return [
    note(`Study ${name}, as of ${formatTime(updated)}.`, origin),
    problem.some(Boolean) && element("p", { className: "objection" }, problem),
    design.family && doubts.map((text) => element("p", { className: "caveat" }, prose(text))),
    valueParts(design),
    evidence(design),
    element(
      "p",
      { className: "signature" },
      ["Approved by", "Date", "Signature"].map((word) => element("span", {}, word)),
    ),
  ];
}

function heading(id, design) {
  const button = (name, label, value = "") => element("button", { name, value }, label);
  return element(
    "div",
    { className: "heading" },
    element("h2", {}, `Design ${id} `, design && standingPills(design)),
    element(
      "span",
      { className: "controls" },
      design && [
        star(id),
        actions.map(({ label, suits }, place) => suits(design) && button("action", label, place)),
        button("print", "Print"),
      ],
      button("close", "Close"),
    ),
  );
}

function absence(id) {
  const { problems, asked } = scene.designs;
  if (problems.has(id)) return note(prose(`It cannot be shown: ${problems.get(id)}`));
  return note(asked.has(id) ? "Loading…" : prose(`This page has no such design. Try \`manypeaks show STUDY ${id}\`.`));
}

export function drawSheet() {
  const [sheet, id] = [query("#sheet"), choice.design];
  const design = scene.designs.find(id);
  sheet.hidden = id === null;
  renew(sheet, id !== null && [heading(id, design), design ? contents(design) : absence(id)]);
  if (id === shownId) return;
  if (id === null) opener?.focus({ preventScroll: true });
  else {
    if (!sheet.contains(document.activeElement)) opener = document.activeElement;
    sheet.scrollTo(0, 0);
    sheet.focus();
  }
  shownId = id;
}
