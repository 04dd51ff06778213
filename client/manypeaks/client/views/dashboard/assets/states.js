// The service's states, as words and as pills.

import { pill } from "../../report/assets/standing.js";

export const stateWord = (state) => state.replace(/^[A-Z]+_STATE_/, "").toLowerCase();
export const statePill = (state) => pill(stateWord(state));
