// The dialog that edits a queue's limits.

import { path, request } from "./api.js";
import { openForm } from "./dialog.js";
import { h } from "./dom.js";
import { nameText } from "./names.js";
import { name } from "./widgets.js";

function input(field, value, more) {
  const attributes = { name: field, value, type: "number", min: 1, max: 2 ** 32 - 1, placeholder: "No limit" };
  return h("input", { ...attributes, ...more });
}

function fields({ concurrency, rate, max_size }) {
  const period = { min: 0.001, step: 0.001, required: true, placeholder: null };
  return h(
    "div.fields",
    h("label", "Concurrency", input("concurrency", concurrency), h("small", "Most jobs in flight, over all workers")),
    h(
      "div.pair",
      h("label", "Rate", input("limit", rate?.limit), h("small", "Most starts in a period")),
      h("label", "Period", input("seconds", (rate?.per_ms ?? 1000) / 1000, period), h("small", "In seconds")),
    ),
    h("label", "Size", input("max_size", max_size), h("small", "Most waiting jobs. Past it, an enqueue is refused")),
  );
}

/** Only what was edited, so that another operator's change to the rest stands. */
function changes(queue, form) {
  const read = (field) => form.elements[field].valueAsNumber || null;
  const limits = {
    concurrency: read("concurrency"),
    rate: read("limit") && { limit: read("limit"), per_ms: Math.round(read("seconds") * 1000) },
    max_size: read("max_size"),
  };
  const isEdited = ([field, value]) => JSON.stringify(value) !== JSON.stringify(queue[field]);
  return Object.fromEntries(Object.entries(limits).filter(isEdited));
}

export function editLimits(queue) {
  openForm({
    title: () => ["Limits of ", name(queue.name)],
    body: () => fields(queue),
    async save(form) {
      await request("PATCH", path`/queues/${queue.name}`, { body: changes(queue, form) });
      return `Saved the limits of ${nameText(queue.name)}.`;
    },
  });
}
