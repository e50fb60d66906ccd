// The parts of one job's page.

import { h } from "./dom.js";
import { date, duration, label, number } from "./format.js";
import { sequenceLink } from "./holds.js";
import { jsonBlock } from "./json.js";
import { jobsLink } from "./links.js";
import { markedName } from "./names.js";
import { poolLinks } from "./pools.js";
import { button, card, copyButton, facts, link, meter, name, queueLink, time } from "./widgets.js";

export function valueCard(job, field) {
  return job[field] !== undefined && card(label(field), h("div.end", copyButton(job[field])), jsonBlock(job[field]));
}

export function progressCard({ progress }) {
  if (!progress) return null;
  const { percent, message } = progress;
  return card(
    "Progress",
    percent !== undefined && h("strong.end", `${number(percent)}%`),
    h("div.card-body", percent !== undefined && meter(percent, 100, "Progress"), message && h("p.text", message)),
  );
}

/** `errors` come newest first. `showOlder` is null if there are no more. */
export function errorsCard(errors, showOlder) {
  const record = ({ attempt, error_type, message, backtrace, failed_at }, index) =>
    h(
      "details.failure",
      { "data-key": attempt, open: index === 0 },
      h(
        "summary",
        h("span.attempt", `Attempt ${attempt}`),
        h("span.text", error_type && [h("strong", error_type), ": "], message),
        time(failed_at),
      ),
      backtrace ? h("pre", { tabindex: 0 }, backtrace) : h("p.footnote", "No trace was sent."),
    );
  const more = showOlder && h("div.card-foot", button("Show older", showOlder, "small"));
  return errors.length > 0 && card("Errors", null, errors.map(record), more);
}

function retryPolicy({ backoff, retry_delay: delay }) {
  if (delay?.strategy === "fixed") return duration(delay.base_ms);
  if (delay) return `${delay.strategy}, ${duration(delay.base_ms)} to ${duration(delay.max_ms)}`;
  return backoff && `backoff from ${duration(backoff.base_ms)}, exponent ${backoff.exponent}`;
}

const span = (ms) => ms !== undefined && duration(ms);
const debounceWait = ({ wait_ms, max_wait_ms }) => [span(wait_ms), span(max_wait_ms)].filter(Boolean).join(", up to ");
const code = (text) => text && h("code", markedName(text));

export function flowCard({ budgets, group, sequence, halts_sequence, debounce, batch, expires_at }) {
  const binding = (each) => h("p", poolLinks(each), each.cost > 1 && ` (cost ${number(each.cost)})`);
  const pairs = [
    ["Budgets", budgets?.length > 0 && budgets.map(binding)],
    ["Group", group && link(jobsLink({ group }), name(group))],
    ["Sequence", sequence && sequenceLink(sequence)],
    ["If it dies", sequence && (halts_sequence ? "the sequence halts" : "the next job runs")],
    ["Debounce key", code(debounce?.key)],
    ["Debounce wait", debounce && debounceWait(debounce)],
    ["Batch key", code(batch?.key)],
    ["Batch wait", span(batch?.wait_ms)],
    ["Folds when", batch && h("code.clamped", batch.when)],
    ["Folds as", batch && h("code.clamped", batch.fold)],
    ["Expires", expires_at && date(expires_at)],
  ];
  return pairs.some(([, value]) => value) && card("Flow control", null, facts(pairs));
}

export function detailsCard(job) {
  return card(
    "Details",
    null,
    facts([
      ["Queue", queueLink(job.queue)],
      ["Type", link(jobsLink({ queue: job.queue, type: job.type }), name(job.type))],
      ["Priority", job.priority],
      ["Failures", job.attempts],
      ["Retry limit", job.retry_limit],
      ["Retry delay", retryPolicy(job)],
      ["Stalls", job.stalls || null],
      ["Stall limit", job.stall_limit === -1 ? "none" : job.stall_limit],
      ["Timeout", span(job.timeout_ms)],
      ["Lease", span(job.lease_ms)],
      ["Unique key", code(job.unique_key)],
      ["Unique while", job.unique_while],
      ["Kept if completed", span(job.retention?.completed_ms)],
      ["Kept if dead", span(job.retention?.dead_ms)],
    ]),
  );
}
