// Small parts that several pages share.

import { h } from "./dom.js";
import { date, label, number, relative } from "./format.js";
import { jobsLink } from "./links.js";
import { markedName, nameText } from "./names.js";
import { toast } from "./notices.js";

export const STATUSES = ["scheduled", "ready", "in_flight", "completed", "dead"];

const ICONS = {
  theme: "M13.7 9.6A5.9 5.9 0 1 1 6.4 2.3a4.8 4.8 0 0 0 7.3 7.3z",
  keyboard: "M2.5 4h11l1 1v6l-1 1h-11l-1-1V5zM5.5 9.5h5M4.5 6.7h.1M8 6.7h.1M11.5 6.7h.1",
};

export const link = (href, ...children) => h("a", { href }, children);
export const badge = (text, tone, title) => h("span.badge", { class: tone, title }, text);
export const none = () => h("span.none", "–");
export const time = (at) => h("time", { title: date(at) }, relative(at));

/** A user's name for something. It may be very long, or run from right to left. */
export const name = (text) => h("bdi.name", { title: nameText(text) }, markedName(text));
export const queueLink = (queue) => link(jobsLink({ queue }), name(queue));

export function statusBadge({ status, dead_reason, held_by }) {
  if (held_by) return badge(`${label(status)} · held`, "warning", `Held by a ${held_by}`);
  return badge(dead_reason ? `Dead · ${dead_reason}` : label(status), status);
}

export function button(text, onclick, tone) {
  return h("button", { type: "button", class: tone, onclick }, text);
}

export function iconButton(icon, title, onclick) {
  const picture = h("svg", { viewBox: "0 0 16 16", "aria-hidden": true }, h("path", { d: ICONS[icon] }));
  return h("button.quiet.icon", { "data-key": icon, title, "aria-label": title, onclick }, picture);
}

export function copyButton(text) {
  const copy = () => {
    // Only HTTPS and localhost have the clipboard's API, but any page may answer a copy event.
    const fill = (event) => {
      event.clipboardData.setData("text/plain", text);
      event.preventDefault();
    };
    document.addEventListener("copy", fill);
    const isCopied = document.execCommand("copy");
    document.removeEventListener("copy", fill);
    toast(isCopied ? "Copied." : "The browser refused to copy.", isCopied ? "good" : "bad");
  };
  return button("Copy", copy, "quiet small");
}

export function card(title, tools, ...children) {
  const attributes = { "data-key": title, "aria-label": nameText(title) };
  return h("section.card", attributes, h("div.card-head", h("h2", name(title)), tools), children);
}

export function empty(title, ...children) {
  return h("div.empty", h("h2", title), children);
}

/** For a page that has nothing to show yet. */
export function pending(error) {
  return error ? h("p.error", { role: "alert" }, error.message) : h("p.loading", "Loading…");
}

/** What the API has to say about a search, if anything. */
export const warning = (text) => text && h("p.notice", { role: "status" }, text);

export function command(text) {
  return h("div.command", h("pre", { tabindex: 0 }, text), copyButton(text));
}

/** `pairs` are [term, value], and those without a value are left out. */
export function facts(pairs) {
  const given = pairs.filter(([, value]) => value || value === 0);
  return h("dl.facts", given.map(([term, value]) => [h("dt", term), h("dd", { "data-key": term }, value)]));
}

export function meter(value, max, title) {
  return h("progress", { value, max, "aria-label": title });
}

export function count(value, href) {
  if (!value) return h("span.none", "0");
  return href ? link(href, number(value)) : number(value);
}

/** A column is {title, cell(row), kind?, head?, sorted?}. On a phone each row becomes a card, labelled by titles. */
export function table(kind, columns, rows, keyOf) {
  const shown = columns.filter(Boolean);
  const head = (column) =>
    h("th", { scope: "col", class: column.kind, "aria-sort": column.sorted }, column.head ?? column.title);
  const cell = (row) => (column) => h("td", { class: column.kind, "data-title": column.title }, column.cell(row));
  return h(
    `table.${kind}`,
    h("thead", h("tr", shown.map(head))),
    h("tbody", rows.map((row) => h("tr", { "data-key": keyOf(row) }, shown.map(cell(row))))),
  );
}

export const unseen = (text) => h("span.unseen", text);
