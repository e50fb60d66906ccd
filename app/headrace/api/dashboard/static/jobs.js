// The jobs page: a filter, a page of what matches, and changes to many at once.

import { get, may } from "./api.js";
import { CHANGES, changeMatching, narrow } from "./changes.js";
import { h } from "./dom.js";
import { filterForm, readFilter, statusTabs, statusesOf, walks } from "./filter.js";
import { firstJob } from "./first-steps.js";
import { number, plural } from "./format.js";
import { addLastErrors, countByStatus, readPage } from "./job-search.js";
import { jobTable } from "./job-table.js";
import { jobsLink } from "./links.js";
import { toast } from "./notices.js";
import { INTERVAL_MS, redraw, refresh } from "./screen.js";
import { button, empty, link, pending, warning } from "./widgets.js";

// The pointer or the keyboard is among the rows, which pages.css shows too. On a touch screen, :hover sticks.
const CHOOSING = `main tbody :is(:focus-visible${matchMedia("(hover: hover)").matches ? ", :hover" : ""})`;
const STILL = "Holding still";

export function jobsPage(query) {
  const filter = readFilter(query);
  const order = query.order === "asc" ? "asc" : undefined;
  const selected = new Set();
  const form = filterForm(filter, order, onEdit);
  let isEdited = false;
  let [page, counts, queueNames, counted, counting] = [null, null, null, null, null];

  async function load(signal) {
    const loaded = await Promise.all([
      readPage(filter, query, signal),
      walks(filter) ? null : countByStatus(filter, signal),
      queueNames ?? get("/queues", {}, signal).then((reply) => reply.queues),
    ]);
    await addLastErrors(loaded[0].jobs, page?.jobs ?? [], signal);
    // A load that was under way when a job was selected must not take that job away.
    if (selected.size) return;
    [page, counts, queueNames] = loaded;
    counted = null;
  }

  // Rows stay where they are while somebody is choosing among them.
  const isStill = () => selected.size > 0 || document.querySelector(CHOOSING) !== null;
  const interval = () => (walks(filter) || isStill() ? null : INTERVAL_MS);

  async function countOnce() {
    counting = new AbortController();
    addEventListener("hashchange", () => counting?.abort(), { signal: counting.signal });
    redraw();
    try {
      ({ count: counted } = await get("/jobs/count", filter, counting.signal));
    } catch (error) {
      if (!counting.signal.aborted) toast(error.message, "bad");
    }
    counting.abort();
    counting = null;
    redraw();
  }

  function total() {
    if (counts) return statusesOf(filter).reduce((sum, status) => sum + counts[status], 0);
    return page.hasNext || page.hasPrevious ? counted : page.jobs.length;
  }

  function summary() {
    if (selected.size) return [h("strong", `${number(selected.size)} selected`), h("span.muted", STILL)];
    const reload = () => {
      page = null;
      redraw();
      refresh();
    };
    return [
      total() === null
        ? button(counting ? "Counting…" : "Count them", () => counting || countOnce(), "small")
        : h("strong", plural(total(), "job")),
      link(jobsLink({ ...filter, order: order ? null : "asc" }), order ? "Oldest first ↑" : "Newest first ↓"),
      walks(filter)
        ? [h("span.muted", "This search is not live"), button("Refresh", reload, "small")]
        : h("span.still.muted", STILL),
    ];
  }

  function changeButton(change) {
    const target = selected.size ? { ...filter, id: [...selected].join() } : filter;
    const applies = (job) => selected.has(job.id) && change.statuses.includes(job.status);
    if (selected.size ? !page.jobs.some(applies) : !narrow(change, filter)) return null;
    const onclick = () => changeMatching(change, target, () => selected.clear());
    const text = `${change.verb} ${selected.size ? "selected" : "all"}`;
    return h("button.small", { "data-key": change.verb, class: change.verb === "Delete" && "risky", onclick }, text);
  }

  function changeButtons() {
    // "All" would mean the jobs of the last search, and not those that the fields describe.
    if (isEdited && !selected.size) return h("span.muted", "Search to apply the filter");
    return CHANGES.map(changeButton);
  }

  function onEdit(value) {
    isEdited = value;
    redraw();
  }

  function pager() {
    const step = (text, isPossible, position) =>
      h("a.button.small", isPossible ? { href: jobsLink({ ...filter, order, ...position }) } : {}, text);
    return h(
      "nav.card-foot",
      { "aria-label": "Paging" },
      step("First", page.hasPrevious),
      step("Previous", page.hasPrevious, { before: page.jobs[0].id }),
      step("Next", page.hasNext, { after: page.jobs.at(-1).id }),
    );
  }

  function nothing() {
    const first = link(jobsLink({ ...filter, order }), "Go to the first page");
    if (query.after || query.before) return empty("No more jobs", first);
    if (!Object.keys(filter).length) return firstJob();
    const isAboutCompleted = filter.status === "completed";
    return empty(
      "No jobs match",
      isAboutCompleted && h("p", "A completed job is kept only if it has a result, or a retention that says so."),
      link(jobsLink(), "Show all jobs"),
    );
  }

  function results(error) {
    if (error || !page) return pending(error);
    if (!page.jobs.length) return nothing();
    return [
      h("div.toolbar", summary(), may("admin") && h("div.end", changeButtons())),
      jobTable(page.jobs, may("admin") ? selected : null),
      (page.hasPrevious || page.hasNext) && pager(),
    ];
  }

  const view = (error) => [
    h("h1.unseen", "Jobs"),
    form.view(queueNames ?? []),
    !error && warning(page?.warning),
    h("section.card", statusTabs(filter, order, counts), results(error)),
  ];
  return { title: "Jobs", load, view, interval };
}
