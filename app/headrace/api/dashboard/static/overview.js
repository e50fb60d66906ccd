// The first page: totals, throughput and queues.

import { get } from "./api.js";
import { throughputChart } from "./chart.js";
import { h } from "./dom.js";
import { firstJob } from "./first-steps.js";
import { duration, label, number, plural } from "./format.js";
import { jobsLink } from "./links.js";
import { takesPlainJobs } from "./queue-state.js";
import { queueList } from "./queues.js";
import { STATUSES, pending } from "./widgets.js";

function totals({ counts, queues }, workers) {
  const oldest = queues.reduce((most, queue) => Math.max(most, queue.oldest_ready_ms ?? 0), 0);
  const takers = workers.filter(takesPlainJobs).length;
  const heldBy = (cause) => queues.reduce((sum, queue) => sum + queue.held[cause], 0);
  const [byBudget, bySequence] = [heldBy("budget"), heldBy("sequence")];
  const waits = [
    counts.ready > byBudget && `oldest has waited ${duration(oldest)}`,
    byBudget && `${number(byBudget)} held by a budget`,
  ];
  const notes = {
    scheduled: bySequence ? `${number(bySequence)} held by a sequence` : "delayed, or to be retried",
    ready: waits.filter(Boolean).join("; ") || "nothing is waiting",
    in_flight: takers || !workers.length ? `${plural(takers, "worker")} connected` : "webhook workers only",
    completed: "not yet removed",
    dead: counts.dead ? "will not run unless retried" : "nothing to look into",
  };
  const tile = (status) =>
    h(
      "a.total.card",
      { class: status, href: jobsLink({ status }) },
      h("span.dot", label(status)),
      h("strong", number(counts[status])),
      h("small", notes[status]),
    );
  return h("div.totals", STATUSES.map(tile));
}

export function overviewPage(query) {
  const chart = throughputChart(query);
  const queues = queueList(query);
  let stats, workers;

  async function load(signal) {
    [stats, { workers }] = await Promise.all([get("/stats", {}, signal), get("/workers", {}, signal)]);
    chart.add(stats.minutes);
  }

  function view(error) {
    if (error || !stats) return pending(error);
    return [
      h("h1.unseen", "Overview"),
      totals(stats, workers),
      (stats.queues.length > 0 || stats.minutes.length > 0) && chart.view(),
      stats.queues.length ? queues.view(stats.queues, workers) : h("section.card", firstJob()),
    ];
  }

  return { title: "Overview", load, view };
}
