// A control for each variable. A typed value is taken as it is, and the server says if it is not allowed.

import { element } from "../../report/assets/dom.js";
import { formatNumber } from "../../report/assets/format.js";

const SLIDER_STEPS = 1000;

// How a variable's numbers stand on a slider: `count` steps, the value at each, and the step nearest a value.
function scaleOf({ range, numbers }) {
  if (!range) {
    const values = numbers.values.toSorted((a, b) => a - b);
    const placeOf = (value) =>
      values.reduce((best, own, place) => (Math.abs(own - value) < Math.abs(values[best] - value) ? place : best), 0);
    return { count: values.length - 1, valueAt: (place) => values[place], placeOf };
  }
  const { min, max, integer } = range;
  const isLog = range.scale === "SCALE_LOG";
  const step = isLog ? 0 : (range.step ?? Number(integer));
  if (step) {
    const valueAt = (place) => Math.min(Number((min + place * step).toPrecision(14)), max);
    return {
      count: Math.floor((max - min) / step + 1e-9),
      valueAt,
      placeOf: (value) => Math.round((value - min) / step),
    };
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

function labelControl({ name, labels: { values } }, edit) {
  const menu = element(
    "select",
    { ariaLabel: name, onchange: () => edit(menu.value) },
    ...values.map((value) => element("option", { value }, value)),
  );
  return {
    inputs: [menu],
    isFixed: values.length < 2,
    first: values[0],
    show: (value) => {
      menu.value = value;
    },
  };
}

function numberControl(variable, edit) {
  const { count, valueAt, placeOf } = scaleOf(variable);
  const slider = element("input", { type: "range", min: 0, max: count, ariaLabel: variable.name });
  const field = element("input", { type: "number", step: "any", ariaLabel: `${variable.name}, exactly` });
  slider.oninput = () => edit(valueAt(Number(slider.value)));
  field.onchange = () => edit(Number.isFinite(field.valueAsNumber) ? field.valueAsNumber : undefined);
  const show = (value) => {
    slider.value = placeOf(value);
    // What was typed stays as it is. The value of a simulated design keeps its hidden digits.
    if (field.valueAsNumber !== value) field.value = formatNumber(value, Number.isInteger(value) ? 15 : 8);
  };
  return { inputs: [slider, field], isFixed: !count, first: valueAt(Math.floor(count / 2)), show };
}

export class Sliders {
  values = new Map();
  #controls = new Map();

  constructor(place, variables, onEdit) {
    for (const variable of variables) {
      const { name, active } = variable;
      const control = (variable.labels ? labelControl : numberControl)(variable, (value = this.values.get(name)) => {
        this.set([[name, value]]);
        onEdit();
      });
      const off = element("small", { className: "off" }, `switched off; it needs ${active}`);
      control.line = element(
        "div",
        { "data-key": name },
        element("span", {}, name, ...(active ? [off] : [])),
        ...control.inputs,
      );
      this.#controls.set(name, control);
      this.set([[name, control.first]]);
    }
    place.replaceChildren(...[...this.#controls.values()].filter(({ isFixed }) => !isFixed).map(({ line }) => line));
  }

  set(values) {
    for (const [name, value] of values) {
      const control = this.#controls.get(name);
      if (!control || (control.isFixed && this.values.has(name))) continue;
      this.values.set(name, value);
      control.show(value);
    }
  }

  mark({ off, outside }) {
    for (const [name, { line, inputs }] of this.#controls) {
      line.classList.toggle("is-off", off.includes(name));
      for (const input of inputs)
        Object.assign(input, { disabled: off.includes(name), ariaInvalid: outside.includes(name) });
    }
  }

  narrow(text) {
    for (const [name, { line }] of this.#controls)
      line.hidden = !name.toLowerCase().includes(text.trim().toLowerCase());
  }
}
