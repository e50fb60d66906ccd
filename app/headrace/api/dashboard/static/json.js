// Users' JSON stays text, since JSON.parse would round its big numbers and reorder its numeric keys.

import { h } from "./dom.js";

const USERS_FIELDS = new Set(["payload", "checkpoint", "result", "meta", "webhook"].map((name) => `"${name}":`));
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*":?|[{[][}\]]|[{}[\],]|[^\s"{}[\],]+/g;
const SHOWN_CHARACTERS = 20_000;

const opens = (token) => token === "{" || token === "[";
const closes = (token) => token === "}" || token === "]";

/** Like JSON.parse, but each of the users' fields is a string of JSON. */
export function parseReply(text) {
  const pieces = [];
  let [copied, start, depth] = [0, null, 0];
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (start === null) {
      if (USERS_FIELDS.has(token)) start = index + token.length;
      continue;
    }
    depth += opens(token) - closes(token);
    if (depth === 0) {
      const end = index + token.length;
      pieces.push(text.slice(copied, start), JSON.stringify(text.slice(start, end)));
      [copied, start] = [end, null];
    }
  }
  return JSON.parse(pieces.join("") + text.slice(copied));
}

/** Indented and coloured. */
export function jsonBlock(text) {
  const parts = [];
  let [depth, room] = [0, SHOWN_CHARACTERS];
  const newLine = () => `\n${"  ".repeat(depth)}`;
  for (const [token] of text.matchAll(TOKEN)) {
    if (room <= 0) break;
    depth += opens(token) - closes(token);
    if (opens(token) || token === ",") parts.push(token + newLine());
    else if (closes(token)) parts.push(newLine() + token);
    else if (token.endsWith(":")) parts.push(h("span.key", token.slice(0, -1)), ": ");
    else parts.push(h(token.startsWith('"') ? "span.string" : "span.literal", token.slice(0, room)));
    room -= token.length;
  }
  return [
    h("pre.json", { tabindex: 0 }, parts),
    text.length > SHOWN_CHARACTERS && h("p.footnote", "Only the start is shown. Copy gives all of it."),
  ];
}
