// Retries, cancels or deletes jobs, after a confirmation that says how many.

import { get, path, request } from "./api.js";
import { openDialog } from "./dialog.js";
import { h } from "./dom.js";
import { describeFilter } from "./filter.js";
import { number, plural } from "./format.js";
import { toast } from "./notices.js";
import { refresh } from "./screen.js";
import { STATUSES, facts, name, warning } from "./widgets.js";

// A question that has stood for longer is counted again before its answer is taken.
const COUNT_LASTS_MS = 15_000;
const LEFT_OUT = "Cancelled and expired jobs are left out. To retry those, select them.";
const HALTS = "It then halts its sequence, until it is retried or deleted. To let the next job run, delete it instead.";

export const CHANGES = [
  {
    verb: "Retry",
    done: "Retried",
    method: "POST",
    route: "/retry",
    statuses: ["dead"],
    effect: "A dead job becomes ready again. Its attempts start from zero, and its errors are kept.",
  },
  {
    verb: "Cancel",
    done: "Cancelled",
    method: "POST",
    route: "/cancel",
    statuses: ["scheduled", "ready", "in_flight"],
    tone: "danger",
    effect: "A job that has not finished becomes dead, and is interrupted if it is running.",
  },
  {
    verb: "Delete",
    done: "Deleted",
    method: "DELETE",
    route: "",
    statuses: STATUSES,
    tone: "danger",
    effect: "A deleted job is gone for good, with its payload, result and errors.",
  },
];

/** The part of a filter that a change would touch, or null if there is none. */
export function narrow(change, filter) {
  // The API refuses a blank status, so it must see it.
  if (filter.status?.replaceAll(",", "") === "") return filter;
  const statuses = change.statuses.filter((status) => filter.status?.split(",").includes(status) ?? true);
  return statuses.length ? { ...filter, status: statuses.join() } : null;
}

/** The server retries a cancelled or expired job only if the filter names it or its reason. */
const skipsStopped = (change, filter) => change.verb === "Retry" && !("id" in filter || "dead_reason" in filter);

/** `run(signal)` makes the change, and returns the words for its success, or null if it has asked again. */
function confirm(dialog, change, count, body, run) {
  const jobs = plural(count, "job");
  const show = (more, button) =>
    dialog.show({
      title: `${change.verb} ${jobs}?`,
      body,
      dismiss: "Go back",
      confirm: { label: `${change.verb} ${jobs}`, tone: change.tone, ...button },
      ...more,
    });

  async function start() {
    show({ dismiss: "Stop" }, { label: "Working…" });
    try {
      const words = await run(dialog.signal);
      if (words === null) return;
      toast(words);
      dialog.close();
    } catch (error) {
      if (dialog.signal.aborted) toast("Stopped. Jobs that were already changed stay so.", "bad");
      else show({ error }, { run: start });
    }
    refresh();
  }

  show({}, { run: start });
}

export function changeOne(change, job, onDone) {
  const body = [
    h("p", change.effect),
    warning(change.verb === "Cancel" && job.halts_sequence && HALTS),
    facts([["Type", name(job.type)], ["Id", h("code", job.id)]]),
  ];
  confirm(openDialog(), change, 1, body, async (signal) => {
    await request(change.method, path`/jobs/${job.id}` + change.route, { signal });
    onDone();
    return `${change.done} 1 job.`;
  });
}

function outcome(change, changed, count) {
  const done = `${change.done} ${plural(changed, "job")}`;
  if (changed === count) return `${done}.`;
  if (changed > count) return `${done}, which is ${number(changed - count)} more than had been counted.`;
  const refused = ", another job holds their unique key, or their budget is gone or too small";
  const why = `no longer match${change.verb === "Retry" ? refused : ""}`;
  return `${change.done} ${number(changed)} of ${plural(count, "job")}. The rest ${why}.`;
}

export async function changeMatching(change, filter, onDone) {
  const dialog = openDialog();
  const query = { ...narrow(change, filter) };
  if (skipsStopped(change, filter)) query.dead_reason = "failed,killed,stalled";
  const body = [
    h("p", change.effect),
    describeFilter(filter),
    skipsStopped(change, filter) && h("p.muted.small", LEFT_OUT),
  ];
  const caveat = !filter.id && h("p.muted.small", "Jobs that come to match before you confirm are included.");
  const countNow = () => get("/jobs/count", query, dialog.signal);

  function ask({ count, warning: doubt }, news) {
    const countedAt = Date.now();
    confirm(dialog, change, count, [body, warning(doubt), warning(news), caveat], async (signal) => {
      const latest = Date.now() - countedAt > COUNT_LASTS_MS && (await countNow());
      if (latest && latest.count > count) {
        ask(latest, `More jobs match than the ${number(count)} that you were asked about. Confirm again.`);
        return null;
      }
      const reply = await request(change.method, `/jobs${change.route}`, { query, signal });
      onDone();
      return outcome(change, reply[change.done.toLowerCase()], count);
    });
  }

  let counted;
  dialog.show({ title: "Counting…", body, dismiss: "Go back", confirm: { label: change.verb, tone: change.tone } });
  try {
    counted = await countNow();
  } catch (error) {
    return dialog.show({ title: "The jobs could not be counted", error });
  }
  if (counted.count) ask(counted);
  else dialog.show({ title: `No jobs to ${change.verb.toLowerCase()}`, body: [body, warning(counted.warning)] });
}
