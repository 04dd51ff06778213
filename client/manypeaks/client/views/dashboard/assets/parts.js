// The parts of the page that Python renders. It has escaped all text in them.

import { query, renew } from "../../report/assets/dom.js";
import { markParts } from "../../report/assets/views.js";

const shown = new WeakMap();

export function showHtml(place, html) {
  if (shown.get(place) === html) return;
  shown.set(place, html);
  const { content } = Object.assign(document.createElement("template"), { innerHTML: html });
  markParts(content);
  renew(place, [...content.childNodes]);
}

export function showParts(parts) {
  for (const [name, html] of Object.entries(parts)) showHtml(query(`[data-part=${name}]`), html);
}
