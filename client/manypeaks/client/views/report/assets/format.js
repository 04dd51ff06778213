// Numbers and times as text.

export function formatNumber(value, digits) {
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size !== 0 && (size < 1e-4 || size >= 1e7) ? rounded.toExponential() : String(rounded);
}

// A variable lacks a value only where it is switched off.
export function formatValue(column, value, digits = column.digits) {
  if (Number.isNaN(value)) return column.role === "variable" ? "switched off" : "–";
  if (column.labels) return column.labels[value] ?? "no longer listed";
  return column.whole ? String(value) : formatNumber(value, digits);
}

export function formatShare(share) {
  if (share > 0 && share < 1e-5) return "<0.001%";
  return `${share >= 0.0995 && share < 1e4 ? formatCount(Math.round(100 * share)) : formatNumber(100 * share, 2)}%`;
}

// A model is never certain.
export function formatChance(chance) {
  if (chance > 0.999) return "over 99.9%";
  if (chance < 0.01) return "under 1%";
  // Rounded down, so that no design seems to reach a chance that it misses.
  return `${chance > 0.9 ? Math.floor(1000 * chance + 1e-9) / 10 : Math.floor(100 * chance + 1e-9)}%`;
}

export const formatCount = (count) => count.toLocaleString("en");
export const counted = (count, noun) => `${formatCount(count)} ${noun}${count === 1 ? "" : "s"}`;

export function formatSeconds(seconds) {
  if (!seconds) return "";
  const units = Object.entries({ d: 86400, h: 3600, min: 60 });
  const [unit, size] = units.find(([, least]) => seconds >= 2 * least) ?? ["s", 1];
  return `${formatNumber(seconds / size, 3)} ${unit}`;
}

// Every time on a page is in the reader's zone, and says so.
export function formatTime(time) {
  if (!time) return "";
  const date = new Date(time);
  const parts = new Intl.DateTimeFormat("en", { timeZoneName: "short" }).formatToParts(date);
  return `${date.toLocaleString("sv")} ${parts.find(({ type }) => type === "timeZoneName").value}`;
}
