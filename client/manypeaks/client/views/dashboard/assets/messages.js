// What the user's actions have come to.

import { prose, renew } from "../../report/assets/dom.js";

const MESSAGE_MILLISECONDS = 12_000;

const busy = new WeakSet();
const fading = new WeakMap();

export function say(message, text, isRefusal = false) {
  clearTimeout(fading.get(message));
  message.classList.toggle("refused", isRefusal);
  renew(message, prose(text));
}

// A handler that does one thing at a time, once for a double click, and tells of it for a while.
export function acting(message, action) {
  return async (event) => {
    event?.preventDefault();
    if (event?.detail > 1 || busy.has(message)) return;
    busy.add(message);
    say(message, "");
    await action(event).then(
      (outcome) => say(message, outcome),
      (error) => say(message, error.message, true),
    );
    fading.set(
      message,
      setTimeout(() => say(message, ""), MESSAGE_MILLISECONDS),
    );
    busy.delete(message);
  };
}
