// Designs on two axes. Plotly draws the frame, and a canvas the thousands of points, which is far quicker.

import { between, isBounded } from "./conditions.js";
import { formatCount } from "./format.js";
import { sortedBy } from "./margins.js";
import { axisFor, freshContext, INK, numbered, padded, render } from "./plotting.js";
import { scene } from "./scene.js";

const REACH = 10; // of the pointer, in pixels
const FEW = 1000;
const FADED = "#e6e9ee";

// A bounded output shows what the filter admits, and so does a bounded variable. Any other shows its whole range.
function rangeOf(column) {
  if (column.labels) return [-0.5, column.labels.length - 0.5];
  const { low, high } = scene.conditions.get(column) ?? {};
  const [least, most] = column.extent;
  let ends = column.range;
  if (scene.isFiltered && column.role !== "variable") {
    const values = scene.rows.map((row) => column.values[row]).filter((value) => value >= least && value <= most);
    const isNarrow = !(low || high) && values.every((value) => value >= ends[0] && value <= ends[1]);
    if (values.length && !isNarrow) ends = [Math.min(...values), Math.max(...values)];
  }
  const bounded = [Math.max(low?.value ?? ends[0], least), Math.min(high?.value ?? ends[1], most)];
  const scaled = (bounded[0] < bounded[1] ? bounded : ends).map((end) => column.scaled(end));
  // The worse side of a front has room for the runs behind it.
  const margin = (worse) =>
    column.sense === worse && scene.designs.objectives.length > 1 && !scene.isFiltered ? 0.2 : 0.06;
  return padded(scaled, [margin("maximize"), margin("minimize")]);
}

function limitLines({ limit }, axis, across) {
  const line = { color: "#b3261e", width: 1, dash: "dash" };
  const span = { type: "line", line, [`${across}ref`]: "paper", [`${across}0`]: 0, [`${across}1`]: 1 };
  const bounds = [limit?.low, limit?.high].filter((bound) => typeof bound === "number");
  return bounds.map((bound) => ({ ...span, [`${axis}0`]: bound, [`${axis}1`]: bound }));
}

// A trace for each representative, so that where they overlap one number shows and not a jumble.
function frame([x, y]) {
  const { designs } = scene;
  const mark = (row, text, marker, more) => ({
    ...{ x: [x.values[row]], y: [y.values[row]], mode: "markers+text", text: [text], ...more },
    marker: { line: { color: "#fff", width: 1.5 }, ...marker },
  });
  const leaders = numbered(scene).map((row) => {
    const marker = {
      size: 19,
      color: designs.colour(row),
      symbol: designs.standings[row] === "runner-up" ? "diamond" : "circle",
    };
    return mark(row, String(designs.family[row]), marker, { textfont: { color: "#fff", size: 11, weight: 700 } });
  });
  const star = { symbol: "star", size: 15, color: INK };
  const baseline = designs.baseline
    ? [mark(designs.baseline.row, "baseline", star, { textposition: "bottom center" })]
    : [];
  return {
    data: [{ x: [], y: [] }, ...leaders, ...baseline],
    layout: {
      hovermode: false,
      xaxis: axisFor(x, rangeOf(x)),
      yaxis: axisFor(y, rangeOf(y)),
      shapes: [...limitLines(x, "x", "y"), ...limitLines(y, "y", "x")],
    },
  };
}

// With one objective, the better a run the darker it is, which shows the landscape.
function shades(rows) {
  const { objectives } = scene.designs;
  if (objectives.length !== 1) return () => "#aab3c0";
  const [{ values, sense }] = objectives;
  const ranked = sortedBy(rows, (row) => values[row] * (sense === "maximize" ? -1 : 1));
  const lightness = new Map(ranked.map((row, rank) => [row, Math.round(40 + 42 * Math.sqrt(rank / rows.length))]));
  return (row) => `hsl(216, 16%, ${lightness.get(row)}%)`;
}

const SHAPES = {
  // Among thousands, a dot is smaller, and a square since that is quickest to draw.
  dot: (pen, x, y) => (scene.designs.count > FEW ? pen.fillRect(x - 1.5, y - 1.5, 3, 3) : SHAPES.disc(pen, x, y, 2.5)),
  disc: (pen, x, y, radius = 3.5) => {
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    pen.fill();
  },
  diamond: (pen, x, y) => pen.fill(new Path2D(`M${x - 5} ${y}l5 -5l5 5l-5 5z`)),
  cross: (pen, x, y) => pen.fill(new Path2D(`M${x - 4} ${y - 3}l1 -1l7 7l-1 1zM${x + 3} ${y - 4}l1 1l-7 7l-1 -1z`)),
};

export class Plane {
  static axes = ["x", "y"];

  constructor({ figure, canvas }) {
    Object.assign(this, { figure, canvas, layers: [] });
  }

  async draw(columns) {
    this.columns = columns;
    await render(this.figure, frame(columns));
    const { xaxis, yaxis } = this.figure._fullLayout ?? {};
    if (!xaxis) return "";
    this.axes = [xaxis, yaxis];
    this.pixels = this.axes.map((axis, at) => columns[at].values.map((value) => axis._offset + axis.c2p(value)));
    this.layers = this.arrange();
    const pen = freshContext(this.canvas);
    for (const { rows, shape, colour } of this.layers) {
      for (const row of rows) {
        pen.fillStyle = colour(row);
        SHAPES[shape](pen, ...this.place(row));
      }
    }
    return this.caption();
  }

  // The points in view, from back to front.
  arrange() {
    const { designs, matches } = scene;
    const inView = designs.rows.filter(
      (row) => !["no answer", "copy"].includes(designs.standings[row]) && this.outline(row).length,
    );
    const having = (standing, isBest) =>
      inView.filter(
        (row) => matches[row] && designs.standings[row] === standing && Boolean(designs.family[row]) === isBest,
      );
    const [feasible, own] = [having("feasible", false), (row) => designs.colour(row)];
    const grey =
      designs.objectives.length === 1 ? "grey: other feasible runs, darker if better" : "grey: other feasible runs";
    return [
      { rows: inView.filter((row) => !matches[row]), shape: "dot", colour: () => FADED, key: "faint: filtered out" },
      { rows: having("infeasible", false), shape: "dot", colour: () => "#eba79f", key: "pink: infeasible" },
      { rows: feasible, shape: "dot", colour: shades(feasible), key: grey },
      { rows: having("failed", false), shape: "cross", colour: () => "#c5221f", key: "crosses: failed" },
      { rows: having("runner-up", true), shape: "diamond", colour: own, key: "diamonds: runners-up" },
      { rows: having("infeasible", true), shape: "disc", colour: own, key: "all of them are infeasible" },
      { rows: having("best found", true), shape: "disc", colour: own },
    ];
  }

  caption() {
    const keys = this.layers.filter(({ rows, key }) => key && rows.length).map(({ key }) => key);
    const unseen = scene.rows.length - this.layers.slice(1).reduce((sum, { rows }) => sum + rows.length, 0);
    const rest = unseen ? ` Not drawn: ${formatCount(unseen)} off the axes or with no answer.` : "";
    const isZoomed = this.columns.some((column) => isBounded(scene.conditions.get(column) ?? {}));
    const hint = isZoomed ? "Double-click to undo the filter on these axes." : "Drag a box to filter.";
    return `${["Colours: families", ...keys.reverse()].join("; ")}.${rest} ${hint}`;
  }

  place(row) {
    return [this.pixels[0][row], this.pixels[1][row]];
  }

  // The pixels that stand for a design. There are none if it is out of view.
  outline(row) {
    const point = this.axes && this.place(row);
    const isInside = point?.every(
      (pixel, at) => pixel >= this.axes[at]._offset && pixel <= this.axes[at]._offset + this.axes[at]._length,
    );
    return isInside ? [point] : [];
  }

  // The design under a pixel. A marked one hides its neighbours, and one of the best is preferred to a plain run.
  rowAt([x, y]) {
    const { baseline, family } = scene.designs;
    const away = (row) => Math.hypot(this.pixels[0][row] - x, this.pixels[1][row] - y);
    const marked = [...(baseline ? [baseline.row] : []), ...numbered(scene).reverse()];
    const near = this.layers.slice(1).flatMap(({ rows }) => rows.filter((row) => away(row) < REACH));
    const [nearest = null] = sortedBy(near, (row) => away(row) - (family[row] ? 3 : 0));
    return (this.axes && marked.find((row) => away(row) < REACH)) ?? nearest;
  }

  // The conditions for a box between two pixels. One that is flat leaves that axis free.
  brushed(from, to) {
    const valueAt = (pixel, at) => this.axes[at].p2c(pixel[at] - this.axes[at]._offset);
    const conditions = this.columns.map((column, at) => between(column, [valueAt(from, at), valueAt(to, at)]));
    return conditions.filter((_, at) => Math.abs(to[at] - from[at]) > REACH);
  }

  columnsAt() {
    return this.columns;
  }
}
