// A card with a long table, which can be searched and sorted, and is drawn a part at a time.

import { h } from "./dom.js";
import { number } from "./format.js";
import { remember } from "./links.js";
import { nameText } from "./names.js";
import { redraw } from "./screen.js";
import { button, card, empty, table } from "./widgets.js";

const PAGE_SIZE = 50;

/** Each of `ranks`, like `firstRank`, scores a row. The highest comes first, and ties stay in order of name. */
export function listing(query, { title, noun, nameOf, ranks, firstRank }) {
  const sorts = { name: () => 0, ...ranks };
  const choices = { search: String(query.search ?? ""), sort: Object.hasOwn(sorts, query.sort) ? query.sort : null };
  let limit = PAGE_SIZE;

  function choose(changes) {
    Object.assign(choices, changes);
    remember({ ...choices, search: choices.search || null });
    redraw();
  }

  function sortable(key, column) {
    const isSorted = choices.sort === key;
    const head = button(column.title, () => choose({ sort: isSorted ? null : key }), "sort");
    return { ...column, head, sorted: isSorted ? (key === "name" ? "ascending" : "descending") : null };
  }

  function showMore() {
    limit += PAGE_SIZE;
    redraw();
  }

  // What is typed finds the names that look like it too.
  const isSought = (name) =>
    !choices.search ||
    [name, name.normalize(), nameText(name)].some((form) => form.toLowerCase().includes(choices.search.toLowerCase()));

  function view(rows, columns, footnote) {
    const rank = sorts[choices.sort] ?? firstRank;
    const found = rows.filter((row) => isSought(nameOf(row))).sort((one, other) => rank(other) - rank(one));
    const search = {
      type: "search",
      value: choices.search,
      placeholder: `Find a ${noun}`,
      "aria-label": `Find a ${noun}`,
      oninput: (event) => choose({ search: event.target.value }),
    };
    return card(
      title,
      [h("span.tally", number(rows.length)), h("div.end", { role: "search" }, h("input", search))],
      found.length
        ? table(`${noun}s`, columns, found.slice(0, limit), nameOf)
        : empty(`No ${noun} has that in its name`),
      found.length > limit &&
        h("div.card-foot", `${number(limit)} of ${number(found.length)}`, button("Show more", showMore, "small")),
      footnote && h("p.footnote", footnote),
    );
  }

  return { sortable, view };
}
