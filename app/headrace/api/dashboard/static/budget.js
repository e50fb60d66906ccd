// The page of one budget and its buckets.

import { get, may, nullIfMissing, path } from "./api.js";
import { h } from "./dom.js";
import { number, plural } from "./format.js";
import { budgetLink, jobsLink } from "./links.js";
import { nameText, readName } from "./names.js";
import { controlsColumn, isPausedByBudget, poolControls } from "./pool-changes.js";
import { available, heldJobsLink, pauseBadge, policyWords } from "./pools.js";
import { badge, card, count, empty, facts, link, name, pending, table, time } from "./widgets.js";

// The most that the API lists.
const BUSIEST = 100;

function summary(budget) {
  const held = plural(budget.held, "job");
  return card(
    "Summary",
    h("div.end", link(jobsLink({ "budgets.key": budget.key }), "All its jobs")),
    facts([
      ["Policy", policyWords(budget)],
      ["Available", h("span.tokens", available(budget), h("span.muted", ", for jobs without a bucket"))],
      ["Held", budget.held ? link(heldJobsLink(budget.key), held) : held],
      ["Changed", time(budget.updated_at)],
    ]),
  );
}

function bucketTable(budget, buckets) {
  const pause = (pool) => (isPausedByBudget(budget, pool) ? badge("Budget paused", "warning") : pauseBadge(pool));
  const policy = (pool) => [policyWords(pool), pool.has_own_policy && badge("Its own")];
  const columns = [
    { title: "Bucket", kind: "lead", cell: (pool) => [name(pool.bucket), pause(pool)] },
    { title: "Policy", kind: "policy", cell: policy },
    { title: "Available", kind: "tokens", cell: available },
    { title: "Held", kind: "number", cell: (pool) => count(pool.held) },
    controlsColumn(() => budget),
  ];
  return table("budgets", columns, buckets, (pool) => pool.bucket);
}

/** Only buckets that hold jobs are listed, so any other is reached by its name. */
function bucketSearch(key, bucket) {
  function onsubmit(event) {
    event.preventDefault();
    location.assign(budgetLink(key, readName(event.target.elements.bucket.value) || null));
  }

  const words = "Open a bucket";
  const input = { type: "search", name: "bucket", value: nameText(bucket), placeholder: words, "aria-label": words };
  return h("form.end", { role: "search", onsubmit }, h("input", { ...input, autocapitalize: "off" }));
}

/** With a `bucket` in the query, that one is shown above the busiest, whether or not it holds jobs. */
export function budgetPage(key, query) {
  const bucket = String(query.bucket ?? "");
  let budget, busiest, chosen;

  async function load(signal) {
    const read = (url) => get(url, {}, signal).catch(nullIfMissing);
    const chosenUrl = bucket && path`/budgets/${key}/buckets/${bucket}`;
    [budget, busiest, chosen] = await Promise.all([
      read(path`/budgets/${key}`),
      read(path`/budgets/${key}/buckets`).then((reply) => reply?.buckets ?? []),
      chosenUrl && read(chosenUrl),
    ]);
  }

  function busiestCard() {
    const why = h("p", "A bucket is listed while jobs wait for its tokens. Any other can be opened by name.");
    return card(
      "Busiest buckets",
      bucketSearch(key, bucket),
      busiest.length ? bucketTable(budget, busiest) : empty("No bucket holds a job", why),
      busiest.length >= BUSIEST && h("p.footnote", `These are the ${number(BUSIEST)} that hold the most jobs.`),
    );
  }

  function view(error) {
    if (error || !busiest) return pending(error);
    if (!budget) return h("section.card", empty("There is no such budget", link("#/budgets", "Show all budgets")));
    return [
      h(
        "div.page-head",
        h("div.title", h("p.crumbs", link("#/budgets", "Budgets"), " /"), h("h1", name(key), pauseBadge(budget))),
        may("work") && h("div.end", poolControls(budget, budget)),
      ),
      summary(budget),
      bucket !== "" && card("Bucket", h("div.end", link(budgetLink(key), "Close")), bucketTable(budget, [chosen])),
      busiestCard(),
    ];
  }

  return { title: `Budget ${nameText(key)}`, load, view };
}
