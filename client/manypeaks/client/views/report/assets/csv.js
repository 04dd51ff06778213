// Saves designs as CSV, with every digit.

import { element } from "./dom.js";
import { scene } from "./scene.js";
import { wordFor } from "./standing.js";

function cell(value) {
  if (typeof value === "number") return Number.isNaN(value) ? "" : String(value);
  // A spreadsheet would run text that starts like a formula, unless an apostrophe comes first.
  const text = /^\s*[=+\-@＝＋－＠]|^[\t\r]/.test(value) ? `'${value}` : value;
  // Some spreadsheets split a line at semicolons whatever the quotes say.
  return `"${text.replace(/([;\t]\s*)([=+\-@])/g, "$1'$2").replaceAll('"', '""')}"`;
}

export function saveCsv(what, designs) {
  const { columns } = scene.designs;
  const lines = [
    ["id", "standing", "family", ...columns.map(({ name }) => name)],
    ...designs.map((one) => [
      one.id,
      wordFor(one.standing),
      one.family ?? Number.NaN,
      ...columns.map((column) => one.stated(column)),
    ]),
  ];
  // The mark tells Excel that the file is in UTF-8.
  const file = new Blob(["\ufeff", ...lines.map((line) => `${line.map(cell).join(",")}\r\n`)], { type: "text/csv" });
  const href = URL.createObjectURL(file);
  element("a", {
    href,
    download: `${scene.study.name.replace(/[^\p{L}\p{N}_-]+/gu, "_").slice(0, 100)}-${what}.csv`,
  }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
