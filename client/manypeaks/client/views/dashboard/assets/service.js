// Calls to the server. Each has a deadline, since a stalled connection neither answers nor fails.

const TOKEN_KEY = "manypeaks-token";
const READ_SECONDS = 120;
const CHANGE_SECONDS = 30;

export const token = {
  get: () => sessionStorage.getItem(TOKEN_KEY),
  // A token is printable ASCII, and a header could not carry anything else.
  set: (text) => sessionStorage.setItem(TOKEN_KEY, text.trim().replace(/[^!-~]/g, "?")),
  forget: () => sessionStorage.removeItem(TOKEN_KEY),
};

// What the server has refused or not answered, as against a fault of the page.
export class CallError extends Error {
  constructor(code, message) {
    super(message);
    this.code = code;
  }
}

const reads = new Set();

// Their connections may be dead, and a browser opens only a few to one host.
export function abandonReads() {
  for (const read of reads) read.abort();
}

async function post(path, request, { seconds = READ_SECONDS, isChange = false, keepalive = false } = {}) {
  const control = new AbortController();
  const deadline = setTimeout(() => control.abort(), 1000 * seconds);
  if (!isChange) reads.add(control);
  const headers = {
    "Content-Type": "application/json",
    ...(token.get() && { Authorization: `Bearer ${token.get()}` }),
  };
  const options = { method: "POST", headers, body: JSON.stringify(request), signal: control.signal, keepalive };
  const response = await fetch(path, options).catch(() => null);
  const reply = await response?.json().catch(() => null);
  clearTimeout(deadline);
  reads.delete(control);
  if (response?.ok && reply) return reply;
  if (reply?.code) throw new CallError(reply.code, reply.message);
  const silence =
    response && !response.ok ? `a proxy answers with error ${response.status}` : "the server does not answer";
  throw new CallError("unavailable", isChange ? `This may not have been done: ${silence}.` : silence);
}

export const read = (method, request, options) => post(`manypeaks.v1.OptimizerService/${method}`, request, options);
export const change = (method, request) => read(method, request, { seconds: CHANGE_SECONDS, isChange: true });
export const view = (name, request = {}, options = {}) => post(`views/${name}`, request, options);

let plotly = null;

// It keeps the browser busy for a second, so it is loaded only while the server works on the first results.
export function loadPlotly() {
  plotly ??= new Promise((onload, fail) => {
    const onerror = () => {
      plotly = null;
      fail(new CallError("unavailable", "the server does not answer"));
    };
    document.head.append(Object.assign(document.createElement("script"), { src: "static/plotly.js", onload, onerror }));
  });
  return plotly;
}

// The items of a listing, from as many pages as it takes to have `most`.
export async function readAll(method, request, key, { most = Infinity, ...options } = {}) {
  const items = [];
  let pageToken = "";
  do {
    const page = await read(method, { ...request, pageToken }, options);
    items.push(...page[key]);
    pageToken = page.nextPageToken;
  } while (pageToken && items.length < most);
  return items;
}
