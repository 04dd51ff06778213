// What a design is worth, and what to beware of, in the same few words wherever it is named.

import { choice } from "./choice.js";
import { element } from "./dom.js";
import { formatChance } from "./format.js";
import { scene } from "./scene.js";

export const pill = (text, kind = text) => element("span", { className: `pill ${kind.replaceAll(" ", "-")}` }, text);
export const wordFor = (standing) => scene.study.words[standing] ?? standing;

// That it meets its limits as built, by the model; NaN if that has not been predicted.
export function chanceOf(design) {
  const [column] = design.designs.withRole("chance");
  const own = column ? design.value(column) / 100 : Number.NaN;
  return Number.isNaN(own) ? (scene.findings.designs[design.id]?.chance ?? Number.NaN) : own;
}

export const isRefuted = ({ verification }) => Boolean(verification?.refutes);

export function cautionPills(design) {
  const [chance, checked] = [chanceOf(design), design.verification];
  const isInfeasible = design.standing === "infeasible";
  return [
    isInfeasible && pill("infeasible"),
    chance < scene.study.wantedChance && pill(`${formatChance(chance)} as built`, "caution"),
    checked?.samples > 0 &&
      pill(`${checked.passed} of ${checked.samples} copies pass`, isRefuted(design) ? "caution" : "plain"),
  ];
}

export function standingPills(design) {
  const { designs, family, row, standing } = design;
  return element(
    "span",
    { className: "standing" },
    family &&
      element("span", { className: "badge", style: `--colour:${designs.colour(row)}`, title: "Family" }, family),
    standing !== "infeasible" && pill(wordFor(standing), standing),
    cautionPills(design),
    design.id === designs.baseline?.id && pill("baseline"),
  );
}

export function star(id) {
  const isListed = choice.shortlist.includes(id);
  const properties = { className: "star", "data-star": id, "aria-pressed": isListed, "aria-label": `Shortlist #${id}` };
  return element("button", properties, isListed ? "★" : "☆");
}
