// A slider for each variable, and what the model predicts for that design.
"use strict";

const SLIDER_STEPS = 1000;
const FEWEST_RESULTS = 3;
// While results pour in, a slider must not wait for a new model each time.
const MODEL_AGE = "30s";

// How a variable's values stand on a slider: `count` steps, the value at each, and the step nearest a value.
function scaleOf({ range, numbers, labels }) {
  if (!range) {
    const values = labels?.values ?? numbers.values.toSorted((a, b) => a - b);
    const distance = (place, value) => (labels ? values[place] !== value : Math.abs(values[place] - value));
    const placeOf = (value) => values.reduce((best, _, place) => (distance(place, value) < distance(best, value) ? place : best), 0);
    return { count: values.length - 1, valueAt: (place) => values[place], placeOf, isStepped: true };
  }
  const { min, max, integer } = range;
  const isLog = range.scale === "SCALE_LOG";
  const step = isLog ? 0 : range.step ?? Number(integer);
  if (step) {
    const count = Math.floor((max - min) / step + 1e-9);
    const valueAt = (place) => Math.min(Number((min + place * step).toPrecision(14)), max);
    return { count, valueAt, placeOf: (value) => Math.min(Math.max(Math.round((value - min) / step), 0), count), isStepped: true };
  }
  const [straight, bent] = isLog ? [Math.log, Math.exp] : [Number, Number];
  const span = straight(max) - straight(min);
  const rounded = (value) => (integer ? Math.round(value) : Number(value.toPrecision(isLog ? 4 : 12)));
  return {
    count: span ? SLIDER_STEPS : 0,
    valueAt: (place) => Math.min(Math.max(rounded(bent(straight(min) + (span * place) / SLIDER_STEPS)), min), max),
    placeOf: (value) => Math.round((SLIDER_STEPS * (straight(value) - straight(min))) / span) || 0,
  };
}

const formatChance = (chance) => (chance > 0.99 ? "over 99%" : chance < 0.01 ? "under 1%" : `${Math.round(100 * chance)}%`);

class WhatIf {
  constructor(name) {
    Object.assign(this, { name, section: query("#what-if"), values: new Map(), setters: new Map() });
    this.message = this.section.querySelector(".message");
    this.section.querySelector("button.change").onclick = () => act(this.message, () => this.queue());
  }

  define({ definition, completedCount, importedCount }) {
    Object.assign(this, { definition, results: Number(completedCount) + Number(importedCount) });
    const key = JSON.stringify(definition.variables);
    if (key === this.key) return;
    const earlier = this.values;
    Object.assign(this, { key, values: new Map(), setters: new Map() });
    this.section.querySelector(".sliders").replaceChildren(...definition.variables.flatMap((variable) => this.slider(variable)));
    this.startFrom(earlier);
  }

  slider(variable) {
    const { name } = variable;
    const { count, valueAt, placeOf, isStepped } = scaleOf(variable);
    const slider = element("input", { type: "range", min: 0, max: count, ariaLabel: name });
    const field = variable.labels ? element("span", {}) : element("input", { type: "number", step: "any", ariaLabel: `${name}, exactly` });
    const set = (given) => {
      const value = isStepped || !count ? valueAt(placeOf(given)) : given;
      this.values.set(name, value);
      slider.value = placeOf(value);
      field[variable.labels ? "textContent" : "value"] = variable.labels ? value : formatNumber(value, 8);
    };
    const edit = (value) => {
      set(value);
      this.isEdited = true;
      this.message.textContent = "";
      this.predict();
    };
    slider.oninput = () => edit(valueAt(Number(slider.value)));
    field.onchange = () => edit(Number.isNaN(field.valueAsNumber) ? this.values.get(name) : field.valueAsNumber);
    this.setters.set(name, set);
    set(valueAt(count >> 1));
    return count ? [element("span", {}, name), slider, field] : [];
  }

  startFrom(values) {
    for (const [name, value] of values) this.setters.get(name)?.(value);
    return this.predict();
  }

  // Offers the plotted representatives and the baseline to start from. Until it is touched, it follows the best.
  offerDesigns() {
    const rows = [...designs.representatives.slice(0, 50), ...(baselineRow === null ? [] : [baselineRow])];
    const valuesOf = (row) => new Map(variables.map((column) => [column.name, column.labels?.[column.values[row]] ?? column.values[row]]));
    const names = rows.map((row, place) => `#${designs.ids[row]}, ${place < designs.representatives.length ? `family ${place + 1}` : "baseline"}`);
    const starts = rows.map(valuesOf);
    const menu = dropdown("start from", ["choose a design", ...names], 0, (chosen) => {
      this.isEdited = true;
      if (chosen) this.startFrom(starts[chosen - 1]);
      this.section.querySelector("select").selectedIndex = 0;
    });
    showLines(this.section.querySelector(".heading .controls"), [menu]);
    if (!this.isEdited) for (const [name, value] of starts[0]) this.setters.get(name)?.(value);
  }

  get columns() {
    return [...this.values].map(([name, value]) => (typeof value === "string" ? { name, labels: [value] } : { name, numbers: [value] }));
  }

  // One call at a time, and only the answer for the design that the sliders now show.
  async predict() {
    this.isWanted = true;
    if (this.isBusy) return;
    const place = this.section.querySelector(".prediction");
    this.isBusy = place.ariaBusy = true;
    while (this.isWanted) {
      this.isWanted = false;
      const sent = new Map(this.values);
      const none = (why) => [element("p", { className: "note" }, `There is no prediction: ${why}.`)];
      showLines(place, this.results < FEWEST_RESULTS ? none(`a model needs ${FEWEST_RESULTS} results`)
        : await call("Predict", { study: this.name, variables: this.columns, maxAge: MODEL_AGE })
          .then((reply) => [...this.describe(reply), ...this.describeInactive(sent, reply.variables)], (error) => none(error.message)));
    }
    this.isBusy = place.ariaBusy = false;
  }

  // The server says which variables the others have switched off, by giving them another value.
  describeInactive(sent, variables) {
    const used = firstValues(variables);
    const resting = this.definition.variables.filter(({ name, active }) => active && used.get(name) !== sent.get(name));
    return resting.map(({ name }) => element("p", { className: "caveat" }, `${name} is switched off, and counts as ${used.get(name)}.`));
  }

  describe({ outputs, errors, models, feasibleChances, failureChances, resultCount, warnings }) {
    const lines = outputs.map(({ name, numbers }, place) => {
      const [value, error, quality] = [numbers[0], errors[place].numbers[0], models[place].quality].map(Number);
      const limits = this.definition.constraints.find((constraint) => constraint.name === name) ?? {};
      const bounds = [["≥", limits.min], ["≤", limits.max]].filter(([, limit]) => limit !== undefined).map((pair) => pair.join(" "));
      const figure = element("td", { className: violates(limits, value) ? "violated" : "" },
        Number.isNaN(value) ? "unknown" : `${formatNumber(value, 5)} ± ${formatNumber(error, 2)}`);
      const rounded = quality < 0 ? "below 0" : (Math.floor(100 * quality + 1e-6) / 100).toFixed(2);
      const fit = Number.isNaN(quality) ? "unknown" : rounded + (models[place].poor ? " (poor)" : "");
      return element("tr", {}, ...cells(name), figure, ...cells(bounds.join(", "), fit));
    });
    const head = element("tr", {}, ...["Output", "Predicted", "Limit", "R²"].map((name) => element("th", {}, name)));
    const [feasible, failure] = [feasibleChances[0], failureChances[0]].map(Number);
    const chances = [
      this.definition.constraints.length && !Number.isNaN(feasible) && `Chance of meeting the limits: ${formatChance(feasible)}.`,
      failure && `Chance that the simulation fails: ${formatChance(failure)}.`,
    ];
    return [
      element("p", { className: "note" }, `Predicted from ${Number(resultCount).toLocaleString("en")} results, not simulated. ± is one standard deviation.`),
      element("div", { className: "scroll" }, element("table", {}, element("thead", {}, head), element("tbody", {}, ...lines))),
      ...chances.filter(Boolean).map((chance) => element("p", {}, chance)),
      ...warnings.map((warning) => element("p", { className: "caveat" }, warning)),
    ];
  }

  async queue() {
    const reply = await call("ImportEvaluations", { study: this.name, variables: this.columns }).catch((error) => {
      throw error.message.startsWith("budget:") ? new Error("The budget is spent. Raise it first, at the top of the page.") : error;
    });
    if (reply.queuedCount) return "Queued. It is the next design that a worker gets.";
    throw new Error(reply.duplicateCount ? "The study has this design already." : "Not queued: it breaks a bound or a rule.");
  }
}
