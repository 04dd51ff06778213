// The filter: a line for each condition, a box to type in, and the count.

import { choice, choose } from "./choice.js";
import { readCondition, revise } from "./conditions.js";
import { element, on, query, renew } from "./dom.js";
import { counted, formatCount, formatNumber } from "./format.js";
import { scene } from "./scene.js";
import { wordFor } from "./standing.js";

const PLURALS = { copy: "copies", "runner-up": "runners-up" };

export function mountFilters() {
  const root = query("#filter");
  const field = query("#filter [name=condition]");
  const conditionOf = (control) => scene.conditions.get(scene.designs.named.get(control.closest("li").dataset.name));
  on(root, "submit", "form", (_, event) => {
    event.preventDefault();
    addTyped(field);
  });
  on(root, "change", "[name=among]", ({ value }) => choose({ among: value === "all" ? null : value }));
  on(root, "click", "[name=clear]", () => choose({ where: [], among: null, family: null }));
  on(root, "click", "[name=any-family]", () => choose({ family: null }));
  on(root, "click", "[name=drop]", (button) => {
    field.focus();
    revise(scene.designs, [], [conditionOf(button).column]);
  });
  on(root, "input", "li [type=number]", (input) => {
    const condition = conditionOf(input);
    const bound = Number.isFinite(input.valueAsNumber) && { ...condition[input.name], value: input.valueAsNumber };
    revise(scene.designs, [{ ...condition, [input.name]: bound }]);
  });
  on(root, "change", "li [type=checkbox]", (box) => {
    const labels = [...box.closest("li").querySelectorAll(":checked")].map(({ value }) => Number(value));
    revise(scene.designs, [{ ...conditionOf(box), labels }]);
  });
}

function addTyped(field) {
  const text = field.value.trim();
  const isKnown = (part) => readCondition(part, scene.designs);
  const parts = isKnown(text) ? [text] : text.split(/\s+and\s+/).filter(Boolean);
  const unknown = parts.find((part) => !isKnown(part));
  const example = `${scene.designs.columns.find((column) => !column.labels)?.name ?? "mass"} < 10`;
  renew(
    query("#filter .refused"),
    unknown && `“${unknown}” is no condition. Give a name from the list, as in ${example}.`,
  );
  if (unknown) return;
  field.value = "";
  choose({ where: [...choice.where, ...parts] });
}

function boundField(condition, side) {
  const { name, extent } = condition.column;
  return element("input", {
    type: "number",
    step: "any",
    name: side,
    value: condition[side]?.value ?? "",
    placeholder: formatNumber(extent[side === "low" ? 0 : 1], 4),
    "aria-label": `${side === "low" ? "Least" : "Greatest"} ${name}`,
  });
}

function conditionLine(condition) {
  const { column, low, high, labels } = condition;
  const name = element("span", { className: "name" }, column.name);
  const sign = (bound) => (bound?.isStrict ? "<" : "≤");
  const box = (label, value) =>
    element("label", {}, element("input", { type: "checkbox", value, checked: labels.includes(value) }), label);
  return element(
    "li",
    { "data-name": column.name },
    column.labels
      ? [name, column.labels.map(box)]
      : [boundField(condition, "low"), sign(low), name, sign(high), boundField(condition, "high")],
    element(
      "button",
      { name: "drop", className: "plain", "aria-label": `Remove the condition on ${column.name}` },
      "×",
    ),
  );
}

function describeCount() {
  const { designs, rows, isFiltered } = scene;
  const kinds = Map.groupBy(rows, (row) => wordFor(designs.standings[row]));
  const parts = [...kinds].map(
    ([word, { length }]) => `${formatCount(length)} ${(length > 1 && PLURALS[word]) || word}`,
  );
  const all = counted(designs.count, "design");
  return [
    element("b", {}, isFiltered ? `${formatCount(rows.length)} of ${all}` : all),
    parts.length > 0 && `: ${parts.join(", ")}`,
    designs.total > designs.count &&
      `. This page holds the best designs and a sample of all ${formatCount(designs.total)}`,
    ".",
  ];
}

export function drawNames() {
  const options = scene.designs.columns.map(({ name }) => element("option", { value: name }));
  renew(query("#names"), options);
}

export function drawFilters() {
  const { designs, conditions, family, isFiltered } = scene;
  const ignored = choice.where.filter((text) => !readCondition(text, designs));
  const anyFamily = element(
    "button",
    { name: "any-family", className: "plain", "aria-label": "Show all families" },
    "×",
  );
  renew(
    query("#filter ul"),
    [...conditions.values()].map(conditionLine),
    family && element("li", {}, `family ${family}`, anyFamily),
    ignored.map((text) =>
      element("li", { className: "caveat" }, `Ignored, since the study has no such thing: ${text}`),
    ),
  );
  renew(query("#count"), describeCount());
  query("#filter [name=among]").value = choice.among ?? "all";
  query("#filter [name=clear]").disabled = !(isFiltered || choice.where.length);
}
