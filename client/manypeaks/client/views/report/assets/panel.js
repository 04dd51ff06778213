// A plot of the designs, with its menus. Its view is a plane, parallel axes or a solid.

import { watchPointer } from "./brush.js";
import { choose } from "./choice.js";
import { revise } from "./conditions.js";
import { element, menu, on, query, renew } from "./dom.js";
import { tightestFirst } from "./margins.js";
import { Parallel } from "./parallel.js";
import { Plane } from "./plane.js";
import { watchWidth } from "./plotting.js";
import { scene } from "./scene.js";
import { Solid } from "./solid.js";
import { pointOut } from "./tooltip.js";

const VIEWS = { "2D": Plane, "3D": Solid, Parallel };
// Parallel axes get no more than so many letters of names, which wrap under them.
const [AXES, LETTERS] = [10, 360];

export class Panel {
  chosen = new Map(); // the names that the user has put on the axes of each view

  // `suggest` gives the title of this space, its columns with the most telling first, and the views that suit them.
  constructor(selector, suggest) {
    const section = query(selector);
    const find = (name) => section.querySelector(`.${name}`);
    const parts = { figure: find("figure"), canvas: find("cloud") };
    Object.assign(this, { section, suggest, find });
    this.views = Object.fromEntries(Object.entries(VIEWS).map(([name, View]) => [name, new View(parts)]));
    on(section, "change", "select", (select) => this.change(select));
    watchWidth(find("plot"), () => this.view && this.draw());
    watchPointer(find("plot"), {
      canBrush: () => Boolean(this.view?.brushed),
      hover: (place, event) => pointOut(place && this.view ? this.view.rowAt(place) : null, event, this.columns),
      click: (place) => this.open(this.view.rowAt(place)),
      doubleClick: (place) => revise(scene.designs, [], this.view.columnsAt(place)),
      brush: (from, to) => revise(scene.designs, this.view.brushed(from, to)),
    });
  }

  open(row) {
    if (row !== null) choose({ design: scene.designs.ids[row] });
  }

  change({ name, value }) {
    if (name === "view") this.chosenView = value;
    else {
      this.chosenView = this.name;
      this.chosen.set(
        this.name,
        this.columns.map((column, axis) => (this.axisName(axis) === name ? value : column.name)),
      );
    }
    this.draw();
  }

  axisName(axis) {
    return VIEWS[this.name].axes[axis] ?? `axis ${axis + 1}`;
  }

  // What the user has chosen or filtered on stays. Until then, the axes follow the results.
  arrange() {
    const { designs, conditions } = scene;
    const { title, columns, views } = this.suggest(designs);
    renew(this.section.querySelector("h2"), title);
    const isHeld = this.columns?.some(({ name }) => conditions.has(designs.named.get(name)));
    const name = [this.chosenView, isHeld && this.name].find((view) => views.includes(view)) ?? views[0];
    const held = isHeld && name === this.name ? this.columns.map((column) => column.name) : [];
    const kept = (this.chosen.get(name) ?? held).map((own) => designs.named.get(own));
    const suggested = columns(VIEWS[name].axes.length);
    Object.assign(this, {
      name,
      view: this.views[name],
      columns: suggested.map((column, axis) => kept[axis] ?? column),
    });
    return views;
  }

  drawMenus(views) {
    const names = scene.designs.columns.map(({ name }) => name);
    const key = JSON.stringify([this.name, views, names, this.columns.map(({ name }) => name)]);
    if (key === this.menusKey) return;
    this.menusKey = key;
    const menus = this.columns.map((column, axis) => menu(this.axisName(axis), names, column.name));
    const labelled = (label, control) => element("label", {}, label, control);
    const isParallel = this.name === "Parallel";
    renew(this.find("axes"), isParallel && menus);
    renew(
      this.find("controls"),
      !isParallel && menus.map((control, axis) => labelled(this.axisName(axis), control)),
      views.length > 1 && labelled("view", menu("view", views, this.name)),
    );
    this.section.dataset.view = this.name;
  }

  async draw() {
    this.drawMenus(this.arrange());
    renew(this.find("caption"), await this.view.draw(this.columns));
  }

  // Points out a design, or none, over the plot.
  highlight(row) {
    const points = row === null || !this.view?.columns ? [] : this.view.outline(row);
    const ring = points.length === 1 ? "m-11 0a11 11 0 1 0 22 0a11 11 0 1 0 -22 0" : "";
    this.find("mark path").setAttribute("d", points.length ? `M${points.join("L")}${ring}` : "");
  }
}

function telling(designs) {
  const columns = designs.telling.map((place) => designs.columns[place]);
  return columns.length ? columns : designs.variables.slice(0, 1);
}

// The objectives, or for want of them the tightest limits, or any outputs.
function aims(designs) {
  if (designs.objectives.length) return designs.objectives;
  const outputs = [...tightestFirst([designs.at(0)]), ...designs.unscored];
  return outputs.length ? outputs.slice(0, 2) : telling(designs).slice(-1);
}

export function objectiveSpace(designs) {
  const own = aims(designs);
  // One output is shown against the variable that tells the designs apart best.
  const all = own.length > 1 ? own : [telling(designs)[0], ...own];
  const views = own.length < 3 ? ["2D"] : ["Parallel", "2D", "3D"];
  const title = designs.objectives.length ? "Objective space" : "Outputs";
  return { title, columns: (count) => all.slice(0, count || Infinity), views };
}

export function designSpace(designs) {
  const own = telling(designs);
  const longest = Math.max(...own.map(({ name }) => name.length));
  const abreast = Math.min(Math.max(Math.floor(LETTERS / longest), 3), AXES);
  const inOrder = (count) => designs.variables.filter((column) => own.slice(0, count || abreast).includes(column));
  const title = "Design space";
  if (own.length < 3) return { title, columns: () => [...inOrder(2), aims(designs).at(-1)].slice(0, 2), views: ["2D"] };
  // A plane shows up to three variables well enough, and it alone shows the failures.
  const isPlane = own.length === 3 || designs.standings.includes("failed");
  return { title, columns: inOrder, views: isPlane ? ["2D", "Parallel"] : ["Parallel", "2D"] };
}
