// Modal dialogs. They stand outside the page, so updates leave them alone.

import { h, render } from "./dom.js";
import { toast } from "./notices.js";
import { refresh } from "./screen.js";

/** The second half of a double click would answer a question that has only just appeared. */
function ignoreSecondClick(event) {
  if (event.detail > 1) event.preventDefault();
}

/** `signal` aborts when the dialog closes, however that comes about. */
export function openDialog() {
  const element = h("dialog", { "aria-labelledby": "dialog-title" });
  const closed = new AbortController();
  const close = () => element.close();
  element.addEventListener("close", () => {
    closed.abort();
    element.remove();
  });
  document.body.append(element);

  /** `confirm` is {label, tone?, run(form)?}. Without `run`, its button is disabled. */
  function show({ title, body, error, confirm, dismiss = "Close" }) {
    if (closed.signal.aborted) return;
    const onsubmit = (event) => {
      event.preventDefault();
      confirm?.run?.(event.target);
    };
    const attributes = { class: confirm?.tone ?? "primary", disabled: !confirm?.run, onclick: ignoreSecondClick };
    render(
      element,
      h(
        "form",
        { onsubmit },
        h("h2", { id: "dialog-title" }, title),
        body,
        error && h("p.error", { role: "alert" }, error.message),
        h(
          "footer",
          h("button.dismiss", { type: "button", onclick: close }, dismiss),
          confirm && h("button.confirm", attributes, confirm.label),
        ),
      ),
    );
    if (!element.open) element.showModal();
  }

  return { show, close, signal: closed.signal };
}

/** `title()` and `body()` draw it. `save(form)` returns the words for its success. A refusal stays in the dialog. */
export function openForm({ title, body, label = "Save", save }) {
  const dialog = openDialog();
  const confirm = { label, run };
  // Drawing moves the nodes into the dialog, so each drawing needs its own.
  const show = (error) => dialog.show({ title: title(), body: body(), error, dismiss: "Discard", confirm });

  async function run(form) {
    try {
      toast(await save(form));
    } catch (error) {
      return show(error);
    }
    dialog.close();
    refresh();
  }

  show();
}
