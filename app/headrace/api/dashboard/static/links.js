// The dashboard's own addresses. They live in the URL's fragment, which the server never sees.

import { queryString } from "./api.js";

export const jobsLink = (query = {}) => `#/jobs${queryString(query)}`;
export const jobLink = (id) => `#/jobs/${id}`;
export const budgetLink = (key, bucket) => `#/budgets/${encodeURIComponent(key)}${queryString({ bucket })}`;
export const isJobId = (text) => /^[0-9a-z]{25}$/.test(text);

/** Unlike decodeURIComponent, it takes a stray percent sign as it is. */
const decode = (text) => new URLSearchParams(`=${text.replace(/[+&]/g, encodeURIComponent)}`).get("");

/** In its `query`, a parameter that is repeated has a list of its values. */
export function address() {
  const [, path, query] = location.hash.match(/^#?\/?([^?]*)\??(.*)/s);
  const [section, id] = path.split("/").map(decode);
  const given = new URLSearchParams(query);
  const valueOf = (key) => (given.getAll(key).length > 1 ? given.getAll(key) : given.get(key));
  return { section, id, query: Object.fromEntries([...given.keys()].map((key) => [key, valueOf(key)])) };
}

/** Puts a choice in the URL without leaving the page. */
export function remember(choices) {
  const { section, query } = address();
  history.replaceState(null, "", `#/${section}${queryString({ ...query, ...choices })}`);
}
