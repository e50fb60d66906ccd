// What has happened to a job, and what is to come.

import { h } from "./dom.js";
import { NEVER, date, duration, now, relative } from "./format.js";

const SHOWN_FAILURES = 5;
const DEATHS = {
  failed: "Died: it has no retries left",
  killed: "Died: its worker gave it up",
  stalled: "Died: its lease expired too often",
  cancelled: "Cancelled",
  expired: "Died: it expired while it waited",
};

const took = (from, to) => from && to >= from && `ran for ${duration(to - from)}`;

function failure({ attempt, dequeued_at, failed_at }) {
  return [failed_at, `Attempt ${attempt} failed`, "dead", took(dequeued_at, failed_at)];
}

function start({ status, held_by, ready_at, attempts }) {
  if (held_by) return ready_at > now() && [ready_at, "Earliest start", "future"];
  return status === "scheduled" && [ready_at, attempts ? "Next attempt" : "Due", "future"];
}

function removal({ status, purge_at }) {
  if (purge_at < NEVER) return [purge_at, "To be removed", "future"];
  return [null, status === "dead" ? "Kept until retried or deleted" : "Kept until deleted", "future"];
}

/** Each is [time or null, words, tone, note?]. `errors` come newest first. */
function events(job, errors) {
  const { status, created_at, ready_at, dequeued_at, completed_at, dead_at, purge_at, lease_expires_at } = job;
  // The start of an attempt that failed is told with its failure.
  const hasStart = dequeued_at && !errors.some((error) => error.dequeued_at === dequeued_at);
  const waited = dequeued_at - Math.max(ready_at, created_at);
  const isWaiting = status === "scheduled" || status === "ready";
  const past = [
    [created_at, "Enqueued", "scheduled"],
    ...errors.slice(0, SHOWN_FAILURES).reverse().map(failure),
    status === "ready" && ready_at > created_at && [ready_at, "Became ready", "ready"],
    hasStart && [dequeued_at, "Started", "in_flight", waited >= 0 && `waited ${duration(waited)}`],
    completed_at && [completed_at, "Completed", "completed", took(dequeued_at, completed_at)],
    dead_at && [dead_at, DEATHS[job.dead_reason], "dead"],
  ];
  const future = [
    start(job),
    isWaiting && job.expires_at && [job.expires_at, "Expires, unless it starts", "future"],
    lease_expires_at > now() && [lease_expires_at, "Lease expires, unless renewed", "future"],
    purge_at && removal(job),
  ];
  return [...past.filter(Boolean).sort(([one], [other]) => one - other), ...future.filter(Boolean)];
}

export function timeline(job, errors) {
  const item = ([at, words, tone, note]) =>
    h(
      "li",
      { class: tone, "data-key": words },
      h("strong", words),
      at && [h("span.muted", relative(at)), h("small", date(at), note && ` · ${note}`)],
    );
  return h("ol.timeline", events(job, errors).map(item));
}
