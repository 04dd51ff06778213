// What every view draws from: the data, and what follows from them and the user's choice.

import { choice, remember } from "./choice.js";
import { admits, isBounded, readConditions } from "./conditions.js";
import { sortedBy } from "./margins.js";

const SUGGESTED = 5;

// The standings that each scope of the filter admits. The best designs are known by their family.
export const SCOPES = {
  all: () => true,
  feasible: (standing) => ["best found", "runner-up", "feasible"].includes(standing),
  best: (_, family) => Boolean(family),
  infeasible: (standing) => standing === "infeasible",
  failed: (standing) => standing === "failed",
};

export const scene = {
  study: {},
  designs: null,
  curves: [],
  findings: { outlook: null, designs: {} },
  conditions: new Map(),
  family: null,
  isFiltered: false,
  rows: [], // those that the filter admits
  matches: new Uint8Array(0), // the same, as a flag for each row
};

export function select() {
  const { designs } = scene;
  const conditions = readConditions(choice.where, designs);
  const family = designs.find(choice.family)?.family ?? null;
  const scope = Object.hasOwn(SCOPES, choice.among) ? SCOPES[choice.among] : SCOPES.all;
  const bounded = [...conditions.values()].filter(isBounded);
  let rows = designs.rows.filter((row) => scope(designs.standings[row], designs.family[row]));
  if (family) rows = rows.filter((row) => designs.family[row] === family);
  for (const condition of bounded) {
    const { values } = condition.column;
    rows = rows.filter((row) => admits(condition, values[row]));
  }
  const matches = new Uint8Array(designs.count);
  for (const row of rows) matches[row] = 1;
  const isFiltered = Boolean(family || bounded.length || scope !== SCOPES.all);
  Object.assign(scene, { conditions, family, rows, matches, isFiltered });
}

// Carries the chosen family, and the designs that were fetched, over to newer results.
export function followFamily(next) {
  const { designs, family } = scene;
  if (designs) next.inherit(designs, [choice.design, ...choice.shortlist]);
  if (!family || next.find(choice.family)?.family) return;
  const heirs = next.best.filter((row) => designs.find(next.ids[row])?.family === family);
  remember({ family: next.ids[heirs[heirs.length >> 1] ?? next.representatives[family - 1]] ?? null });
}

// At most so many, at even steps.
export function thinned(rows, most) {
  if (rows.length <= most) return rows;
  return Array.from({ length: most }, (_, step) => rows[Math.round((step * (rows.length - 1)) / (most - 1))]);
}

// The user's own designs, or else a few from across those that the filter admits.
export function shortlist() {
  const { designs, rows, isFiltered } = scene;
  if (choice.shortlist.length) return choice.shortlist;
  const best = rows.filter((row) => designs.family[row]);
  const isFront = designs.objectives.length > 1 && best.length;
  const along = (row) => designs.objectives[0].values[row];
  const few = isFront ? thinned(sortedBy(best, along), SUGGESTED) : rows.slice(0, SUGGESTED);
  return (isFiltered ? few : designs.suggested).map((row) => designs.ids[row]);
}
