// Pauses and resumes a budget or a bucket, and changes its allocation.

import { may, path, request } from "./api.js";
import { openForm } from "./dialog.js";
import { h } from "./dom.js";
import { NEVER } from "./format.js";
import { nameText } from "./names.js";
import { pauseLeft, policyWords } from "./pools.js";
import { act } from "./screen.js";
import { button, name, unseen } from "./widgets.js";

const MOST_TOKENS = 1_000_000;
const LONGEST_PAUSE_MINUTES = 366 * 24 * 60;

const nameOf = (pool) => pool.bucket ?? pool.key;

function field(text, hint, attributes) {
  return h("label", text, h("input", { name: "amount", type: "number", ...attributes }), h("small", hint));
}

async function pause(budget, pool, for_ms) {
  const body = { for_ms, bucket: pool.bucket };
  const reply = await request("POST", path`/budgets/${budget.key}/pause`, { body });
  return for_ms ? `Paused ${nameText(nameOf(pool))} ${pauseLeft(reply)}.` : `Resumed ${nameText(nameOf(pool))}.`;
}

function askPause(budget, pool) {
  const scope = pool.bucket ? "this bucket" : "this budget or any of its buckets";
  const minutes = { value: 10, min: 0.1, max: LONGEST_PAUSE_MINUTES, step: "any" };
  openForm({
    title: () => ["Pause ", name(nameOf(pool))],
    body: () => [
      h("p", `No job starts from ${scope}. Those that are running go on.`),
      field("Minutes", "Leave it empty to pause until somebody resumes it", minutes),
    ],
    label: "Pause",
    save: (form) => pause(budget, pool, Math.round(form.elements.amount.valueAsNumber * 60_000) || NEVER),
  });
}

/** An `allocation` of null has a bucket follow its budget again. */
function allocate({ key }, { bucket, strategy }, allocation) {
  if (!bucket) return request("PATCH", path`/budgets/${key}`, { body: { allocation } });
  const url = path`/budgets/${key}/buckets/${bucket}`;
  return allocation ? request("PUT", url, { body: { allocation, strategy } }) : request("DELETE", url);
}

function askAllocation(budget, pool) {
  const [hint, attributes] = pool.bucket
    ? [`Leave it empty to follow the budget: ${policyWords(budget)}`, { value: pool.has_own_policy && pool.allocation }]
    : ["Also for each bucket that has no policy of its own", { value: pool.allocation, required: true }];
  openForm({
    title: () => ["Allocation of ", name(nameOf(pool))],
    body: () => [
      h("p", `It allows ${policyWords(pool)}.`),
      field("Allocation", hint, { min: 1, max: MOST_TOKENS, ...attributes }),
    ],
    async save(form) {
      await allocate(budget, pool, form.elements.amount.valueAsNumber || null);
      return `Saved the allocation of ${nameText(nameOf(pool))}.`;
    },
  });
}

/** A bucket also reports its budget's pause, which only the budget can end. */
export const isPausedByBudget = (budget, pool) => pool !== budget && pool.paused_until <= budget.paused_until;

/** `pool` is the budget itself, or one of its buckets. */
export function poolControls(budget, pool, size = "") {
  const toggle =
    pool.paused_until && !isPausedByBudget(budget, pool)
      ? button("Resume", () => act(() => pause(budget, pool, 0)), `toggle ${size}`)
      : button("Pause", () => askPause(budget, pool), `toggle ${size}`);
  return [may("work") && toggle, may("admin") && button("Allocation", () => askAllocation(budget, pool), size)];
}

/** For a table of pools. `budgetOf(pool)` gives a row's budget. */
export function controlsColumn(budgetOf) {
  const cell = (pool) => poolControls(budgetOf(pool), pool, "small");
  return may("work") && { head: unseen("Actions"), kind: "actions", cell };
}
