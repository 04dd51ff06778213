// Plotly figures of the designs. Every trace carries its rows as `customdata`.
"use strict";

const GRID = "#e9ecf1";
const FONT = { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1c2430" };
const MOST_LINES = 250;
const MOST_NUMBERED = 40;

// Plotly reads tags and entities in its labels.
function plotText(text, longest = 48) {
  const letters = [...text];
  const half = Math.floor(longest / 2);
  const short = letters.length > longest ? [...letters.slice(0, half), "…", ...letters.slice(1 - half)] : letters;
  return short.join("").replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

const scaled = (column, value) => (column.log ? Math.log10(value) : value);
const pick = (column, rows) => rows.map((row) => column.values[row]);

// A column's range with a margin, which for an objective is wider on its worse side.
function paddedRange(column) {
  const [low, high] = column.range.map((end) => scaled(column, end));
  if (column.labels) return [low - 0.5, high + 0.5];
  const span = high - low || Math.abs(high) || 1;
  const margin = (worse) => span * (column.sense === worse && objectives.length > 1 ? 0.2 : 0.06);
  return [low - margin("maximize"), high + margin("minimize")];
}

function axisFor(column) {
  const sense = column.sense ? ` (${column.sense})` : "";
  const axis = {
    title: { text: plotText(column.name) + sense, standoff: 8 },
    type: column.log ? "log" : "linear",
    range: paddedRange(column),
    exponentformat: "e", gridcolor: GRID, zeroline: false, automargin: true,
  };
  if (column.labels) {
    axis.tickvals = column.labels.map((_, position) => position);
    axis.ticktext = column.labels.map((label) => plotText(label, 18));
  } else if (column.whole && column.range[1] - column.range[0] < 8 && !column.log) {
    axis.dtick = 1;
  }
  return axis;
}

const baseLayout = () => ({ font: FONT, showlegend: false, hovermode: "closest", margin: { l: 50, r: 10, t: 10, b: 40 } });

function markerTrace(columns, rows, marker) {
  const [x, y, z] = columns.map((column) => pick(column, rows));
  const place = z ? { type: "scatter3d", x, y, z } : { type: "scatter", x, y };
  return { ...place, mode: "markers", customdata: rows, hoverinfo: "none", marker };
}

// The shown families' designs and, larger and numbered, their representatives.
function familyTraces(columns, rows, size) {
  const shown = new Set(rows);
  const leaders = designs.representatives.filter((row) => shown.has(row)).reverse();
  const isRunnerUp = (row) => designs.standings[designs.family[row] - 1] === "runner-up";
  const marker = (part) => ({ color: part.map(rowColour), symbol: part.map((row) => (isRunnerUp(row) ? "diamond" : "circle")) });
  const members = markerTrace(columns, rows, { ...marker(rows), size, opacity: 0.85, line: { width: 0 } });
  if (leaders.length > MOST_NUMBERED) return [members];
  // A trace each, so that where they overlap one number shows and not a jumble.
  return [members, ...leaders.map((row) => ({
    ...markerTrace(columns, [row], { ...marker([row]), size: columns.length > 2 ? 10 : 19, opacity: 1, line: { color: "#fff", width: 1.5 } }),
    mode: "markers+text",
    textposition: columns.length > 2 ? "top center" : "middle center",
    text: [String(designs.family[row])],
    textfont: columns.length > 2 ? { size: 13 } : { color: "#fff", size: 11, weight: 700 },
  }))];
}

function baselineTraces(columns) {
  if (baselineRow === null || columns.some((column) => column.values[baselineRow] === null)) return [];
  const marker = columns.length > 2 ? { symbol: "square", size: 6 } : { symbol: "star", size: 15, line: { color: "#fff", width: 1 } };
  return [{
    ...markerTrace(columns, [baselineRow], { ...marker, color: FONT.color }),
    mode: "markers+text", text: ["baseline"], textposition: "bottom center", cliponaxis: false,
  }];
}

// Dashed lines at the constraints on a column.
function limitLines(column, axis, across) {
  return [column.min, column.max].filter((limit) => typeof limit === "number").map((limit) => ({
    type: "line", line: { color: "#b3261e", width: 1, dash: "dash" },
    [`${axis}0`]: limit, [`${axis}1`]: limit, [`${across}ref`]: "paper", [`${across}0`]: 0, [`${across}1`]: 1,
  }));
}

// With one objective, the better a run the darker it is, which shows the landscape.
function shades(rows) {
  if (objectives.length > 1) return "#ccd2db";
  const [{ values, sense }] = objectives;
  const ranked = rows.toSorted((a, b) => (values[a] - values[b]) * (sense === "maximize" ? -1 : 1));
  const lightness = new Map(ranked.map((row, rank) => [row, 45 + 48 * Math.sqrt(rank / rows.length)]));
  return rows.map((row) => `hsl(216, 16%, ${Math.round(lightness.get(row))}%)`);
}

function planeFigure(columns, rows) {
  const [x, y] = columns;
  const others = (feasible) => otherRows.filter((row) => designs.feasible[row] === feasible);
  const failed = failedRows.filter((row) => columns.every((column) => column.values[row] !== null));
  const runnersUp = designs.standings.filter((standing) => standing === "runner-up");
  const keys = [[runnersUp, "diamonds: runners-up"], [others(true), objectives.length > 1 ? "grey: other runs" : "grey: other runs, darker if better"], [others(false), "pink rings: infeasible"], [failed, "crosses: failed"]];
  return {
    data: [
      markerTrace(columns, others(false), { color: "#e9b4ae", size: 4, symbol: "circle-open" }),
      markerTrace(columns, others(true), { color: shades(others(true)), size: 4 }),
      markerTrace(columns, failed, { symbol: "x-thin", size: 6, line: { color: "#c5221f", width: 1.2 } }),
      ...familyTraces(columns, rows, 7),
      ...baselineTraces(columns),
    ],
    layout: {
      ...baseLayout(), xaxis: axisFor(x), yaxis: axisFor(y),
      shapes: [...limitLines(x, "x", "y"), ...limitLines(y, "y", "x")],
    },
    caption: ["Colours: families", ...keys.filter(([part]) => part.length).map(([, key]) => key)].join("; ") + ".",
  };
}

function spaceFigure(columns, rows) {
  // A scene reads tags but no entities, so its text gets look-alike characters.
  const defused = (text) => text.replaceAll("<", "‹").replaceAll(">", "›").replaceAll("&", "＆");
  const [xaxis, yaxis, zaxis] = columns.map((column) => ({
    ...axisFor({ ...column, name: defused(column.name), labels: column.labels?.map(defused) }),
    nticks: 6, tickfont: { size: 11 }, showbackground: true, backgroundcolor: "#f7f8fa", gridcolor: "#d5dae2",
  }));
  const camera = { eye: { x: 1.65, y: 1.35, z: 0.75 }, center: { x: 0, y: 0, z: -0.18 } };
  return {
    data: [...familyTraces(columns, rows, 4), ...baselineTraces(columns)],
    layout: { ...baseLayout(), margin: { l: 0, r: 0, t: 0, b: 0 }, scene: { xaxis, yaxis, zaxis, camera, aspectmode: "cube" } },
    caption: "Colours: families. Drag to turn.",
  };
}

// A value's height on a parallel axis. Objectives have their better end at the bottom.
function height(column, value) {
  const [low, high] = column.range.map((end) => scaled(column, end));
  const share = high > low ? Math.min(Math.max((scaled(column, value) - low) / (high - low), 0), 1) : 0.5;
  return column.sense === "maximize" ? 1 - share : share;
}

function lineTrace(columns, rows, colour, width, opacity) {
  const perRow = (cell) => rows.flatMap((row) => [...columns.map((column, axis) => cell(row, column, axis)), null]);
  return {
    type: "scatter", mode: "lines", hoverinfo: "none", opacity, line: { color: colour, width, simplify: false },
    x: perRow((row, column, axis) => axis),
    y: perRow((row, column) => height(column, column.values[row])),
    customdata: perRow((row) => row),
  };
}

function axisMarks(column, axis) {
  const marks = column.labels?.length <= 12 ? column.labels.map((_, position) => position) : column.range;
  return marks.map((value) => {
    const y = height(column, value);
    const tiny = !column.log && !column.labels && Math.abs(value) < 1e-4 * (column.range[1] - column.range[0]);
    return {
      x: axis, y, text: plotText(formatValue(column, tiny ? 0 : value, 3), 12), showarrow: false,
      yanchor: y > 0.5 ? "bottom" : "top", font: { size: 10, color: "#48525f" }, bgcolor: "#ffffffcc",
    };
  });
}

// Drawn from lines, because Plotly's own parallel coordinates cannot be hovered over.
function parallelFigure(columns, rows) {
  const stride = Math.ceil(rows.length / MOST_LINES);
  const shown = new Set(rows);
  const thin = rows.filter((_, position) => position % stride === 0);
  const leaders = designs.representatives.filter((row) => shown.has(row)).slice(0, PALETTE.length);
  const lines = (part, width, opacity) => PALETTE.map((colour) =>
    lineTrace(columns, part.filter((row) => rowColour(row) === colour), colour, width, opacity)).reverse();
  const ticks = { tickvals: columns.map((_, axis) => axis), ticktext: columns.map((column) => plotText(column.name, 18)) };
  const subset = columns.length < variables.length ? ` These ${columns.length} of the ${variables.length} variables vary most.` : "";
  const fixed = { showgrid: false, zeroline: false, fixedrange: true };
  const hasBaseline = baselineRow !== null && columns.every((column) => column.values[baselineRow] !== null);
  const baseline = lineTrace(columns, hasBaseline ? [baselineRow] : [], FONT.color, 2.5, 1);
  baseline.line.dash = "dash";
  return {
    data: [...lines(thin, 1, thin.length > 40 ? 0.3 : 0.6), ...lines(leaders, 3, 1), baseline].filter((trace) => trace.x.length),
    layout: {
      ...baseLayout(), margin: { l: 10, r: 10, t: 28, b: 30 }, hoverdistance: 40,
      // By default Plotly hides the last slanted names, instead of making room for them.
      xaxis: { ...fixed, ...ticks, range: [-0.4, columns.length - 0.6], automargin: true, ticklabeloverflow: "allow" },
      yaxis: { ...fixed, range: [-0.07, 1.07], visible: false },
      annotations: columns.flatMap(axisMarks),
      shapes: columns.map((_, axis) => ({ type: "line", x0: axis, x1: axis, y0: 0, y1: 1, line: { color: GREY, width: 1 } })),
    },
    caption: "A line is a design; bold ones represent their families." + (hasBaseline ? " The dashed one is the baseline." : "") + (columns[0].sense ? " Down is better." : subset),
  };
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
  return [
    { x: [now, then, then], y: [last, low, high], mode: "none", fill: "toself", fillcolor: "#1f6fd022", hoverinfo: "skip" },
    {
      x: [now, then], y: [last, expected], mode: "lines+text", text: ["", "predicted "], textposition: "top left",
      line: { color: PALETTE[0], width: 2, dash: "dot" }, textfont: { color: PALETTE[0] }, hoverinfo: "skip", cliponaxis: false,
    },
  ];
}

function progressFigure(curve, outlook) {
  const last = curve.values.at(-1);
  // The first few random designs are far off, and would flatten the rest of the curve.
  const early = curve.spent.findLastIndex((spent) => spent <= curve.end / 10);
  const first = curve.values[Math.max(Math.min(early, curve.values.length - 2), 0)];
  const baseline = baselineRow === null ? null : columnNamed(curve.objective)?.values[baselineRow] ?? null;
  const shown = [first, last, ...predictedValues(curve, outlook), ...(baseline === null ? [] : [baseline])];
  const [low, high] = [Math.min(...shown), Math.max(...shown)];
  const log = low > 0 && high > 1000 * low;
  const range = low === high ? undefined : paddedRange({ range: [low, high], log });
  const level = { type: "line", xref: "paper", x0: 0, x1: 1, y0: baseline, y1: baseline, line: { color: GREY, width: 1, dash: "dash" } };
  return {
    data: [{
      x: [...curve.spent, curve.end], y: [...curve.values, last], mode: curve.end ? "lines" : "lines+markers",
      line: { shape: "hv", color: "#1c2430", width: 2 },
      hovertemplate: "%{y:.6g} after %{x:,} simulations<extra></extra>",
    }, ...outlookTraces(curve, outlook)],
    layout: {
      ...baseLayout(), hovermode: "x", margin: { l: 50, r: 10, t: 20, b: 40 },
      xaxis: { title: { text: "Simulations spent" }, gridcolor: GRID, zeroline: false, rangemode: "tozero", tickformat: "," },
      yaxis: { type: log ? "log" : "linear", range, exponentformat: "e", gridcolor: GRID, zeroline: false, automargin: true },
      shapes: baseline === null ? [] : [{ ...level, label: { text: "baseline", textposition: "end", yanchor: baseline === high ? "top" : "bottom", font: { color: GREY } } }],
    },
  };
}
