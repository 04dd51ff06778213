// Points out one design in every plot, and shows its main figures beside the pointer.

import { element, line, note, query, renew } from "./dom.js";
import { formatValue } from "./format.js";
import { breaks, marginOf, tightestFirst } from "./margins.js";
import { scene } from "./scene.js";
import { standingPills } from "./standing.js";

const [LINES, LIMITS, GAP] = [20, 3, 18];

let panels = [];

export function mountTooltip(given) {
  panels = given;
}

function contents(design, inView) {
  const { designs } = scene;
  const wanted = [...designs.objectives, ...inView, ...tightestFirst([design]).slice(0, LIMITS), ...designs.variables];
  const columns = [...new Set(wanted)].filter(
    (column) => column.role === "variable" || !Number.isNaN(design.value(column)),
  );
  const lines = columns.slice(0, LINES).map((column) => {
    const value = design.value(column);
    const text = formatValue(column, value) + (column.limit ? `, ${marginOf(column, value).brief}` : "");
    return line(column.name, element("td", { className: breaks(column, value) ? "broken" : "" }, text));
  });
  return [
    element("p", {}, element("b", {}, `#${design.id} `), standingPills(design)),
    element("p", { className: "broken" }, designs.reasons[design.id]),
    element("table", {}, lines),
    note("Click for its sheet."),
  ];
}

// On the outer side of the pointer, so that it leaves the other plot in view.
function place(tooltip, { clientX: x, clientY: y }) {
  const { offsetWidth: width, offsetHeight: height } = tooltip;
  const left = x < innerWidth / 2 ? x - width - GAP : x + GAP;
  const fits = left >= 0 && left + width <= innerWidth;
  tooltip.style.left = `${fits ? left : 2 * x - left - width}px`;
  tooltip.style.top = `${Math.max(4, Math.min(y - height / 2, innerHeight - height - 4))}px`;
}

// A row, or null for none. There is a tooltip only with the `pointer` event and the columns under it.
export function pointOut(row, pointer, inView) {
  const tooltip = query("#tooltip");
  for (const panel of panels) panel.highlight(row);
  tooltip.hidden = row === null || !pointer;
  if (tooltip.hidden) return;
  tooltip.style.setProperty("--colour", scene.designs.colour(row));
  renew(tooltip, contents(scene.designs.at(row), inView));
  place(tooltip, pointer);
}
