// The list of a server's studies.

import { element, keyed, line, prose, query, renew } from "../../report/assets/dom.js";
import { formatCount, formatTime } from "../../report/assets/format.js";
import { BEAT } from "./connection.js";
import { readAll } from "./service.js";
import { statePill } from "./states.js";

function studyLine(study) {
  const spent = study.spent || Number(study.completedCount) + Number(study.failedCount) + Number(study.writtenOffCount);
  const { budget } = study.definition;
  const fill = element("i", { style: `width: ${Math.min((100 * spent) / budget, 100)}%` });
  return keyed(
    study.name,
    line(
      element("a", { href: `#${new URLSearchParams({ study: study.name })}` }, study.name),
      statePill(study.state),
      [`${formatCount(spent)} of ${formatCount(budget)}`, element("span", { className: "bar" }, fill)],
      ...[study.failedCount, study.inFlightCount, study.warnings.length].map(formatCount),
      formatTime(study.updateTime),
    ),
  );
}

export async function listStudies() {
  const studies = await readAll("ListStudies", { objectivesOptional: true }, "studies", BEAT);
  renew(query("#studies tbody"), studies.map(studyLine));
  renew(
    query("#studies .note"),
    !studies.length && prose("There are none yet. `manypeaks create` or `manypeaks work` makes one."),
  );
  query("#studies").hidden = false;
}
