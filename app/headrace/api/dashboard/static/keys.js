// Keyboard shortcuts.

import { openDialog } from "./dialog.js";
import { h } from "./dom.js";

const HELP = [
  [["1", "2", "3", "4", "5"], "Overview, jobs, workers, schedules, budgets"],
  [["/"], "Go to the filter"],
  [["j", "k"], "Next and previous row"],
  [["Enter"], "Open the row"],
  [["x"], "Select the job"],
  [["Esc"], "Leave a field, or close a dialog"],
  [["?"], "Show this list"],
];

const focusedRow = () => document.activeElement.closest("tbody tr");
const openSection = (key) => document.querySelectorAll("header nav a")[key - 1]?.click();

function step(by) {
  const rows = [...document.querySelectorAll("main tbody tr")];
  const row = focusedRow() ? rows[rows.indexOf(focusedRow()) + by] : rows[0];
  row?.querySelector("a, button")?.focus();
}

const ACTIONS = {
  1: openSection,
  2: openSection,
  3: openSection,
  4: openSection,
  5: openSection,
  "/": () => document.querySelector("main [role=search] input")?.focus(),
  j: () => step(1),
  k: () => step(-1),
  x: () => focusedRow()?.querySelector("[type=checkbox]")?.click(),
  "?": showKeys,
};

export function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]")) return;
  if (event.target.matches("input:not([type=checkbox]), select")) {
    if (event.key === "Escape") document.querySelector("main").focus({ preventScroll: true });
  } else if (Object.hasOwn(ACTIONS, event.key)) {
    event.preventDefault();
    ACTIONS[event.key](event.key);
  }
}

export function showKeys() {
  const rows = HELP.map(([keys, meaning]) => [h("dt", keys.map((key) => h("kbd", key))), h("dd", meaning)]);
  openDialog().show({ title: "Keyboard shortcuts", body: h("dl.facts", rows) });
}
