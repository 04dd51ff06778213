// The plots, with their controls.
"use strict";

const PLOT_CONFIG = {
  responsive: true, displaylogo: false, scrollZoom: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "autoScale2d", "resetViews"]],
};
const VIEWS = {
  "2D": { axes: ["x", "y"], figure: planeFigure },
  "3D": { axes: ["x", "y", "z"], figure: spaceFigure },
  Parallel: { axes: [], figure: parallelFigure },
};

function dropdown(label, names, chosen, onChange) {
  const select = element("select", {}, ...names.map((name) => element("option", {}, name)));
  select.selectedIndex = chosen;
  select.addEventListener("change", () => onChange(select.selectedIndex));
  return element("label", {}, label, select);
}

// Asked once, since a page may have only a few contexts.
let webGl;
const hasWebGl = () => (webGl ??= Boolean(document.createElement("canvas").getContext("webgl")));

// A plot that keeps the user's zoom and camera when its data change.
class Plot {
  constructor(id) {
    this.section = document.getElementById(id);
    this.plot = this.section.querySelector(".plot");
    this.zoom = {};
  }

  // `subject` says what the axes show. The zoom ends when that changes.
  async render({ data, layout }, subject) {
    if (subject !== this.subject) this.zoom = {};
    this.subject = subject;
    // Plotly's own `uirevision` gives the zoom up as soon as the data want another range.
    for (const [axis, range] of Object.entries(this.zoom)) layout[axis] = { ...layout[axis], range: [...range] };
    const isNew = !this.plot.on;
    await Plotly.react(this.plot, data, { ...layout, uirevision: subject }, PLOT_CONFIG);
    if (isNew) this.listen();
  }

  listen() {
    this.plot.on("plotly_relayout", (change) => {
      const axes = ["xaxis", "yaxis"];
      for (const axis of axes.filter((name) => `${name}.range[0]` in change || `${name}.range[1]` in change)) {
        this.zoom[axis] = [...this.plot._fullLayout[axis].range];
      }
      if (axes.some((axis) => `${axis}.range` in change || `${axis}.autorange` in change)) {
        this.zoom = {};
        this.draw();
      }
    });
  }

  // A menu that is replaced would close under the user's hand, so `key` says whether it has changed.
  setControls(key, build) {
    if (key !== this.controlsKey) this.section.querySelector(".controls").replaceChildren(...build());
    this.controlsKey = key;
  }
}

class ProgressPlot extends Plot {
  draw(curves = this.curves, outlook = this.outlook) {
    Object.assign(this, { curves, outlook });
    const titles = curves.map((curve) => curve.title);
    const chosen = Math.max(titles.indexOf(this.title), 0);
    this.setControls(JSON.stringify(titles), () => [dropdown("show", titles, chosen, (index) => {
      this.title = titles[index];
      this.draw();
    })]);
    this.section.querySelector(".caption").textContent = outlook?.text ?? "";
    return this.render(progressFigure(curves[chosen], outlook), titles[chosen]);
  }
}

class Panel extends Plot {
  // `suggest` gives this space's own columns, and the axes and views that suit them. `on` has hover and click.
  constructor(id, suggest, on) {
    super(id);
    Object.assign(this, { suggest, on, mark: svgElement("svg", { class: "mark" }) });
  }

  get columns() {
    const count = VIEWS[this.view].axes.length;
    return count ? this.axes.slice(0, count) : this.own;
  }

  // What the user has chosen or zoomed into stays. Until then, the axes follow the results.
  arrange() {
    const { own, axes, views } = this.suggest();
    this.isSettled ||= Object.keys(this.zoom).length > 0;
    const kept = this.isSettled ? this.axes.map((column) => columnNamed(column.name)) : [];
    const view = this.isSettled && views.includes(this.view) ? this.view : views[0];
    Object.assign(this, { own, views, view, axes: axes.map((column, axis) => kept[axis] ?? column) });
  }

  async draw(rows = this.rows) {
    this.rows = rows;
    this.arrange();
    const subject = JSON.stringify([this.view, ...this.columns.map((column) => column.name)]);
    const names = designs.columns.map((column) => column.name);
    this.setControls(JSON.stringify([subject, names, this.views]), () => this.controls(names));
    const figure = VIEWS[this.view].figure(this.columns, rows);
    const sampled = designs.total > allRows.length && this.view === "2D";
    const sample = ` Drawn: ${allRows.length.toLocaleString("en")} of ${designs.total.toLocaleString("en")} runs.`;
    this.section.querySelector(".caption").textContent = figure.caption + (sampled ? sample : "");
    await this.render(figure, subject);
  }

  listen() {
    super.listen();
    this.plot.append(this.mark);
    this.plot.on("plotly_hover", ({ points }) => this.on.hover(this.topmost(points[0].customdata), this));
    this.plot.on("plotly_unhover", () => this.on.hover(null));
    this.plot.on("plotly_click", ({ points }) => this.on.click(this.topmost(points[0].customdata)));
    this.plot.addEventListener("mouseleave", () => this.on.hover(null));
  }

  controls(names) {
    const choose = (change) => (chosen) => {
      change(chosen);
      this.isSettled = true;
      this.draw();
    };
    const menus = VIEWS[this.view].axes.map((label, axis) =>
      dropdown(label, names, names.indexOf(this.axes[axis].name), choose((chosen) => { this.axes[axis] = designs.columns[chosen]; })));
    const views = dropdown("view", this.views, this.views.indexOf(this.view), choose((chosen) => { this.view = this.views[chosen]; }));
    return this.views.length > 1 ? [...menus, views] : menus;
  }

  pixel(x, y) {
    const { xaxis, yaxis } = this.plot._fullLayout;
    return [xaxis._offset + xaxis.c2p(x), yaxis._offset + yaxis.c2p(y)];
  }

  place(row) {
    return this.pixel(...this.columns.map((column) => column.values[row]));
  }

  // Plotly picks the smallest marker under the pointer, which may be hidden behind a larger one.
  topmost(row) {
    if (this.view !== "2D") return row;
    const shown = new Set(this.rows);
    const leaders = designs.representatives.filter((leader) => shown.has(leader));
    return row === baselineRow ? row : this.nearest(leaders, row) ?? this.nearest(this.rows, row) ?? row;
  }

  // The one of these rows that is drawn over a design, if any.
  nearest(rows, design) {
    const [x, y] = this.place(design);
    let [chosen, reach] = [null, 8];
    for (const row of rows) {
      const [rowX, rowY] = this.place(row);
      const distance = Math.hypot(rowX - x, rowY - y);
      if (distance < reach) [chosen, reach] = [row, distance];
    }
    return chosen;
  }

  // Points out a design, or none. It is drawn over the plot, since redrawing on each hover is slow.
  highlight(row) {
    this.mark.replaceChildren();
    if (row === null || this.view === "3D" || this.columns.some((column) => column.values[row] === null)) return;
    if (this.view === "2D") {
      const [cx, cy] = this.place(row);
      this.mark.append(svgElement("circle", { cx, cy, r: 11 }));
    } else {
      const points = this.columns.map((column, axis) => this.pixel(axis, height(column, column.values[row])));
      this.mark.append(svgElement("polyline", { points: points.join(" ") }));
    }
  }
}

function svgElement(name, attributes) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  return node;
}

function tellingVariables() {
  const telling = designs.telling.map((index) => designs.columns[index]);
  return telling.length ? telling : variables.slice(0, 1);
}

function objectiveSpace() {
  // One objective is shown against the variable that tells the optima apart best.
  const axes = objectives.length > 1 ? objectives.slice(0, 3) : [tellingVariables()[0], objectives[0]];
  if (objectives.length < 3) return { own: objectives, axes, views: ["2D"] };
  const solid = hasWebGl() ? ["3D"] : [];
  return { own: objectives, axes, views: objectives.length === 3 ? [...solid, "Parallel", "2D"] : ["Parallel", "2D", ...solid] };
}

function designSpace() {
  const inOrder = (count) => variables.filter((column) => tellingVariables().slice(0, count).includes(column));
  const own = inOrder(Infinity);
  const axes = own.length > 1 ? inOrder(2) : [own[0], objectives.at(-1)];
  // A plane shows up to three variables well enough, and it alone shows the failures.
  const views = own.length > 3 && !failedRows.length ? ["Parallel", "2D"] : ["2D", "Parallel"];
  return { own, axes, views: own.length > 2 ? views : ["2D"] };
}
