// The best designs on three axes, to be turned by hand.

import { axisFor, INK, numbered, padded, render } from "./plotting.js";
import { scene } from "./scene.js";

// A scene reads tags but no entities, so its text gets look-alike characters. It cannot wrap either.
function sceneText(text) {
  const letters = [...text.replaceAll("<", "‹").replaceAll(">", "›").replaceAll("&", "＆")];
  return (letters.length > 36 ? [...letters.slice(0, 14), "…", ...letters.slice(-21)] : letters).join("");
}

function trace(columns, rows, marker, text) {
  const [x, y, z] = columns.map((column) => rows.map((row) => column.values[row]));
  const mode = text ? "markers+text" : "markers";
  const color = rows.map((row) => scene.designs.colour(row));
  return { type: "scatter3d", x, y, z, mode, text, customdata: rows, hoverinfo: "none", marker: { color, ...marker } };
}

function figureOf(columns) {
  const { designs, matches } = scene;
  const [xaxis, yaxis, zaxis] = columns.map((column) => ({
    ...axisFor(column, padded(column.range.map((end) => column.scaled(end))), sceneText),
    ...{ nticks: 6, tickfont: { size: 11 }, showbackground: true, backgroundcolor: "#f7f8fa", gridcolor: "#d5dae2" },
  }));
  const leaders = numbered(scene);
  const camera = { eye: { x: 1.65, y: 1.35, z: 0.75 }, center: { x: 0, y: 0, z: -0.18 } };
  return {
    data: [
      trace(
        columns,
        designs.best.filter((row) => matches[row]),
        { size: 4, opacity: 0.85 },
      ),
      trace(
        columns,
        leaders,
        { size: 10 },
        leaders.map((row) => String(designs.family[row])),
      ),
      trace(columns, designs.baseline ? [designs.baseline.row] : [], { symbol: "square", size: 6, color: INK }, [
        "baseline",
      ]),
    ],
    layout: {
      uirevision: columns.map(({ name }) => name).join(),
      margin: { l: 0, r: 0, t: 0, b: 0 },
      scene: { xaxis, yaxis, zaxis, camera, aspectmode: "cube" },
    },
  };
}

export class Solid {
  static axes = ["x", "y", "z"];
  // Plotly says what is under the pointer.
  hovered = null;

  constructor({ figure }) {
    this.figure = figure;
  }

  async draw(columns) {
    await render(this.figure, figureOf(columns));
    this.isListening ||= Boolean(this.figure.on) && this.listen();
    return "Colours: families. Drag to turn.";
  }

  listen() {
    this.figure.on("plotly_hover", ({ points }) => {
      this.hovered = points[0].customdata;
    });
    this.figure.on("plotly_unhover", () => {
      this.hovered = null;
    });
    return true;
  }

  rowAt() {
    return this.hovered;
  }

  outline() {
    return [];
  }

  columnsAt() {
    return [];
  }
}
