// The banner for an outage, and toasts for what came of an action.

import { h, render } from "./dom.js";

const TOAST_MS = { good: 5000, bad: 15_000 };
const HEADLINES = { 0: "Headrace cannot be reached.", 429: "Too many requests.", 503: "Redis is unavailable." };

/** Null takes the banner down. */
export function showOutage(error) {
  document.body.classList.toggle("stale", error !== null);
  render(
    document.querySelector("#banner"),
    error && [
      h("p", h("strong", HEADLINES[error.status] ?? "The server has failed."), " This page is stale. Retrying…"),
      h("p.reason", error.message),
    ],
  );
}

export function toast(message, tone = "good") {
  const element = h("p.toast", { class: tone, onclick: () => element.remove() }, message);
  document.querySelector("#toasts").replaceChildren(element);
  setTimeout(() => element.remove(), TOAST_MS[tone]);
}
