// The two plots of the designs, with their controls.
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

const hasWebGl = () => Boolean(document.createElement("canvas").getContext("webgl"));

class Panel {
  // `own` are the columns of this space, and `axes` those that it starts with. `on` has hover and click.
  constructor(id, own, axes, views, on) {
    this.section = document.getElementById(id);
    this.plot = this.section.querySelector(".plot");
    this.mark = svgElement("svg", { class: "mark" });
    Object.assign(this, { own, axes, views, on, view: views[0], rows: bestRows });
  }

  get columns() {
    const count = VIEWS[this.view].axes.length;
    return count ? this.axes.slice(0, count) : this.own;
  }

  async draw(rows = this.rows) {
    this.rows = rows;
    this.drawControls();
    const { data, layout, caption } = VIEWS[this.view].figure(this.columns, rows);
    const sampled = designs.total > allRows.length && this.view === "2D";
    const sample = ` Drawn: ${allRows.length.toLocaleString("en")} of ${designs.total.toLocaleString("en")} runs.`;
    this.section.querySelector(".caption").textContent = caption + (sampled ? sample : "");
    await Plotly.newPlot(this.plot, data, layout, PLOT_CONFIG);
    this.plot.append(this.mark);
    this.plot.on("plotly_hover", ({ points }) => this.on.hover(this.topmost(points[0].customdata), this));
    this.plot.on("plotly_unhover", () => this.on.hover(null));
    this.plot.on("plotly_click", ({ points }) => this.on.click(this.topmost(points[0].customdata)));
  }

  drawControls() {
    const names = designs.columns.map((column) => column.name);
    const controls = VIEWS[this.view].axes.map((label, axis) =>
      dropdown(label, names, designs.columns.indexOf(this.axes[axis]), (chosen) => {
        this.axes[axis] = designs.columns[chosen];
        this.draw();
      }));
    if (this.views.length > 1) {
      controls.push(dropdown("view", this.views, this.views.indexOf(this.view), (chosen) => {
        this.view = this.views[chosen];
        this.draw();
      }));
    }
    this.section.querySelector(".controls").replaceChildren(...controls);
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
    return this.nearest(leaders, row) ?? this.nearest(this.rows, row) ?? row;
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

const tellingVariables = designs.telling.map((index) => designs.columns[index]);

function objectivePanel(on) {
  // One objective is shown against the variable that tells the optima apart best.
  const axes = objectives.length > 1 ? objectives.slice(0, 3) : [tellingVariables[0], objectives[0]];
  let views = ["2D"];
  if (objectives.length > 2) {
    const solid = hasWebGl() ? ["3D"] : [];
    views = objectives.length === 3 ? [...solid, "Parallel", "2D"] : ["Parallel", "2D", ...solid];
  }
  return new Panel("objective-space", objectives, axes, views, on);
}

function designPanel(on) {
  const inOrder = (count) => variables.filter((column) => tellingVariables.slice(0, count).includes(column));
  const own = inOrder(Infinity);
  const axes = own.length > 1 ? inOrder(2) : [own[0], objectives.at(-1)];
  // A plane shows up to three variables well enough, and it alone shows the failures.
  const views = own.length > 3 && !failedRows.length ? ["Parallel", "2D"] : ["2D", "Parallel"];
  return new Panel("design-space", own, axes, own.length > 2 ? views : ["2D"], on);
}
