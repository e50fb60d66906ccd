// The page of one job.

import { get, may, nullIfMissing, path, request } from "./api.js";
import { CHANGES, changeOne } from "./changes.js";
import { h } from "./dom.js";
import { holdNotice, readCause } from "./holds.js";
import { detailsCard, errorsCard, flowCard, progressCard, valueCard } from "./job-cards.js";
import { jobsLink } from "./links.js";
import { INTERVAL_MS, act, refresh } from "./screen.js";
import { timeline } from "./timeline.js";
import { button, card, empty, link, name, pending, queueLink, statusBadge } from "./widgets.js";

const ERRORS_AT_ONCE = 20;
const RUNNING_INTERVAL_MS = 1000;
const TONES = { Retry: "primary", Delete: "risky" };

const isFinished = (job) => job.status === "completed" || job.status === "dead";

function controls(job) {
  async function runNow() {
    await request("PATCH", path`/jobs/${job.id}`, { body: { ready_at: null } });
    return "The job is ready.";
  }

  function changeButton(change) {
    const isDelete = change.verb === "Delete";
    const onDone = () => isDelete && location.replace(jobsLink({ queue: job.queue }));
    const onclick = () => changeOne(change, job, onDone);
    return h("button", { "data-key": change.verb, class: TONES[change.verb], onclick }, change.verb);
  }

  return h(
    "div.end",
    job.status === "scheduled" && !job.held_by && button("Run now", () => act(runNow), "primary"),
    CHANGES.filter((change) => change.statuses.includes(job.status)).map(changeButton),
  );
}

export function jobPage(id) {
  let [job, cause, isGone] = [null, null, false];
  let [errors, hasOlder, errorLimit] = [[], false, ERRORS_AT_ONCE];

  async function load(signal) {
    // Whoever has waited for a job, however briefly, is told its outcome even if it is not retained.
    const found = await get(path`/jobs/${id}`, { wait_ms: 1 }, signal).catch(nullIfMissing);
    isGone = !found || (isFinished(found) && !found.purge_at);
    if (!isGone && found.failed_at) {
      const query = { order: "desc", limit: errorLimit };
      const page = await get(path`/jobs/${id}/errors`, query, signal).catch(nullIfMissing);
      if (page) [errors, hasOlder] = [page.errors, page.pages.next !== null];
    }
    cause = found && (await readCause(found, signal));
    job = found ?? job;
  }

  function showOlder() {
    errorLimit += ERRORS_AT_ONCE;
    refresh();
  }

  function view(error) {
    if (error || !(job || isGone)) return pending(error);
    if (!job) {
      const why = h("p", "It may have been deleted, or have finished and been removed.");
      return h("section.card", empty("There is no such job", why, link(jobsLink(), "Show all jobs")));
    }
    return [
      h(
        "div.page-head",
        h(
          "div.title",
          h("p.crumbs", link(jobsLink(), "Jobs"), " / ", queueLink(job.queue), " / ", h("code", job.id)),
          h("h1", name(job.type), statusBadge(job)),
        ),
        may("admin") && !isGone && controls(job),
      ),
      isGone && h("p.notice", { role: "status" }, "This job is no longer stored. This is how it was last seen."),
      !isGone && holdNotice(job, cause),
      h(
        "div.columns",
        h(
          "div.stack",
          progressCard(job),
          valueCard(job, "result"),
          errorsCard(errors, hasOlder && !isGone ? showOlder : null),
          ["payload", "webhook", "checkpoint", "meta"].map((field) => valueCard(job, field)),
        ),
        h("div.stack", card("Timeline", null, timeline(job, errors)), flowCard(job), detailsCard(job)),
      ),
    ];
  }

  const interval = () => (isGone ? null : job?.status === "in_flight" ? RUNNING_INTERVAL_MS : INTERVAL_MS);
  return { title: `Job ${id}`, load, view, interval };
}
