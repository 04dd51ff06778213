// How the study improved as it spent simulations, and what more of them are predicted to gain.

import { element, menu, on, query, renew } from "./dom.js";
import { AXIS, GREY, INK, padded, render, watchWidth } from "./plotting.js";
import { scene } from "./scene.js";

const BLUE = "#1f6fd0";

let chosenTitle;

export function mountProgress() {
  on(query("#progress"), "change", "select", ({ value }) => {
    chosenTitle = value;
    drawProgress();
  });
  watchWidth(query("#progress .plot"), drawProgress);
}

// Where a curve is predicted to stand after more simulations: at the low end, as expected, and at the high end.
function predictedValues(curve, outlook) {
  if (!outlook || outlook.objective !== curve.objective) return [];
  const factor = !curve.sense ? 100 : curve.sense === "maximize" ? 1 : -1;
  return [outlook.low, outlook.expected, outlook.high].map((gain) => curve.values.at(-1) + factor * gain);
}

function outlookTraces(curve, outlook) {
  const [low, expected, high] = predictedValues(curve, outlook);
  if (expected === undefined) return [];
  const [now, then, last] = [curve.end, curve.end + outlook.simulations, curve.values.at(-1)];
  const label = { text: ["", "predicted "], textposition: "top left", textfont: { color: BLUE }, cliponaxis: false };
  const line = { color: BLUE, width: 2, dash: "dot" };
  return [
    {
      x: [now, then, then],
      y: [last, low, high],
      mode: "none",
      fill: "toself",
      fillcolor: `${BLUE}22`,
      hoverinfo: "skip",
    },
    { x: [now, then], y: [last, expected], mode: "lines+text", line, hoverinfo: "skip", ...label },
  ];
}

function baselineLevels(curve) {
  const { baseline, named } = scene.designs;
  const column = named.get(curve.objective);
  return baseline && column ? [baseline.value(column)].filter(Number.isFinite) : [];
}

function figureOf(curve, outlook) {
  const [last, levels] = [curve.values.at(-1), baselineLevels(curve)];
  // The first few random designs are far off, and would flatten the rest of the curve.
  const early = curve.spent.findLastIndex((spent) => spent <= curve.end / 10);
  const first = curve.values[Math.max(Math.min(early, curve.values.length - 2), 0)];
  const shown = [first, last, ...predictedValues(curve, outlook), ...levels];
  const [low, high] = [Math.min(...shown), Math.max(...shown)];
  const isLog = low > 0 && high > 1000 * low;
  const range = low === high ? undefined : padded([low, high].map(isLog ? Math.log10 : Number));
  const steps = {
    x: [...curve.spent, curve.end],
    y: [...curve.values, last],
    mode: curve.end ? "lines" : "lines+markers",
    line: { shape: "hv", color: INK, width: 2 },
    hovertemplate: "%{y:.6g} after %{x:,} simulations<extra></extra>",
  };
  const level = (y) => ({
    ...{ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { color: GREY, width: 1, dash: "dash" } },
    label: { text: "baseline", textposition: "end", yanchor: y === high ? "top" : "bottom", font: { color: GREY } },
  });
  return {
    data: [steps, ...outlookTraces(curve, outlook)],
    layout: {
      hovermode: "x",
      xaxis: { ...AXIS, title: { text: "Simulations spent" }, rangemode: "tozero", tickformat: ",", fixedrange: false },
      yaxis: { ...AXIS, type: isLog ? "log" : "linear", range, fixedrange: false },
      shapes: levels.map(level),
    },
  };
}

export async function drawProgress() {
  const { curves, findings } = scene;
  query("#progress").hidden = !curves.length;
  if (!curves.length) return;
  const curve = curves.find(({ title }) => title === chosenTitle) ?? curves[0];
  const titles = curves.map(({ title }) => title);
  renew(query("#progress .controls"), element("label", {}, "show", menu("curve", titles, curve.title)));
  renew(query("#progress .caption"), findings.outlook?.text);
  await render(query("#progress .figure"), figureOf(curve, findings.outlook));
}
