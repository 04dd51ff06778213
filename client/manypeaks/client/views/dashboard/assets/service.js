// Calls to the server, and work that is repeated while the page is open.
"use strict";

const TOKEN_KEY = "manypeaks-token";
const POLL_MILLISECONDS = 1000;
const CALL_MILLISECONDS = 120_000;

async function post(path, request) {
  const token = sessionStorage.getItem(TOKEN_KEY);
  const response = await fetch(path, {
    method: "POST",
    headers: { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) },
    body: JSON.stringify(request),
    signal: AbortSignal.timeout(CALL_MILLISECONDS),
  }).catch(() => null);
  const reply = await response?.json().catch(() => null);
  if (response?.ok && reply) return reply;
  throw Object.assign(new Error(reply?.message ?? "the server does not answer"), { code: reply?.code ?? "unavailable" });
}

const call = (method, request) => post(`manypeaks.v1.OptimizerService/${method}`, request);
const view = (name, study) => post(`views/${name}`, { study });
const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
const query = (selector) => document.querySelector(selector);

const problems = new Map();

function reportProblem(source, error) {
  if (error) problems.set(source, error);
  else problems.delete(source);
  const [first] = problems.values();
  const state = first ? `Not up to date: ${first.message}. Trying again.` : "Live";
  const access = document.body.classList.contains("read-only") ? "Read-only · " : "";
  Object.assign(query("#connection"), { textContent: access + state, className: first ? "lost" : "" });
  // The token may have changed with a restart.
  if (error?.code === "unauthenticated") askForToken();
}

// Runs a step again and again. It then rests `patience` times as long as it took, which spares the server.
async function repeat(step, patience) {
  for (let isFirst = true; ; isFirst = false) {
    const started = performance.now();
    let took = 0;
    if (isFirst || !document.hidden) {
      try {
        await step();
        took = performance.now() - started;
        reportProblem(step, null);
      } catch (error) {
        // An error without a code is the page's own, and belongs in the console.
        if (!error.code) console.error(error);
        reportProblem(step, error);
      }
    }
    await sleep(Math.max(POLL_MILLISECONDS, patience * took));
  }
}

// Does what the user asked for, and says what became of it.
async function act(message, action) {
  Object.assign(message, { textContent: "", className: "message" });
  try {
    message.textContent = await action();
  } catch (error) {
    Object.assign(message, { textContent: error.message, className: "message refused" });
  }
}

// Keeps the rows that have not changed, so that a click, a focus or a text selection is not lost.
function showLines(body, lines) {
  lines.forEach((line, place) => {
    const old = body.children[place];
    if (!old) body.append(line);
    else if (!old.isEqualNode(line)) old.replaceWith(line);
  });
  while (body.children.length > lines.length) body.lastElementChild.remove();
}

const cells = (...contents) => contents.map((content) => element("td", {}, ...[content].flat()));
const stateWord = (state) => state.replace(/^[A-Z]+_STATE_/, "").toLowerCase();
const statePill = (state) => element("span", { className: `pill ${stateWord(state)}` }, stateWord(state));
const formatTime = (time) => (time ? new Date(time).toLocaleString("sv") : "");
const formatCell = (value) => (typeof value === "number" ? formatNumber(value, Number.isInteger(value) ? 15 : 6) : value ?? "");

function formatSeconds(seconds) {
  if (!seconds) return "";
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([least]) => seconds >= 2 * least) ?? [1, "s"];
  return `${formatNumber(seconds / size, 3)} ${unit}`;
}
