// What the figures that Plotly draws have in common.

export const INK = "#1c2430";
export const GREY = "#7b8798";
const NUMBERED = 20; // more representatives than this are not told apart

export const AXIS = {
  exponentformat: "e",
  gridcolor: "#1c24301a",
  zeroline: false,
  automargin: true,
  fixedrange: true,
};

// Plotly reads tags and entities in its labels, and wraps no line.
function plotText(text, width = 44) {
  const lines = text.match(new RegExp(`.{1,${width}}$|.{1,${width - 1}}[\\s_./-]|.{${width}}`, "gsu")) ?? [];
  return lines
    .map((line) => line.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;"))
    .join("<br>");
}

// With a margin on either side, in Plotly's units.
export function padded([low, high], margins = [0.06, 0.06]) {
  const span = high - low || Math.abs(high) || 1;
  return [low - margins[0] * span, high + margins[1] * span];
}

export function axisFor(column, range, text = plotText) {
  const title = {
    text: text(column.name + (column.sense ? ` (${column.sense})` : "")),
    standoff: 8,
    font: { size: 13 },
  };
  const axis = { ...AXIS, title, type: column.log ? "log" : "linear", range };
  if (column.labels)
    return { ...axis, tickvals: [...column.labels.keys()], ticktext: column.labels.map((label) => text(label, 18)) };
  return column.whole && !column.log && range[1] - range[0] < 9 ? { ...axis, dtick: 1 } : axis;
}

// The representatives that get a number, with the best last so that it lies on top.
export function numbered({ designs, matches }) {
  const rows = designs.representatives.filter((row) => matches[row]);
  return rows.length > NUMBERED ? [] : rows.reverse();
}

const drawn = new WeakMap();

// Draws a figure unless it is there already. It gets a fixed size, and a scale at which it fits on paper.
export async function render(node, { data, layout }) {
  const { clientWidth: width, clientHeight: height } = node;
  const font = { family: getComputedStyle(node).fontFamily, size: 12, color: INK };
  const clear = { paper_bgcolor: "#0000", plot_bgcolor: "#0000" };
  const whole = { font, width, height, ...clear, showlegend: false, margin: { l: 60, r: 14, t: 14, b: 46 }, ...layout };
  const key = JSON.stringify([data, whole]);
  if (key === drawn.get(node) || !width) return;
  drawn.set(node, key);
  await Plotly.react(node, data, whole, { displayModeBar: false, scrollZoom: false });
}

// Calls `redraw` when a plot's width changes, and tells the style sheet, which scales it to fit on paper.
export function watchWidth(node, redraw) {
  const PAPER = 660;
  let known = 0;
  new ResizeObserver(() => {
    const width = node.clientWidth;
    if (!width || width === known || matchMedia("print").matches) return;
    node.parentNode.style.setProperty("--width", `${width}px`);
    node.parentNode.style.setProperty("--fit", Math.min(PAPER / width, 1));
    known = width;
    redraw();
  }).observe(node);
}

// A canvas's context, cleared and at the screen's resolution.
export function freshContext(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.round(size * devicePixelRatio));
  Object.assign(canvas, { width, height });
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  return context;
}
