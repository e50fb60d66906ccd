// The rows of the jobs page.

import { h } from "./dom.js";
import { jobLink } from "./links.js";
import { redraw } from "./screen.js";
import { count, link, meter, name, queueLink, statusBadge, table, time } from "./widgets.js";

const PREVIEW_LENGTH = 160;

const MOMENTS = {
  scheduled: ["due", "ready_at"],
  ready: ["ready", "ready_at"],
  in_flight: ["started", "dequeued_at"],
  completed: ["completed", "completed_at"],
  dead: ["died", "dead_at"],
};

function moment(job) {
  // Such a job is not due at any time that is known.
  const [word, field] = job.held_by === "sequence" ? ["enqueued", "created_at"] : MOMENTS[job.status];
  return [h("span.muted", `${word} `), time(job[field])];
}

function preview({ payload, lastError }) {
  const error = lastError && [lastError.error_type, lastError.message].filter(Boolean).join(": ");
  return [
    h("code", payload?.slice(0, PREVIEW_LENGTH)),
    error && h("small.last-error", error.slice(0, PREVIEW_LENGTH)),
  ];
}

function status(job) {
  const percent = job.status === "in_flight" ? job.progress?.percent : undefined;
  return [statusBadge(job), percent !== undefined && meter(percent, 100, "Progress")];
}

function selection(jobs, selected) {
  const checkbox = (title, some, more) => {
    const onchange = ({ target }) => {
      for (const { id } of some) selected[target.checked ? "add" : "delete"](id);
      redraw();
    };
    const checked = some.every(({ id }) => selected.has(id));
    return h("label", h("input", { type: "checkbox", "aria-label": title, checked, onchange, ...more }));
  };
  const indeterminate = selected.size > 0 && selected.size < jobs.length;
  return {
    kind: "select",
    head: checkbox("Select all on this page", jobs, { indeterminate }),
    cell: (job) => checkbox(`Select ${job.id}`, [job]),
  };
}

/** `selected` is a set of ids, which the checkboxes change, or null for no checkboxes. */
export function jobTable(jobs, selected) {
  const columns = [
    selected && selection(jobs, selected),
    { title: "Job", kind: "lead", cell: (job) => link(jobLink(job.id), name(job.type), h("code.id", job.id)) },
    { title: "Queue", kind: "queue", cell: (job) => queueLink(job.queue) },
    { title: "Payload", kind: "payload", cell: preview },
    { title: "Status", kind: "status", cell: status },
    { title: "Failures", kind: "number", cell: (job) => count(job.attempts) },
    { title: "When", kind: "when", cell: moment },
  ];
  return table("jobs", columns, jobs, (job) => job.id);
}
