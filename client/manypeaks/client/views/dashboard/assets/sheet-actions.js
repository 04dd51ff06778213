// What the dashboard can do with the design of a sheet, which a report cannot.

import { query } from "../../report/assets/dom.js";
import { closeSheet } from "../../report/assets/views.js";
import { COPIES } from "./actions.js";
import { acting } from "./messages.js";

const SIMULATED = ["best found", "runner-up", "feasible", "infeasible"];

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
  const canVerify = ({ standing }) =>
    mayChange() &&
    SIMULATED.includes(standing) &&
    actions.study.definition.variables.some((one) => one.tolerance || one.spread);
  return [
    action(`Verify with ${COPIES} copies`, canVerify, (id) => actions.verify(id)),
    action("Retry", canRetry, (id) => actions.retry([id])),
    action(
      "Vary this design",
      () => true,
      (id) => vary(whatIf, id),
    ),
  ];
}
