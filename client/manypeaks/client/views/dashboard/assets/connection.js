// Keeps the page up to date, and says so whenever it is not.

import { query } from "../../report/assets/dom.js";
import { formatTime } from "../../report/assets/format.js";
import { abandonReads, CallError } from "./service.js";
import { askForToken } from "./sign-in.js";

const BEAT_MILLISECONDS = 1000;
const LONGEST_REST_MILLISECONDS = 30_000;
// Silence is counted in ticks and not by the clock, which also runs while the page itself is busy.
const TICK_MILLISECONDS = 500;
const SILENT_TICKS = 6;

// For the calls of a beat, which are light.
export const BEAT = { seconds: 8 };

const problems = new Map();
let [lastHeard, outages, isOver] = [null, 0, false];

function show(word, kind, explanation = "") {
  const access = document.body.classList.contains("read-only") ? "Read-only · " : "";
  Object.assign(query("#connection"), { textContent: access + word, className: kind });
  const banner = query("#stale");
  if (banner.textContent !== explanation) Object.assign(banner, { textContent: explanation, hidden: !explanation });
  document.body.dataset.connection = kind;
}

function report(source, error) {
  if (error && !(error instanceof CallError)) console.error(error);
  if (error?.code === "unauthenticated") {
    end("Signed out");
    askForToken();
  }
  if (isOver) return;
  if (error) problems.set(source, error.message.replace(/\.$/, ""));
  else problems.delete(source);
  const cause = problems.get("beat") ?? [...problems.values()][0];
  if (!cause) return show("Live", "live");
  const age = problems.has("beat") && lastHeard ? ` The page shows the state of ${formatTime(lastHeard)}.` : "";
  const advice = "It keeps trying. If this lasts, see that the server is running and can be reached.";
  show("Not up to date", "lost", `Not up to date: ${cause}.${age} ${advice}`);
}

// Stops all updates for good.
export function end(word) {
  isOver = true;
  show(word, "ended");
}

async function watched(beat) {
  let ticks = 0;
  const ticker = setInterval(() => {
    if (document.hidden || ++ticks !== SILENT_TICKS) return;
    outages++;
    report("beat", new CallError("unavailable", "the server does not answer"));
  }, TICK_MILLISECONDS);
  try {
    await beat();
    lastHeard = Date.now();
    report("beat", null);
    return true;
  } catch (error) {
    if (error.code === "unavailable") abandonReads();
    report("beat", error);
    return false;
  } finally {
    clearInterval(ticker);
  }
}

// Until the time is over, or the tab is shown or hidden.
function rest(milliseconds) {
  return new Promise((resolve) => {
    const wake = () => {
      document.removeEventListener("visibilitychange", wake);
      resolve();
    };
    document.addEventListener("visibilitychange", wake);
    setTimeout(wake, milliseconds);
  });
}

// Runs a beat every second. A hidden tab has one only when `listen` resolves to true.
export async function keepUp(beat, listen) {
  for (let isFirst = true; !isOver; isFirst = false) {
    const isWatched = isFirst || !document.hidden;
    if (isWatched) await watched(beat);
    else show("Resting while hidden", "resting");
    const hasNews = !isWatched && (await Promise.race([listen(), rest(LONGEST_REST_MILLISECONDS)]));
    if (hasNews) await watched(beat);
    if (isWatched || hasNews) await rest(BEAT_MILLISECONDS);
  }
}

// Work that is too heavy for every beat. It rests `patience` times as long as it took, to spare the server.
export class Follower {
  #work;
  #patience;
  #shown;
  #busy = null;
  #restsUntil = 0;

  constructor(work, patience) {
    this.#work = work;
    this.#patience = patience;
  }

  // Starts the work if there is a new version of the study to show, and its rest is over.
  follow(version) {
    if (!this.#busy && performance.now() >= this.#restsUntil) this.catchUp(version);
  }

  // Without a rest. Resolves to whether that version is shown.
  async catchUp(version) {
    while (this.#busy) await this.#busy;
    if (version !== this.#shown) this.#busy = this.#run(version);
    await this.#busy;
    return version === this.#shown;
  }

  async #run(version) {
    const [started, earlierOutages] = [performance.now(), outages];
    try {
      await this.#work();
      // Time that went on loading the page, or on an outage, says nothing of what the work costs.
      const took = this.#shown && outages === earlierOutages ? performance.now() - started : 0;
      this.#shown = version;
      this.#restsUntil = performance.now() + Math.min(this.#patience * took, LONGEST_REST_MILLISECONDS);
      report(this, null);
    } catch (error) {
      // The beat tells of a study that is gone.
      report(this, error.code === "not_found" ? null : error);
    }
    this.#busy = null;
  }
}
