// The filter's conditions. They are kept as text such as "mass<1670", which is also what the user may type.
//
// A condition has a column, and `low` and `high` as { value, isStrict }, or the positions of the `labels` allowed.
// One that has none of them only puts its column in view.

import { choice, choose } from "./choice.js";

const COMPARISON = /^\s*(<=|>=|==|[<>=≤≥])\s*(.+)$/s;

function readComparison(column, text) {
  const [, sign, operand] = COMPARISON.exec(text) ?? [];
  if (!sign) return text.trim() ? null : { column };
  const isEqual = sign.startsWith("=");
  if (column.labels) {
    const position = column.labels.findIndex((label) => [operand, operand.replace(/^["']|["']$/g, "")].includes(label));
    return isEqual && position >= 0 ? { column, labels: [position] } : null;
  }
  const bound = { value: Number(operand), isStrict: "<>".includes(sign) };
  if (!operand.trim() || !Number.isFinite(bound.value)) return null;
  return { column, ...(isEqual ? { low: bound, high: bound } : { [/[<≤]/.test(sign) ? "high" : "low"]: bound }) };
}

// A name may hold any character, so every column whose name starts the text is tried.
export function readCondition(text, designs) {
  const columns = designs.columns.filter((column) => text.startsWith(column.name));
  columns.sort((a, b) => b.name.length - a.name.length);
  return columns.map((column) => readComparison(column, text.slice(column.name.length))).find(Boolean) ?? null;
}

// One condition for each column, in the order in which they were first named.
export function readConditions(texts, designs) {
  const conditions = new Map();
  for (const part of texts.map((text) => readCondition(text, designs)).filter(Boolean)) {
    const earlier = conditions.get(part.column);
    const labels = [...new Set([...(earlier?.labels ?? []), ...(part.labels ?? [])])];
    conditions.set(part.column, { ...earlier, ...part, labels });
  }
  return conditions;
}

function write({ column: { name, labels: all }, low, high, labels = [] }) {
  const compare = (sign, bound) => (bound ? [`${name}${sign}${bound.isStrict ? "" : "="}${bound.value}`] : []);
  const texts = [...compare(">", low), ...compare("<", high), ...labels.map((position) => `${name}=${all[position]}`)];
  return texts.length ? texts : [name];
}

// Puts conditions in the place of those on their columns, and removes those on the `dropped` columns.
export function revise(designs, changed, dropped = []) {
  const conditions = readConditions(choice.where, designs);
  for (const condition of changed) conditions.set(condition.column, condition);
  for (const column of dropped) conditions.delete(column);
  return choose({ where: [...conditions.values()].flatMap(write) });
}

export const isBounded = ({ low, high, labels }) => Boolean(low || high || labels?.length);

export function admits({ low, high, labels }, value) {
  if (labels.length) return labels.includes(value);
  const isAbove = !low || value > low.value || (value === low.value && !low.isStrict);
  return isAbove && (!high || value < high.value || (value === high.value && !high.isStrict));
}

// The condition for a stretch of an axis. Its ends get no more digits than a hand can aim for.
export function between(column, ends) {
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  if (column.labels) return { column, labels: [...column.labels.keys()].filter((at) => at >= low && at <= high) };
  const width = Number.isFinite(high - low) ? high - low : column.range[1] - column.range[0];
  const bound = (value) => {
    const digits = column.log ? 3 : 3 + Math.ceil(Math.log10(Math.abs(value) / width || 1));
    return Number.isFinite(value) && { value: Number(value.toPrecision(Math.min(Math.max(digits, 1), 17))) };
  };
  return { column, low: bound(low), high: bound(high) };
}
