// How a pool of tokens is shown: a budget's own, or that of one of its buckets.

import { h } from "./dom.js";
import { NEVER, duration, now, number, period, rate } from "./format.js";
import { budgetLink, jobsLink } from "./links.js";
import { badge, link, meter, name } from "./widgets.js";

export const capacity = ({ allocation, strategy }) => strategy.burst ?? allocation;
export const heldJobsLink = (key) => jobsLink({ held_by: "budget", "budgets.key": key });

export function policyWords({ allocation, strategy: { type, duration_ms, burst } }) {
  if (type === "while_in_flight") return `${number(allocation)} at once`;
  if (type === "sliding_window") return `${number(allocation)} in any ${period(duration_ms)}`;
  const bursts = burst ? `, in bursts of up to ${number(burst)}` : " on average";
  return rate({ limit: allocation, per_ms: duration_ms }) + bursts;
}

export function available(pool) {
  const words = `${number(pool.available)} of ${number(capacity(pool))}`;
  return [meter(pool.available, capacity(pool), "Tokens available"), h("span.amount", words)];
}

/** How long a pause will last, in whole seconds, since the page is not drawn often enough for less. */
export function pauseLeft({ paused_until }) {
  if (paused_until >= NEVER) return "until resumed";
  return `for ${duration(Math.max(Math.round((paused_until - now()) / 1000), 1) * 1000)}`;
}

export const pauseBadge = (pool) => pool.paused_until && badge(`Paused ${pauseLeft(pool)}`, "warning");

/** Links to the budget and the bucket of one of a job's bindings. */
export function poolLinks({ key, bucket }) {
  return [link(budgetLink(key), name(key)), bucket && [", bucket ", link(budgetLink(key, bucket), name(bucket))]];
}
