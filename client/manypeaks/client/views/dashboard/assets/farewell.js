// The end of the command that serves this page, such as "manypeaks run --http".

import { prose, query, renew } from "../../report/assets/dom.js";
import { BEAT, end } from "./connection.js";
import { fetchReport } from "./saving.js";
import { view } from "./service.js";

const HELD = { seconds: 15 };

export class Farewell {
  #page = Math.random().toString(36).slice(2);
  #isBegun = false;

  // The command's last words, or nothing while it goes on.
  async hear(options = BEAT, hold = false) {
    const { farewell } = await view("attend", { page: this.#page, hold }, options);
    window.onpagehide = () => this.#leave();
    return farewell;
  }

  // For a hidden tab. Resolves to whether there is news: a farewell, or no answer.
  wait() {
    return this.hear(HELD, true).then(Boolean, () => true);
  }

  // The command waits while the beats go on, and until the study's `page`, if one is given, has all that it needs.
  async begin(words, page) {
    if (this.#isBegun) return;
    this.#isBegun = true;
    if (page) {
      this.#isBegun = await page.finish();
      if (!this.#isBegun) return;
      const link = await fetchReport(page.name).catch(() => null);
      Object.assign(query("#farewell a"), link, { hidden: !link });
    }
    end("Ended");
    renew(query("#farewell span"), prose(words));
    query("#farewell").hidden = false;
    this.#leave();
  }

  #leave() {
    view("leave", { page: this.#page }, { keepalive: true }).catch(() => {});
  }
}
