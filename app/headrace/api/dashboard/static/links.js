// The dashboard's own addresses. They live in the URL's fragment, which the server never sees.

import { queryString } from "./api.js";

export const jobsLink = (query = {}) => `#/jobs${queryString(query)}`;
export const jobLink = (id) => `#/jobs/${id}`;
export const isJobId = (text) => /^[0-9a-z]{25}$/.test(text);

export function address() {
  const [, path, query] = location.hash.match(/^#?\/?([^?]*)\??(.*)/s);
  const [section, id] = path.split("/");
  return { section, id, query: Object.fromEntries(new URLSearchParams(query)) };
}

/** Puts a choice in the URL without leaving the page. */
export function remember(choices) {
  const { section, query } = address();
  history.replaceState(null, "", `#/${section}${queryString({ ...query, ...choices })}`);
}
