// Light or dark: as the system is, until the reader chooses the other.

const KEY = "headrace-theme";
const root = document.documentElement;

export function toggleTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const theme = (root.dataset.theme || system) === "dark" ? "light" : "dark";
  root.dataset.theme = theme === system ? "" : theme;
  localStorage.setItem(KEY, root.dataset.theme);
}

root.dataset.theme = localStorage.getItem(KEY) ?? "";
