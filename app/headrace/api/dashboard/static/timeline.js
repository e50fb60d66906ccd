// What has happened to a job, and what is to come.

import { h } from "./dom.js";
import { date, duration, now, relative } from "./format.js";

const SHOWN_FAILURES = 5;
const DEATHS = {
  failed: "Died: it has no retries left",
  killed: "Died: its worker gave it up",
  stalled: "Died: its lease expired too often",
  cancelled: "Cancelled",
};

const took = (from, to) => from && to >= from && `ran for ${duration(to - from)}`;

function failure({ attempt, dequeued_at, failed_at }) {
  return [failed_at, `Attempt ${attempt} failed`, "dead", took(dequeued_at, failed_at)];
}

/** Each is [time, words, tone, note?]. `errors` come newest first. */
function events(job, errors) {
  const { status, created_at, ready_at, dequeued_at, completed_at, dead_at, purge_at, lease_expires_at } = job;
  // The start of an attempt that failed is told with its failure.
  const hasStart = dequeued_at && !errors.some((error) => error.dequeued_at === dequeued_at);
  const waited = dequeued_at - Math.max(ready_at, created_at);
  const past = [
    [created_at, "Enqueued", "scheduled"],
    ...errors.slice(0, SHOWN_FAILURES).reverse().map(failure),
    status === "ready" && ready_at > created_at && [ready_at, "Became ready", "ready"],
    hasStart && [dequeued_at, "Started", "in_flight", waited >= 0 && `waited ${duration(waited)}`],
    completed_at && [completed_at, "Completed", "completed", took(dequeued_at, completed_at)],
    dead_at && [dead_at, DEATHS[job.dead_reason], "dead"],
  ];
  const future = [
    status === "scheduled" && [ready_at, job.attempts ? "Next attempt" : "Due", "future"],
    lease_expires_at > now() && [lease_expires_at, "Lease expires, unless renewed", "future"],
    purge_at && [purge_at, "To be removed", "future"],
  ];
  return [...past.filter(Boolean).sort(([one], [other]) => one - other), ...future.filter(Boolean)];
}

export function timeline(job, errors) {
  const item = ([at, words, tone, note]) =>
    h(
      "li",
      { class: tone, "data-key": words },
      h("strong", words),
      h("span.muted", relative(at)),
      h("small", date(at), note && ` · ${note}`),
    );
  return h("ol.timeline", events(job, errors).map(item));
}
