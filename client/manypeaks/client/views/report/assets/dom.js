// Builds and renews elements. A string is always a text node, so nothing that a user wrote can become markup.

export const query = (selector) => document.querySelector(selector);

const isPresent = (child) => child !== null && child !== undefined && child !== false && child !== "";
const flatten = (children) => children.flat(Number.POSITIVE_INFINITY).filter(isPresent);

// A name with places to wrap after its underscores, which a browser would not choose.
const withBreaks = (name) =>
  name.split(/(?<=[_/])(?!_)/).map((part, place) => [place > 0 && document.createElement("wbr"), part]);
const breakable = (child) => (typeof child === "string" && /\S{20}/.test(child) ? withBreaks(child) : child);

// A key with a hyphen is an attribute, and any other a property.
export function element(name, properties, ...children) {
  const node = document.createElement(name);
  for (const [key, value] of Object.entries(properties)) {
    if (!key.includes("-")) node[key] = value;
    else if (value !== null) node.setAttribute(key, value);
  }
  node.append(...flatten(name === "option" ? children : flatten(children).map(breakable)));
  return node;
}

export const note = (...children) => element("p", { className: "note" }, children);
export const line = (...cells) =>
  element(
    "tr",
    {},
    cells.map((cell) => (cell?.tagName === "TD" ? cell : element("td", {}, cell))),
  );

export function table(headings, lines) {
  const head = element(
    "tr",
    {},
    headings.map((heading) => element("th", {}, heading)),
  );
  return element("table", {}, element("thead", {}, head), element("tbody", {}, lines));
}

export const designLink = (id) => element("a", { "data-design": id, tabIndex: 0, role: "link" }, `#${id}`);

// A message in which commands stand between backticks.
export const prose = (text) =>
  text.split(/`([^`\n]+)`/).map((part, place) => (place % 2 ? element("code", {}, part) : part));

export function keyed(key, node) {
  node.dataset.key = key;
  return node;
}

// What tells a node from its siblings when their order changes. Those that have no key go by their place.
const keyOf = ({ nodeName, id, dataset }) => `${nodeName} ${id || (dataset?.key ?? dataset?.id ?? "")}`;

// Gives an element these children by changing those it has, so that focus, scrolling and open menus stay.
// Listeners are not carried over: use `on` with an ancestor.
export function renew(parent, ...children) {
  const focused = document.activeElement;
  const wanted = flatten(children).map((child) => (child instanceof Node ? child : new Text(child)));
  renewChildren(parent, wanted);
  // An element that has moved has lost the focus.
  if (focused?.isConnected && focused !== document.activeElement) focused.focus({ preventScroll: true });
}

function renewChildren(parent, wanted) {
  const spare = Map.groupBy(parent.childNodes, keyOf);
  const nodes = wanted.map((node) => {
    const old = spare.get(keyOf(node))?.shift();
    if (old) assimilate(old, node);
    return old ?? node;
  });
  for (const olds of spare.values()) for (const old of olds) old.remove();
  let next = parent.firstChild;
  for (const node of nodes) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function assimilate(old, node) {
  if (old instanceof Text) {
    if (old.data !== node.data) old.data = node.data;
    return;
  }
  const { value, checked } = node;
  if (old.open) node.open = true;
  for (const name of old.getAttributeNames()) if (!node.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value: text } of node.attributes)
    if (old.getAttribute(name) !== text) old.setAttribute(name, text);
  renewChildren(old, [...node.childNodes]);
  const isTyping = old.tagName === "INPUT" && old === document.activeElement;
  if (old.type === "checkbox") old.checked = checked;
  else if (old.matches("input, select") && !isTyping && old.value !== value) old.value = value;
}

// Handles an event for every element within `root` that matches, now or later.
export function on(root, type, selector, handle) {
  root.addEventListener(type, (event) => {
    const target = event.target.closest?.(selector);
    if (target) handle(target, event);
  });
}

// For an element that is no button: a click, or Enter.
export function onPress(root, selector, handle) {
  on(root, "click", selector, handle);
  on(root, "keydown", selector, (target, event) => {
    if (event.key !== "Enter" || event.target.matches("button")) return;
    // The focus may move to a button, which the same key would then press.
    event.preventDefault();
    handle(target, event);
  });
}

// A menu whose choice wraps over lines, which a plain one would clip.
export function menu(label, names, chosen) {
  const options = names.map((name) => element("option", { value: name, selected: name === chosen }, name));
  const select = element("select", { name: label, "aria-label": label }, options);
  return element("span", { className: "menu" }, element("span", {}, withBreaks(chosen)), select);
}

// A track with marks, each of which is a class and the shares of the length at which it starts and ends.
export function bar(...marks) {
  const clamp = (share) => Math.min(Math.max(share, 0), 1);
  const drawn = marks.filter(([, start]) => !Number.isNaN(start));
  return element(
    "span",
    { className: "bar" },
    drawn.map(([className, start, end = start]) => {
      const [left, right] = [clamp(Math.min(start, end)), clamp(Math.max(start, end))];
      return element("i", { className, style: `left:${100 * left}%;width:${100 * (right - left)}%` });
    }),
  );
}
