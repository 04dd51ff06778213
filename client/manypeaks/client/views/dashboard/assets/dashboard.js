// Signs in, and shows the list of studies or the one that the address names after "#study=".
"use strict";

function askForToken() {
  if (sessionStorage.getItem(TOKEN_KEY)) Object.assign(query("#sign-in .message"), { textContent: "That token is wrong.", className: "message refused" });
  sessionStorage.removeItem(TOKEN_KEY);
  query("#sign-in").hidden = false;
}

function studyLine(study) {
  const spent = study.spent || Number(study.completedCount) + Number(study.failedCount) + Number(study.writtenOffCount);
  const budget = Number(study.definition.budget);
  const fill = element("i", {});
  fill.style.width = `${Math.min((100 * spent) / budget, 100)}%`;
  return element("tr", {}, ...cells(
    element("a", { href: `#${new URLSearchParams({ study: study.name })}` }, study.name),
    statePill(study.state),
    [`${spent.toLocaleString("en", { maximumFractionDigits: 2 })} of ${budget.toLocaleString("en")}`, element("span", { className: "bar" }, fill)],
    study.failedCount, study.inFlightCount, String(study.warnings.length), formatTime(study.updateTime),
  ));
}

async function listStudies() {
  const studies = [];
  let pageToken = "";
  do {
    const page = await call("ListStudies", { pageToken, objectivesOptional: true });
    studies.push(...page.studies);
    pageToken = page.nextPageToken;
  } while (pageToken);
  showLines(query("#studies tbody"), studies.map(studyLine));
  query("#studies .note").textContent = studies.length ? "" : "There are none yet. manypeaks create or manypeaks work makes one.";
  query("#studies").hidden = false;
  document.body.dataset.ready = "true";
}

async function openSession() {
  for (;;) {
    try {
      const session = await view("session");
      reportProblem(openSession, null);
      return session;
    } catch (error) {
      if (error.code === "unauthenticated") return askForToken();
      reportProblem(openSession, error);
      await sleep(POLL_MILLISECONDS);
    }
  }
}

async function start() {
  const session = await openSession();
  if (!session) return;
  document.body.classList.toggle("read-only", !session.mayChange);
  const name = location.hash ? new URLSearchParams(location.hash.slice(1)).get("study") : session.home;
  if (name) new StudyPage(name).start();
  else repeat(listStudies, 10);
}

query("#sign-in form").onsubmit = (event) => {
  event.preventDefault();
  // A token is printable ASCII, and a header could not carry anything else.
  sessionStorage.setItem(TOKEN_KEY, query("#sign-in input").value.trim().replace(/[^!-~]/g, "?"));
  location.reload();
};
addEventListener("hashchange", () => location.reload());
start();
