// Which jobs the jobs page is about. A filter holds the API's own parameters, none of them empty.

import { h } from "./dom.js";
import { label, number, plural } from "./format.js";
import { isJobId, jobLink, jobsLink } from "./links.js";
import { refresh } from "./screen.js";
import { STATUSES, facts } from "./widgets.js";

const TYPED = ["queue", "type", "filter"];
// These come from links, or from a URL that was written by hand.
const OTHERS = ["id", "dead_reason", "priority", "attempts", "ready_at"];

export function readFilter(query) {
  const given = ["status", ...TYPED, ...OTHERS].filter((key) => query[key]);
  return Object.fromEntries(given.map((key) => [key, query[key]]));
}

/** Whether the server must look at every job in the filter's queues and statuses. */
export const walks = (filter) => !filter.id && Object.keys(filter).some((key) => key !== "status" && key !== "queue");

const shown = (key, value) => (key === "id" && value.includes(",") ? plural(value.split(",").length, "id") : value);

export function describeFilter(filter) {
  const fact = ([key, value]) => [key === "filter" ? "Payload" : label(key), h("code", shown(key, value))];
  const parts = Object.entries(filter);
  return parts.length ? facts(parts.map(fact)) : h("p", h("strong", "No filter is set: this covers every queue."));
}

export function filterForm(filter, order, queueNames) {
  function onsubmit(event) {
    event.preventDefault();
    const typed = Object.fromEntries(new FormData(event.target));
    const jq = typed.filter.trim();
    const target = isJobId(jq) ? jobLink(jq) : jobsLink({ ...filter, ...typed, filter: jq, order });
    if (target === location.hash) refresh();
    else location.hash = target;
  }

  function field(name, title, placeholder, list) {
    const plain = { autocomplete: "off", autocapitalize: "off", spellcheck: "false" };
    return h("label", { class: name }, title, h("input", { name, value: filter[name], placeholder, list, ...plain }));
  }

  function chip(key) {
    const href = jobsLink({ ...filter, [key]: null, order });
    return h("a.chip", { href, title: "Remove from the filter" }, `${label(key)}: ${shown(key, filter[key])} ×`);
  }

  const chips = OTHERS.filter((key) => filter[key]).map(chip);
  return h(
    "form.filters",
    { role: "search", onsubmit },
    field("queue", "Queue", "Any", "queue-names"),
    field("type", "Type", "Any"),
    field("filter", "Payload (jq), or a job's id", ".user == 42"),
    h("button.primary", "Search"),
    TYPED.some((key) => filter[key]) && h("a.button", { href: jobsLink({ status: filter.status, order }) }, "Clear"),
    h("datalist", { id: "queue-names" }, queueNames.map((value) => h("option", { value }))),
    chips.length > 0 && h("div.chips", chips),
  );
}

/** `counts` is by status, or null where counting would walk the backlog. */
export function statusTabs(filter, order, counts) {
  const tab = (status, count) =>
    h(
      "a",
      { href: jobsLink({ ...filter, status, order }), "aria-current": status === filter.status ? "true" : null },
      status ? label(status) : "All",
      counts && h("span.tally", number(count)),
    );
  const all = STATUSES.reduce((sum, status) => sum + counts?.[status], 0);
  const tabs = [tab(undefined, all), STATUSES.map((status) => tab(status, counts?.[status]))];
  return h("nav.tabs", { "aria-label": "Status" }, tabs);
}
