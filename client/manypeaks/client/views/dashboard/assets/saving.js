// The study's report, as a file that the browser saves.

import { view } from "./service.js";

// The properties of a link to it, which works also when the server has gone.
export async function fetchReport(study) {
  const { html } = await view("report", { study });
  const name = study.replace(/[^\p{L}\p{N}_.-]+/gu, "_").replace(/^[._-]+/, "") || "report";
  return { href: URL.createObjectURL(new Blob([html], { type: "text/html" })), download: `${name}.html` };
}
