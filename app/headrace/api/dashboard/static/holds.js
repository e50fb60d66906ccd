// Says why a job is held, or that it holds others.

import { get, path } from "./api.js";
import { h } from "./dom.js";
import { number, plural } from "./format.js";
import { jobLink, jobsLink } from "./links.js";
import { pauseLeft, policyWords, poolLinks } from "./pools.js";
import { link, name } from "./widgets.js";

const DOING = { scheduled: "is scheduled", ready: "is ready", in_flight: "is running" };

const bindingOf = (job) => job.budgets?.find(({ key }) => key === job.waits_for);

export const sequenceLink = (sequence) => link(jobsLink({ sequence, order: "asc" }), name(sequence));

/** The pool or the job that a held job waits for, or null. The job's page must open even if that cannot be read. */
export async function readCause(job, signal) {
  if (!job.waits_for) return null;
  const { key, bucket } = (job.held_by === "budget" && bindingOf(job)) || {};
  try {
    if (!key) return await get(path`/jobs/${job.waits_for}`, {}, signal);
    return await get(bucket ? path`/budgets/${key}/buckets/${bucket}` : path`/budgets/${key}`, {}, signal);
  } catch (error) {
    if (error.isOutage || signal.aborted) throw error;
    return null;
  }
}

function poolWords(pool, cost) {
  if (pool.paused_until) return `It is paused ${pauseLeft(pool)}, and so has no tokens available.`;
  const needs = `This job needs ${number(cost)}${pool.available >= cost ? ", but others come first" : ""}.`;
  return `It allows ${policyWords(pool)}, and has ${plural(pool.available, "token")} available. ${needs}`;
}

function budgetWords(job, pool) {
  const binding = bindingOf(job);
  if (!binding) return "Held by a budget.";
  return ["Held by the budget ", poolLinks(binding), ". ", pool && poolWords(pool, binding.cost)];
}

function sequenceWords(job, ahead) {
  const isDebounced = !job.sequence || (job.debounce && ahead && ahead.sequence !== job.sequence);
  const line = isDebounced ? "an earlier job with its debounce key" : ["its sequence ", sequenceLink(job.sequence)];
  if (!ahead || ahead.id === job.id) return ["Held by ", line, "."];
  const state =
    ahead.status === "dead" && ahead.halts_sequence
      ? "is dead, and halts the sequence until it is retried or deleted"
      : ahead.held_by
        ? `is itself held by a ${ahead.held_by}`
        : (DOING[ahead.status] ?? "has just finished");
  return ["Held by ", line, ". The job ahead, ", link(jobLink(ahead.id), h("code", ahead.id)), `, ${state}.`];
}

function words(job, cause) {
  if (job.held_by === "budget") return budgetWords(job, cause);
  if (job.held_by === "sequence") return sequenceWords(job, cause);
  if (job.status !== "dead" || !job.halts_sequence) return null;
  const until = "Later jobs wait until it is retried or deleted.";
  return ["This job halts its sequence ", sequenceLink(job.sequence), `. ${until}`];
}

/** `cause` is from readCause. */
export function holdNotice(job, cause) {
  const sentence = words(job, cause);
  return sentence && h("p.hold.notice", sentence);
}
