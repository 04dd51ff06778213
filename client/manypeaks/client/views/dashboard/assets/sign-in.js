// The form for a token, and signing out.

import { query } from "../../report/assets/dom.js";
import { say } from "./messages.js";
import { token } from "./service.js";

export function askForToken() {
  if (token.get()) say(query("#sign-in .message"), "That token is wrong, or no longer valid.", true);
  token.forget();
  document.body.classList.add("signed-out");
  query("#sign-out").hidden = true;
  query("#sign-in").hidden = false;
  query("#sign-in input").focus();
}

export function offerSignIn() {
  query("#sign-in form").onsubmit = (event) => {
    event.preventDefault();
    token.set(query("#sign-in input").value);
    location.reload();
  };
  query("#sign-out").hidden = !token.get();
  query("#sign-out").onclick = () => {
    token.forget();
    location.reload();
  };
}
