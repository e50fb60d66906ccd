// The overview's table of queues.

import { may, path, request } from "./api.js";
import { h } from "./dom.js";
import { duration, label, number, rate } from "./format.js";
import { editLimits } from "./limits.js";
import { jobsLink } from "./links.js";
import { listing } from "./listing.js";
import { nameText } from "./names.js";
import { isBehind, queueState } from "./queue-state.js";
import { act } from "./screen.js";
import { button, count, none, queueLink, unseen } from "./widgets.js";

const COUNTED = ["scheduled", "ready", "in_flight", "dead"];

const heldIn = (queue) => Object.values(queue.held).reduce((sum, jobs) => sum + jobs, 0);

const RANKS = {
  held: heldIn,
  wait: (queue) => queue.oldest_ready_ms ?? -1,
  completed: (queue) => queue.last_hour.completed,
  failed: (queue) => queue.last_hour.failed,
  ...Object.fromEntries(COUNTED.map((status) => [status, (queue) => queue.counts[status]])),
};
const behindFirst = (queue) => (isBehind(queue) ? queue.oldest_ready_ms : 0);

function limits(queue) {
  const parts = [
    queue.concurrency && `${number(queue.concurrency)} at once`,
    queue.rate && rate(queue.rate),
    queue.max_size && `holds ${number(queue.max_size)}`,
  ].filter(Boolean);
  return parts.length ? parts.map((part) => h("span.limit", part)) : none();
}

function controls(queue) {
  const toggle = async () => {
    await request("PATCH", path`/queues/${queue.name}`, { body: { paused: !queue.paused } });
    return `${queue.paused ? "Resumed" : "Paused"} ${nameText(queue.name)}.`;
  };
  return [
    button(queue.paused ? "Resume" : "Pause", () => act(toggle), "small toggle"),
    button("Limits", () => editLimits(queue), "small"),
  ];
}

function oldestWait(queue) {
  if (queue.oldest_ready_ms === null) return none();
  return h("span", { class: isBehind(queue) && "behind" }, duration(queue.oldest_ready_ms));
}

function lastHour(queue, kind) {
  if (!queue.last_hour.partial) return count(queue.last_hour[kind]);
  const title = "Partial: more queues were busy than HEADRACE_MAX_TALLIED_QUEUES allows";
  return h("span", { title }, `at least ${number(queue.last_hour[kind])}`);
}

function held(queue) {
  const causes = Object.entries(queue.held).filter(([, jobs]) => jobs);
  if (!causes.length) return count(0);
  const parts = causes.map(([cause, jobs]) => `${number(jobs)} by a ${cause}`).join(", ");
  const href = jobsLink({ queue: queue.name, held_by: Object.keys(queue.held).join() });
  const title = `${parts}. The oldest has waited ${duration(queue.oldest_held_ms ?? 0)}`;
  return h("a", { href, title }, number(heldIn(queue)));
}

export function queueList(query) {
  const nameOf = (queue) => queue.name;
  const list = listing(query, { title: "Queues", noun: "queue", nameOf, ranks: RANKS, firstRank: behindFirst });
  const sortable = (key, title, cell, kind = "number") => list.sortable(key, { title, cell, kind });

  function columns(workers) {
    const counted = (status) => (queue) => count(queue.counts[status], jobsLink({ queue: queue.name, status }));
    return [
      sortable("name", "Queue", (queue) => [queueLink(queue.name), queueState(queue, workers)], "lead"),
      sortable("wait", "Oldest wait", oldestWait),
      ...COUNTED.map((status) => sortable(status, label(status), counted(status))),
      sortable("held", "Held", held),
      sortable("completed", "Completed, 1h", (queue) => lastHour(queue, "completed")),
      sortable("failed", "Failed, 1h", (queue) => lastHour(queue, "failed")),
      { title: "Limits", kind: "limits", cell: limits },
      may("admin") && { head: unseen("Actions"), kind: "actions", cell: controls },
    ];
  }

  return { view: (queues, workers) => list.view(queues, columns(workers)) };
}
