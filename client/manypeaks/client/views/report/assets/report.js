// Starts the report, whose data are in the page.

import { markParts, mountViews, showFindings, showResults } from "./views.js";

const data = JSON.parse(document.getElementById("data").textContent);
mountViews();
markParts();
showFindings(data.findings);
showResults(data);
