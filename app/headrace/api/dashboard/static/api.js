// Calls the HTTP API, with the token of this tab.

import { setServerTime } from "./format.js";
import { parseReply } from "./json.js";

const TOKEN_KEY = "headrace-token";

/** Where the API is, with the path under which a proxy may serve it. It does not end in a slash. */
export const BASE_URL = location.origin + new URL("..", import.meta.url).pathname.slice(0, -1);

let scopes = [];

/** `status` is 0 if the server did not answer. */
export class ApiError extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }

  get isOutage() {
    return this.status === 0 || this.status === 429 || this.status >= 500;
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;
export const may = (scope) => scopes.includes(scope) || scopes.includes("admin");

export function setToken(token) {
  scopes = [];
  if (token === null) sessionStorage.removeItem(TOKEN_KEY);
  else sessionStorage.setItem(TOKEN_KEY, token);
}

export async function readScopes(signal) {
  ({ scopes } = await get("/access", {}, signal));
}

/** path`/queues/${name}` escapes the name. */
export function path(parts, ...names) {
  // A browser resolves these even if they are escaped, and so would call another route.
  const dots = names.find((name) => name === "." || name === "..");
  if (dots) throw new ApiError(400, `A browser cannot put the name "${dots}" in a URL. Use the command line.`);
  return String.raw(parts, ...names.map(encodeURIComponent));
}

/** A list repeats its parameter. Only null and undefined are left out: to drop an empty filter would widen it. */
export function queryString(query) {
  const pairs = Object.entries(query).flatMap(([key, given]) => [given ?? []].flat().map((value) => [key, value]));
  const text = String(new URLSearchParams(pairs));
  return text && `?${text}`;
}

export const get = (url, query, signal) => request("GET", url, { query, signal });

export async function request(method, url, { query = {}, body, signal } = {}) {
  // Behind a proxy that replaces Host, the server cannot otherwise tell that this page is its own.
  const headers = { Accept: "application/json", "X-Forwarded-Host": location.host };
  if (hasToken()) headers.Authorization = `Bearer ${sessionStorage.getItem(TOKEN_KEY)}`;
  if (body) headers["Content-Type"] = "application/json";
  let reply, text;
  try {
    const options = { method, headers, signal, body: JSON.stringify(body), cache: "no-store" };
    reply = await fetch(BASE_URL + url + queryString(query), options);
    text = await reply.text();
  } catch (error) {
    throw error.name === "AbortError" ? error : new ApiError(0, "The server did not answer.");
  }
  if (signal?.reason?.name === "AbortError") throw signal.reason;
  setServerTime(Date.parse(reply.headers.get("Date")));
  // A proxy in between may answer with a page of its own.
  const value = reply.headers.get("Content-Type")?.includes("json") ? parseReply(text) : null;
  if (reply.ok && (value || reply.status === 204)) return value;
  if (reply.status === 401) dispatchEvent(new Event("unauthorized"));
  if (value?.error) throw new ApiError(reply.status, value.error);
  throw new ApiError(0, `The answer, with status ${reply.status}, was not Headrace's.`);
}

/** For .catch(), where a 404 is no surprise. */
export function nullIfMissing(error) {
  if (error.status !== 404) throw error;
  return null;
}
