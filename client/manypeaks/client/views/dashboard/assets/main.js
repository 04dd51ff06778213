// Signs in, and shows the list of studies or the one that the address names after "#study=".

import { query } from "../../report/assets/dom.js";
import { BEAT, keepUp } from "./connection.js";
import { Farewell } from "./farewell.js";
import { view } from "./service.js";
import { offerSignIn } from "./sign-in.js";
import { listStudies } from "./studies.js";
import { StudyPage } from "./study.js";

const LIST = "#studies";
const named = () => new URLSearchParams(location.hash.slice(1)).get("study");
const farewell = new Farewell();
let session, page;

// The rest of the address holds the filter and the shortlist, which need no new page.
const wanted = () => named() ?? (location.hash === LIST ? "" : session.home);

async function open() {
  session = await view("session", {}, BEAT);
  document.body.classList.toggle("read-only", !session.mayChange);
  const name = wanted();
  page = name ? new StudyPage(name) : null;
  addEventListener("hashchange", () => wanted() !== name && location.reload());
}

async function beat() {
  if (!session) await open();
  // It is read first, so that a farewell is followed by the final state.
  const words = session.home && (await farewell.hear());
  await (page ? page.update() : listStudies());
  if (!page) document.body.dataset.ready = "true";
  if (words) farewell.begin(words, session.hasWorker && page);
}

// The sheet and the jumps keep clear of the bar, which grows with a banner.
new ResizeObserver(([{ target }]) => document.body.style.setProperty("--top", `${target.offsetHeight}px`)).observe(
  query("#top"),
);
offerSignIn();
keepUp(beat, () => (session?.home ? farewell.wait() : new Promise(() => {})));
