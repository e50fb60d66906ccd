// The page that lists the budgets.

import { get, nullIfMissing, path } from "./api.js";
import { h } from "./dom.js";
import { firstBudget } from "./first-steps.js";
import { number } from "./format.js";
import { budgetLink } from "./links.js";
import { listing } from "./listing.js";
import { controlsColumn } from "./pool-changes.js";
import { available, heldJobsLink, pauseBadge, policyWords } from "./pools.js";
import { count, link, name, none, pending } from "./widgets.js";

const FOOTNOTE = "Available is for jobs without a bucket. Each bucket has its own tokens: open a budget to see them.";
// Each costs a call, so only the budgets that hold the most jobs are asked for their busiest bucket.
const MOST_ASKED = 10;

const held = (budget) => budget.held;
// A paused budget must not be lost among thousands of idle ones.
const firstRank = (budget) => budget.held + (budget.paused_until ? 0.5 : 0);
const identity = (budget) => [link(budgetLink(budget.key), name(budget.key)), pauseBadge(budget)];

async function addBusiest(budgets, signal) {
  async function add(budget) {
    budget.busiest = (await get(path`/budgets/${budget.key}/buckets`, {}, signal).catch(nullIfMissing))?.buckets[0];
  }

  await Promise.all(budgets.filter(held).sort((one, other) => other.held - one.held).slice(0, MOST_ASKED).map(add));
}

function busiestBucket({ key, busiest }) {
  if (!busiest) return none();
  return link(budgetLink(key), name(busiest.bucket), h("small.id", `${number(busiest.held)} held`));
}

export function budgetsPage(query) {
  const nameOf = (budget) => budget.key;
  const list = listing(query, { title: "Budgets", noun: "budget", nameOf, ranks: { held }, firstRank });
  let budgets;

  async function load(signal) {
    const reply = await get("/budgets", {}, signal);
    await addBusiest(reply.budgets, signal);
    budgets = reply.budgets;
  }

  const columns = () => [
    list.sortable("name", { title: "Budget", kind: "lead", cell: identity }),
    { title: "Policy", kind: "policy", cell: policyWords },
    { title: "Available", kind: "tokens", cell: available },
    list.sortable("held", { title: "Held", kind: "number", cell: ({ key, held }) => count(held, heldJobsLink(key)) }),
    { title: "Busiest bucket", kind: "busiest", cell: busiestBucket },
    controlsColumn((budget) => budget),
  ];

  function view(error) {
    if (error || !budgets) return pending(error);
    return [
      h("h1.unseen", "Budgets"),
      budgets.length ? list.view(budgets, columns(), FOOTNOTE) : h("section.card", firstBudget()),
    ];
  }

  return { title: "Budgets", load, view };
}
