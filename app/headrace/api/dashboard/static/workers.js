// The page of live workers and streams.

import { get } from "./api.js";
import { h } from "./dom.js";
import { firstWorker } from "./first-steps.js";
import { duration, label, now, number, plural } from "./format.js";
import { jobsLink } from "./links.js";
import { takesPlainJobs } from "./queue-state.js";
import { badge, card, link, meter, name, pending, queueLink, table, time } from "./widgets.js";

const SHOWN_QUEUES = 8;

function identity(worker) {
  const place = `${worker.kind === "stream" ? "through " : ""}${worker.host}, pid ${worker.pid}`;
  return [name(worker.name ?? worker.id), badge(label(worker.kind)), h("small.id", place)];
}

function queues(worker) {
  const names = worker.queues;
  if (!names.length) return h("span.muted", takesPlainJobs(worker) ? "All" : "All, for their webhook jobs");
  const rest = names.length - SHOWN_QUEUES;
  const more = rest > 0 && h("span.muted", `and ${number(rest)} more`);
  return h("div.chips", names.slice(0, SHOWN_QUEUES).map(queueLink), more);
}

function busy({ in_flight, concurrency, jobs }) {
  const words = `${number(in_flight)} of ${number(concurrency)}`;
  const held = jobs.length ? link(jobsLink({ id: jobs.join() }), words) : words;
  return [meter(in_flight, concurrency, "Slots in use"), held];
}

const COLUMNS = [
  { title: "Worker", kind: "lead", cell: identity },
  { title: "Queues", kind: "wide", cell: queues },
  { title: "In flight", kind: "busy", cell: busy },
  { title: "Up for", kind: "number", cell: (worker) => duration(Math.max(now() - worker.started_at, 0)) },
  { title: "Last seen", kind: "number", cell: (worker) => time(worker.seen_at) },
];

export function workersPage() {
  let workers;

  async function load(signal) {
    ({ workers } = await get("/workers", {}, signal));
    workers.sort((one, other) => one.started_at - other.started_at || one.id.localeCompare(other.id));
  }

  function list() {
    const inFlight = workers.reduce((sum, worker) => sum + worker.in_flight, 0);
    return card(
      "Workers",
      [h("span.tally", number(workers.length)), h("span.end.muted", `${plural(inFlight, "job")} in flight`)],
      table("workers", COLUMNS, workers, (worker) => worker.id),
      h("p.footnote", "Consumers that claim jobs one call at a time are not listed."),
    );
  }

  function view(error) {
    if (error || !workers) return pending(error);
    return [
      h("h1.unseen", "Workers"),
      !workers.some(takesPlainJobs) && h("section.card", firstWorker()),
      workers.length > 0 && list(),
    ];
  }

  return { title: "Workers", load, view };
}
