// Shows one page at a time, and keeps it up to date.
//
// A page is {title, view(error), load(signal)?, interval()?}. `load` fetches what `view` draws. `interval` gives the
// milliseconds between loads, or null while the page must not be loaded unasked.

import { ApiError } from "./api.js";
import { render } from "./dom.js";
import { showOutage, toast } from "./notices.js";

export const INTERVAL_MS = 2000;
const LONGEST_INTERVAL_MS = 60_000;
const PATIENCE_MS = 30_000;
const LONG_WALK_MS = 10_000;
// Resting for nine times as long as a load took leaves the server to its jobs, however many queues there are.
const REST_FACTOR = 9;
// A quick load replaces the last page directly, without a flash of "Loading".
const GRACE_MS = 200;

const main = document.querySelector("main");

let page, error, loading, timer;
let lastTook = 0;
let isNew = false;
let isDue = false;
let isLive = true;

export function show(next) {
  [page, error, lastTook, isNew] = [next, null, 0, true];
  document.title = `${page.title} · Headrace`;
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  setTimeout(() => isNew && page === next && redraw(), GRACE_MS);
  return refresh();
}

export function redraw() {
  const isOtherPage = main.dataset.title !== page.title;
  if (isOtherPage) main.replaceChildren();
  render(main, page.view(error));
  if (!isNew) return;
  isNew = false;
  for (const form of main.querySelectorAll("form")) form.reset();
  if (main.dataset.title) scrollTo(0, 0);
  if (isOtherPage && main.dataset.title) main.focus({ preventScroll: true });
  main.querySelector("[autofocus]")?.focus();
  main.dataset.title = page.title;
}

/** Loads the page now, in place of any load that is under way. */
export async function refresh() {
  clearTimeout(timer);
  loading?.abort();
  const { signal } = (loading = new AbortController());
  const startedAt = performance.now();
  isDue = false;
  // A page that is not polled may be walking a backlog, which takes as long as it takes.
  const limited = interval() === null ? signal : AbortSignal.any([signal, AbortSignal.timeout(PATIENCE_MS)]);
  let failure = null;
  try {
    await page.load?.(limited);
  } catch (thrown) {
    failure = thrown;
  }
  if (signal.aborted) return;
  if (failure && !(failure instanceof ApiError)) reportError(failure);
  const took = performance.now() - startedAt;
  // A long walk that a proxy cuts off would be cut off every time.
  const isOutage = failure?.isOutage && (interval() !== null || took < LONG_WALK_MS);
  showOutage(isOutage ? failure : null);
  error = isOutage ? null : failure;
  redraw();
  // One slow load may be a hiccup, so it takes two.
  const rest = Math.min(REST_FACTOR * Math.min(took, lastTook), LONGEST_INTERVAL_MS);
  lastTook = took;
  if (isOutage) timer = setTimeout(retry, INTERVAL_MS);
  else if (page.load) timer = setTimeout(poll, Math.max(interval() ?? INTERVAL_MS, rest));
}

const interval = () => (page.interval ? page.interval() : INTERVAL_MS);
const retry = () => (document.hidden ? (timer = setTimeout(retry, INTERVAL_MS)) : refresh());

function poll() {
  isDue = true;
  clearTimeout(timer);
  if (isLive && !document.hidden && interval() !== null) refresh();
  else timer = setTimeout(poll, INTERVAL_MS);
}

export const getLive = () => isLive;

export function setLive(value) {
  isLive = value;
  if (isDue) poll();
}

/** Makes a change, says how it went, and shows what it led to. `change` returns the words for its success. */
export async function act(change) {
  try {
    toast(await change());
  } catch (failure) {
    toast(failure.message, "bad");
  }
  await refresh();
}

document.addEventListener("visibilitychange", () => isDue && poll());
