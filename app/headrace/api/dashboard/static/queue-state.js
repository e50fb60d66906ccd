// Says what is holding a queue up, as far as its counts, its limits and the list of workers can tell.

import { badge } from "./widgets.js";

// Shorter waits are the ordinary gap between one job and the next.
const WAITING_MS = 2000;
const BEHIND_MS = 60_000;

/** Every server has a webhook worker, which takes every queue but only its webhook jobs. */
export const takesPlainJobs = (worker) => worker.kind !== "webhook";

export const isBehind = (queue) => queue.oldest_ready_ms >= BEHIND_MS;

function workersState({ name, counts }, workers) {
  const takers = workers.filter(takesPlainJobs).filter(({ queues }) => !queues.length || queues.includes(name));
  if (!takers.length) return !counts.in_flight && badge("No worker", "dead", "No listed worker or stream takes it");
  const areFull = takers.every((worker) => worker.in_flight >= worker.concurrency);
  return areFull && badge("Workers busy", "warning", "Every worker of this queue is full");
}

function holdUp(queue, workers) {
  if (queue.paused) return badge("Paused", "warning", "No job starts until it is resumed");
  if ((queue.oldest_ready_ms ?? 0) < WAITING_MS) return null;
  if (queue.counts.in_flight >= (queue.concurrency ?? Infinity)) {
    return badge("At concurrency limit", "warning", "A job starts only when another ends");
  }
  const rate = queue.rate && badge("Rate limited", "warning", "Jobs start no faster than its rate");
  return [workersState(queue, workers), rate];
}

export function queueState(queue, workers) {
  const isFull = queue.counts.ready + queue.counts.scheduled >= (queue.max_size ?? Infinity);
  return [holdUp(queue, workers), isFull && badge("Full", "dead", "New jobs are refused")];
}
