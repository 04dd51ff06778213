// What the user has chosen. It lives in the address, so that it survives a reload and can be sent as a link.

const isId = (number) => Number.isSafeInteger(number) && number > 0;
export const idsIn = (text) => [...new Set((text.match(/\d+/g) ?? []).map(Number).filter(isId))];

const text = { read: ([first]) => first ?? null, write: (value) => (value === null ? [] : [value]) };
const id = { ...text, read: ([first]) => idsIn(first ?? "")[0] ?? null };
const KEYS = {
  where: { read: (texts) => texts, write: (texts) => texts },
  among: text,
  // Families are numbered anew as results come in, so this is the id of a member.
  family: id,
  sort: text,
  order: text,
  shortlist: { read: (texts) => idsIn(texts.join(" ")), write: (ids) => (ids.length ? [ids.join(" ")] : []) },
  design: id,
};

export const choice = {};
let redraw;

const parameters = () => new URLSearchParams(location.hash.slice(1));

function readAddress() {
  const given = parameters();
  for (const [key, { read }] of Object.entries(KEYS)) choice[key] = read(given.getAll(key));
}

// Changes the choice, and leaves the drawing to the caller.
export function remember(changes) {
  Object.assign(choice, changes);
  const address = parameters();
  for (const [key, { write }] of Object.entries(KEYS)) {
    address.delete(key);
    for (const value of write(choice[key])) address.append(key, value);
  }
  history.replaceState(history.state, "", address.size ? `#${address}` : location.href.split("#")[0]);
}

export function choose(changes) {
  remember(changes);
  return redraw();
}

export function toggleShortlisted(design) {
  const others = choice.shortlist.filter((listed) => listed !== design);
  choose({ shortlist: others.length < choice.shortlist.length ? others : [...others, design] });
}

export function watchChoice(draw) {
  redraw = draw;
  readAddress();
  addEventListener("hashchange", () => {
    readAddress();
    draw();
  });
}
