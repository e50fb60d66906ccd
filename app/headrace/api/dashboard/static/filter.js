// Which jobs the jobs page is about. A filter holds the URL's parameters as they are, for the API to judge.

import { h } from "./dom.js";
import { label, number, plural } from "./format.js";
import { isJobId, jobLink, jobsLink } from "./links.js";
import { markedName, nameText, readName } from "./names.js";
import { redraw, refresh } from "./screen.js";
import { STATUSES, button, facts } from "./widgets.js";

const FIELDS = ["queue", "type", "filter"];
const FLOW_FIELDS = ["held_by", "budgets.key", "group", "sequence"];
const TITLES = { filter: "Payload", "budgets.key": "Budget", "": "(no name)" };
// Users' names. A comma separates several of the first kind, and is an ordinary character in the second.
const NAME_LISTS = ["queue", "type", "budgets.key"];
const NAMES = [...NAME_LISTS, "group", "sequence"];
const INDEXED = ["status", "queue", "held_by"];
const CAUSES = ["budget", "sequence", "budget,sequence"];

/** All but the page's own parameters. To drop one that is misspelt, repeated or empty would widen a change. */
export const readFilter = ({ order, after, before, ...filter }) => filter;

/** Whether the server must look at every job in the filter's queues and statuses. */
export const walks = (filter) => !filter.id && Object.keys(filter).some((key) => !INDEXED.includes(key));

/** The statuses that pass. As in the API's searches, a blank list passes all. */
export function statusesOf(filter) {
  const named = STATUSES.filter((status) => filter.status?.split(",").includes(status));
  return named.length ? named : STATUSES;
}

const title = (key) => (Object.hasOwn(TITLES, key) ? TITLES[key] : label(key));
const namesIn = (key, value) => (NAME_LISTS.includes(key) ? value.split(",") : [value]);

function shown(key, value) {
  if (Array.isArray(value)) return value.map((each, index) => [index > 0 && " and ", shown(key, each)]);
  if (value === "") return "(empty)";
  if (NAMES.includes(key)) return namesIn(key, value).map((name, index) => [index > 0 && ",", markedName(name)]);
  return key === "id" && value.includes(",") ? plural(value.split(",").length, "id") : value;
}

export function describeFilter(filter) {
  const parts = Object.entries(filter).map(([key, value]) => [title(key), h("code", shown(key, value))]);
  return parts.length ? facts(parts) : h("p", h("strong", "No filter is set: this covers every queue."));
}

/** `onEdit(isEdited)` hears whether the fields have come to differ from the filter. */
export function filterForm(filter, order, onEdit) {
  const isPlain = (key) => typeof filter[key] === "string" && filter[key] !== "";
  // Most searches have no use for the fields of flow control. One that is in use is never hidden.
  let hasFlow = FLOW_FIELDS.some(isPlain);
  const typed = () => (hasFlow ? [...FIELDS, ...FLOW_FIELDS] : FIELDS);
  // What no field or tab can show comes from a link, or from a URL that was written by hand.
  const hasPlace = (key) =>
    key === "status" ? STATUSES.includes(filter.status) : typed().includes(key) && isPlain(key);
  const others = Object.keys(filter).filter((key) => !hasPlace(key));

  function onsubmit(event) {
    event.preventDefault();
    const wanted = { ...filter, order };
    for (const key of typed()) {
      const text = event.target.elements[key].value;
      const value = NAMES.includes(key) ? readName(text) : text.trim();
      if (value || isPlain(key)) wanted[key] = value || null;
    }
    const target = isJobId(wanted.filter) ? jobLink(wanted.filter) : jobsLink(wanted);
    if (target !== location.hash) return location.assign(target);
    event.target.reset();
    onEdit(false);
    refresh();
  }

  function oninput({ target: { form } }) {
    onEdit(typed().some((key) => form.elements[key].value !== form.elements[key].defaultValue));
  }

  function showFlow() {
    hasFlow = true;
    redraw();
    document.querySelector(".filters .flow input").focus();
  }

  function field(name, text, placeholder, list) {
    const plain = { autocomplete: "off", autocapitalize: "off", spellcheck: "false" };
    const given = isPlain(name) ? filter[name] : "";
    const value = NAMES.includes(name) ? namesIn(name, given).map(nameText).join() : given;
    return h("label", { class: name }, text, h("input", { name, value, placeholder, list, ...plain }));
  }

  function chip(key) {
    const href = jobsLink({ ...filter, [key]: null, order });
    return h("a.chip", { href, title: "Remove from the filter" }, `${title(key)}: `, shown(key, filter[key]), " ×");
  }

  const choices = (id, values) => h("datalist", { id }, values.map((value) => h("option", { value })));
  const flowFields = () =>
    h(
      "div.flow",
      field("held_by", "Held by", "Held or not", "causes"),
      ["budgets.key", "group", "sequence"].map((key) => field(key, title(key), "Any")),
      choices("causes", CAUSES),
    );

  const view = (queueNames) =>
    h(
      "form.filters",
      { role: "search", onsubmit, oninput },
      field("queue", "Queue", "Any", "queue-names"),
      field("type", "Type", "Any"),
      field("filter", "Payload (jq), or a job's id", ".user == 42"),
      h("button.primary", "Search"),
      typed().some(isPlain) && h("a.button", { href: jobsLink({ status: filter.status, order }) }, "Clear"),
      hasFlow ? flowFields() : button("More filters", showFlow, "more"),
      choices("queue-names", queueNames.map(nameText)),
      others.length > 0 && h("div.chips", others.map(chip)),
    );

  return { view };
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
