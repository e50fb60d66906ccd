// The bar at the top of every page.

import { BASE_URL, hasToken, may } from "./api.js";
import { h, render } from "./dom.js";
import { showKeys } from "./keys.js";
import { address } from "./links.js";
import { getLive, setLive } from "./screen.js";
import { toggleTheme } from "./theme.js";
import { badge, button, iconButton } from "./widgets.js";

const SECTIONS = [
  ["", "Overview"],
  ["jobs", "Jobs"],
  ["workers", "Workers"],
  ["schedules", "Schedules"],
  ["budgets", "Budgets"],
];

function tab([section, name]) {
  return h("a", { href: `#/${section}`, "aria-current": section === address().section ? "page" : null }, name);
}

export function drawHeader(signOut) {
  const isIn = may("read");
  const toggleLive = () => {
    setLive(!getLive());
    drawHeader(signOut);
  };
  const live = { onclick: toggleLive, "aria-pressed": getLive(), title: "Turn updates on or off" };
  render(
    document.querySelector("header"),
    h("button.skip", { onclick: () => document.querySelector("main").focus() }, "Skip to content"),
    h("a.brand", { href: "#/" }, h("img", { src: `${BASE_URL}/dashboard/icon.svg`, alt: "" }), h("span", "Headrace")),
    isIn && h("nav", { "aria-label": "Pages" }, SECTIONS.map(tab)),
    h(
      "div.tools",
      isIn && !may("work") && badge("Read only"),
      isIn && h("button.live.quiet", live, getLive() ? "Live" : "Frozen"),
      iconButton("theme", "Switch between light and dark", toggleTheme),
      isIn && iconButton("keyboard", "Keyboard shortcuts", showKeys),
      isIn && hasToken() && button("Sign out", () => signOut(), "quiet"),
    ),
  );
}
