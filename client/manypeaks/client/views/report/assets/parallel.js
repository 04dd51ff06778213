// Designs as lines across parallel axes. Plotly's own cannot be hovered over, and need WebGL.

import { between } from "./conditions.js";
import { formatCount, formatValue } from "./format.js";
import { sortedBy } from "./margins.js";
import { freshContext, GREY, INK, numbered } from "./plotting.js";
import { scene, thinned } from "./scene.js";

const [BEST_LINES, OTHER_LINES] = [200, 80];
const [EDGE, REACH] = [22, 12]; // in pixels
const NAMED_LABELS = 12;

export class Parallel {
  static axes = [];

  constructor({ canvas }) {
    Object.assign(this, { canvas, rows: [] });
  }

  draw(columns) {
    const { designs, matches, rows } = scene;
    Object.assign(this, { columns, width: this.canvas.clientWidth, height: this.canvas.clientHeight });
    const best = rows.filter((row) => designs.family[row]);
    const isWithin = (row) => columns.every((column) => !(Math.abs(column.share(column.values[row]) - 0.5) > 0.5));
    // Unasked, other runs would only bury the best designs.
    const others =
      scene.isFiltered || !best.length ? designs.answers.filter((row) => matches[row] && !designs.family[row]) : [];
    const [coloured, grey] = [thinned(best, BEST_LINES), thinned(others.filter(isWithin), OTHER_LINES)];
    const [pen, own, leaders] = [freshContext(this.canvas), (row) => designs.colour(row), numbered(scene)];
    const baseline = designs.baseline ? [designs.baseline.row] : [];
    this.stroke(
      pen,
      thinned(
        designs.best.filter((row) => !matches[row]),
        OTHER_LINES,
      ),
      () => "#e6e9ee",
      1,
      1,
    );
    this.stroke(pen, grey, (row) => (designs.standings[row] === "infeasible" ? "#eba79f" : "#aab3c0"), 1, 0.6);
    this.stroke(pen, coloured, own, 1, coloured.length > 40 ? 0.4 : 0.7);
    this.stroke(pen, leaders, own, 2.5, 1);
    pen.setLineDash([7, 5]);
    this.stroke(pen, baseline, () => INK, 2.5, 1);
    pen.setLineDash([]);
    for (const axis of columns.keys()) this.drawAxis(pen, axis);
    this.rows = [...baseline, ...leaders, ...coloured, ...grey];
    const count = coloured.length + grey.length;
    return [
      "A line is a design, and bold ones represent their families.",
      baseline.length && "The dashed one is the baseline.",
      count < best.length + others.length &&
        `Drawn: ${formatCount(count)} of ${formatCount(best.length + others.length)}.`,
      columns.some((column) => column.sense) && "Down is better.",
      "Drag along an axis to filter, and double-click it to undo that.",
    ]
      .filter(Boolean)
      .join(" ");
  }

  x(axis) {
    return ((axis + 0.5) * this.width) / this.columns.length;
  }

  // Objectives have their better end at the bottom.
  y(column, value) {
    const share = Math.min(Math.max(column.share(value), 0), 1);
    return EDGE + (this.height - 2 * EDGE) * (column.sense === "maximize" ? share : 1 - share);
  }

  // A line passes below an axis on which it has no value, as that of a variable that is switched off.
  outline(row) {
    const height = (column) =>
      Number.isNaN(column.values[row]) ? this.height - 1 : this.y(column, column.values[row]);
    return this.columns.map((column, axis) => [this.x(axis), height(column)]);
  }

  stroke(pen, rows, colour, lineWidth, globalAlpha) {
    Object.assign(pen, { lineWidth, globalAlpha });
    for (const row of rows) {
      pen.strokeStyle = colour(row);
      pen.beginPath();
      for (const point of this.outline(row)) pen.lineTo(...point);
      pen.stroke();
    }
  }

  drawAxis(pen, axis) {
    const [column, x] = [this.columns[axis], Math.round(this.x(axis))];
    const { low, high, labels = [] } = scene.conditions.get(column) ?? {};
    pen.fillStyle = GREY;
    pen.fillRect(x, EDGE, 1, this.height - 2 * EDGE);
    pen.fillStyle = "#1f6fd055";
    const stretches =
      low || high ? [[low?.value ?? column.range[0], high?.value ?? column.range[1]]] : labels.map((at) => [at, at]);
    for (const ends of stretches.map((values) => values.map((value) => this.y(column, value)))) {
      pen.fillRect(x - 6, Math.min(...ends) - 2, 13, Math.abs(ends[1] - ends[0]) + 4);
    }
    Object.assign(pen, {
      fillStyle: "#48525f",
      textAlign: "center",
      font: `10px ${getComputedStyle(this.canvas).fontFamily}`,
    });
    for (const value of column.labels?.length <= NAMED_LABELS ? column.labels.keys() : column.range) {
      const y = this.y(column, value);
      const isTiny = !column.log && !column.labels && Math.abs(value) < 1e-4 * (column.range[1] - column.range[0]);
      pen.fillText(
        formatValue(column, isTiny ? 0 : value, 4),
        x,
        y + (y < this.height / 2 ? -6 : 14),
        this.width / this.columns.length - 4,
      );
    }
  }

  rowAt([x, y]) {
    const place = Math.min(Math.max((x * this.columns.length) / this.width - 0.5, 0), this.columns.length - 1);
    const away = (row) => {
      const points = this.outline(row);
      const [[, left], [, right]] = [points[Math.floor(place)], points[Math.ceil(place)]];
      return Math.abs(left + (right - left) * (place % 1) - y);
    };
    return (
      sortedBy(
        this.rows.filter((row) => away(row) < REACH),
        away,
      )[0] ?? null
    );
  }

  columnsAt([x]) {
    return [
      this.columns[Math.min(Math.max(Math.floor((x * this.columns.length) / this.width), 0), this.columns.length - 1)],
    ];
  }

  // A drag beyond an end of the axis leaves that side open.
  brushed(from, to) {
    const [column] = this.columnsAt(from);
    const valueAt = ([, y]) => {
      const down = (y - EDGE) / (this.height - 2 * EDGE);
      const share = column.sense === "maximize" ? down : 1 - down;
      return share < 0 ? -Infinity : share > 1 ? Infinity : column.at(share);
    };
    return Math.abs(to[1] - from[1]) > 3 ? [between(column, [valueAt(from), valueAt(to)])] : [];
  }
}
