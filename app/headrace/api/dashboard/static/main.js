// Starts the dashboard, and opens the page that the URL names.

import { hasToken, may, readScopes, setToken } from "./api.js";
import { budgetPage } from "./budget.js";
import { budgetsPage } from "./budgets.js";
import { drawHeader } from "./header.js";
import { jobPage } from "./job.js";
import { jobsPage } from "./jobs.js";
import { onKey } from "./keys.js";
import { address, isJobId } from "./links.js";
import { overviewPage } from "./overview.js";
import { schedulesPage } from "./schedules.js";
import { show } from "./screen.js";
import { signInPage } from "./sign-in.js";
import { empty, link, pending } from "./widgets.js";
import { workersPage } from "./workers.js";

function pageAt({ section, id, query }) {
  if (section === "") return overviewPage(query);
  if (section === "jobs" && !id) return jobsPage(query);
  // Anything else could name a route: reading /jobs/take would take jobs.
  if (section === "jobs" && isJobId(id)) return jobPage(id);
  if (section === "workers") return workersPage();
  if (section === "schedules") return schedulesPage();
  if (section === "budgets") return id ? budgetPage(id, query) : budgetsPage(query);
  return { title: "Not found", view: () => empty("There is no such page", link("#/", "Go to the overview")) };
}

function open() {
  drawHeader(signOut);
  show(may("read") ? pageAt(address()) : { title: "Connecting", view: pending, load: connect });
}

async function connect(signal) {
  await readScopes(signal);
  if (may("read")) open();
  else signOut("That token lacks the read scope, which the dashboard needs.");
}

function signOut(reason) {
  setToken(null);
  drawHeader(signOut);
  show(signInPage(reason, open));
}

addEventListener("unauthorized", () => signOut(hasToken() && "The server does not know that token."));
addEventListener("hashchange", open);
addEventListener("keydown", onKey);
open();
