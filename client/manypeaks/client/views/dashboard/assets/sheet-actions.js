// What the dashboard can do with the design of a sheet, which a report cannot.

import { query } from "../../report/assets/dom.js";
import { closeSheet } from "../../report/assets/views.js";
import { acting } from "./messages.js";

const mayChange = () => !document.body.classList.contains("read-only");

async function vary(whatIf, id) {
  await whatIf.vary(id);
  await closeSheet();
  query("#what-if").scrollIntoView({ block: "center" });
  query("#what-if .sliders :is(input, select)")?.focus({ preventScroll: true });
  return "";
}

export function sheetActions(actions, whatIf) {
  const action = (label, suits, work) => ({
    label,
    suits,
    run: ({ id }, event) => acting(query("#notice"), () => work(id))(event),
  });
  const canRetry = ({ standing }) => mayChange() && ["failed", "retracted"].includes(standing);
  return [
    action("Retry", canRetry, (id) => actions.retry([id])),
    action(
      "Vary this design",
      () => true,
      (id) => vary(whatIf, id),
    ),
  ];
}
