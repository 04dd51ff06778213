// The designs of a page, as columns. The best come first, and then the other answers.

function unpack(text) {
  if (Uint8Array.fromBase64) return new Float64Array(Uint8Array.fromBase64(text).buffer);
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let place = 0; place < bytes.length; place++) bytes[place] = letters.charCodeAt(place);
  return new Float64Array(bytes.buffer);
}

// A label stands as its position, and NaN for a missing output or a variable that is switched off.
class Column {
  #packed;
  #values;

  constructor({ values, ...facts }) {
    Object.assign(this, facts);
    this.#packed = values;
  }

  // Most columns of a wide study are never in view.
  get values() {
    this.#values ??= unpack(this.#packed);
    return this.#values;
  }

  // A value as it is spaced on an axis.
  scaled(value) {
    return this.log ? Math.log10(value) : value;
  }

  // Where a value lies in the range, from 0 to 1.
  share(value) {
    const [low, high] = this.range.map((end) => this.scaled(end));
    return high > low ? (this.scaled(value) - low) / (high - low) : 0.5 + 0 * value;
  }

  // The value at such a share.
  at(share) {
    const [low, high] = this.range.map((end) => this.scaled(end));
    return this.log ? 10 ** (low + share * (high - low)) : low + share * (high - low);
  }
}

class Design {
  // `value` gives its number in a column. `row` is null for a design that was fetched by itself.
  constructor(designs, id, row, standing, value) {
    Object.assign(this, { designs, id, row, standing, value, family: designs.family[row] ?? null });
  }

  // A value as the simulator gets it.
  stated(column) {
    const value = Number.isNaN(this.value(column)) ? (column.resting ?? Number.NaN) : this.value(column);
    return column.labels ? (column.labels[value] ?? "") : value;
  }

  get runs() {
    return this.designs.fetched.get(this.id)?.runs ?? this.designs.records?.[this.id] ?? null;
  }

  // The plan that queued it, if any.
  planIn(plans) {
    return plans.find(({ first_id: first, count }) => this.id >= first && this.id < first + count);
  }

  get verification() {
    return this.designs.fetched.get(this.id)?.verification ?? this.designs.verifications[this.id] ?? null;
  }
}

export class Designs {
  asked = new Set();
  fetched = new Map();
  problems = new Map();

  constructor({ columns, baseline, ...facts }) {
    Object.assign(this, facts);
    this.columns = columns.map((column) => new Column(column));
    this.named = new Map(this.columns.map((column) => [column.name, column]));
    this.rowOf = new Map(this.ids.map((id, row) => [id, row]));
    this.count = this.ids.length;
    this.rows = [...this.ids.keys()];
    this.best = this.rows.slice(0, this.family.length);
    this.answers = this.rows.filter((row) => !["failed", "no answer", "copy"].includes(this.standings[row]));
    this.variables = this.withRole("variable");
    this.objectives = this.withRole("objective");
    this.limited = this.columns.filter((column) => column.limit);
    this.unscored = this.withRole("output").filter((column) => !column.limit);
    this.baseline = this.find(baseline);
  }

  withRole(role) {
    return this.columns.filter((column) => column.role === role);
  }

  at(row) {
    return new Design(this, this.ids[row], row, this.standings[row], (column) => column.values[row]);
  }

  find(id) {
    if (this.rowOf.has(id)) return this.at(this.rowOf.get(id));
    if (!this.fetched.has(id)) return null;
    const { standing, values } = this.fetched.get(id);
    const numbers = new Map(values);
    return new Design(this, id, null, standing, (column) => numbers.get(column.name) ?? Number.NaN);
  }

  async load(id, fetchDesign) {
    this.asked.add(id);
    try {
      this.fetched.set(id, await fetchDesign(id));
      this.problems.delete(id);
    } catch (error) {
      this.problems.set(id, error.message);
      this.asked.delete(id);
    }
  }

  // What is known of these designs stays until it has been fetched again, so that a sheet does not flicker.
  inherit(earlier, ids) {
    for (const id of ids) if (earlier.fetched.has(id)) this.fetched.set(id, earlier.fetched.get(id));
  }

  colour(row) {
    return this.colours[this.family[row] - 1] ?? "#7b8798";
  }
}
