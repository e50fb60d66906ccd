// Shows a user's name for something so that it cannot pass for another. The commands' model/names.py has the same rule.

import { h } from "./dom.js";

const anyOf = (...patterns) => new RegExp(patterns.join("|"), "gu");

const UNSEEN = /(?! )[\p{Cc}\p{Cf}\p{Co}\p{Cs}\p{Z}\p{Default_Ignorable_Code_Point}\u2800]/gu;
const EMOJI = "\xa9\xae\u203c\u2049\u2122\u2139\u2194-\u27bf\u2934-\u2b55\u3030\u303d\u3297\u3299\u{1f000}-\u{1faff}";
const JOINING_ARABIC =
  "\u0620\u0626\u0628\u062a-\u062e\u0633-\u063f\u0641-\u0647\u0649\u064a\u066e\u066f\u0678-\u0687\u069a-\u06bf" +
  "\u06c1\u06c2\u06cc\u06ce\u06d0\u06d1\u06fa-\u06fc\u06ff";
const VIRAMAS = "\u094d\u09cd\u0a4d\u0acd\u0b4d\u0bcd\u0c4d\u0ccd\u0d4d\u0dca";
// Where an unseen character is ordinary spelling, and changes how its neighbours look.
const SPELLING = anyOf(
  `(?<=[${EMOJI}])\ufe0f|(?<=[${EMOJI}\ufe0f])\u200d(?=[${EMOJI}])`,
  "(?<=[#*0-9])\ufe0f(?=\u20e3)", // Keycaps
  "(?<=\u{1f3f4})\u{e0067}\u{e0062}[\u{e0061}-\u{e007a}]{3}\u{e007f}", // The flag of Wales, and the like
  `(?<=[${JOINING_ARABIC}])\u200c(?=[\u0622-\u06d3])`,
  `(?<=[${VIRAMAS}])[\u200c\u200d]|\u200d(?=[${VIRAMAS}])`,
  "(?<=[\u1820-\u18aa])[\u180b-\u180f]", // Mongolian
);
const ESCAPE = /\\(?:x[0-9a-f]{2}|u[0-9a-f]{4}|U[0-9a-f]{8})/g;
// Spaces at an end or side by side, and a backslash that would read as the start of an escape.
const MISLEADING = anyOf("^ +| {2,}| $", `(?=${ESCAPE.source}).`);
// How many characters before it may decide whether one composes.
const CONTEXT = 4;

function positions(pattern, text) {
  const span = ({ 0: { length }, index }) => Array.from({ length }, (_, offset) => index + offset);
  return new Set([...text.matchAll(pattern)].flatMap(span));
}

function escape(character) {
  const code = character.codePointAt(0);
  const [letter, digits] = code < 0x100 ? ["x", 2] : code < 0x10000 ? ["u", 4] : ["U", 8];
  return `\\${letter}${code.toString(16).padStart(digits, "0")}`;
}

/** The name in pieces, each [text, whether it is an escape such as \x20]. */
function nameParts(text) {
  const [unseen, spelling, misleading] = [UNSEEN, SPELLING, MISLEADING].map((pattern) => positions(pattern, text));
  const isNormal = text.normalize() === text;
  if (isNormal && !unseen.size && !misleading.size) return [[text, false]];
  let [at, isEscape] = [0, false];
  return [...text].map((character, index, all) => {
    const before = all.slice(Math.max(index - CONTEXT, 0), index).join("");
    isEscape =
      misleading.has(at) ||
      (unseen.has(at) && !spelling.has(at)) ||
      (!isNormal && (before + character).normalize() !== before.normalize() + character) ||
      // An accent would sit on the last digit of the escape before it.
      (isEscape && /\p{M}/u.test(character));
    at += character.length;
    return [isEscape ? escape(character) : character, isEscape];
  });
}

/** For where only plain text can go. */
export const nameText = (text) => nameParts(text).map(([part]) => part).join("");

/** Undoes nameText. */
export function readName(text) {
  return text.replace(ESCAPE, (found) => {
    const code = parseInt(found.slice(2), 16);
    return code <= 0x10ffff ? String.fromCodePoint(code) : found;
  });
}

/** As children for an element. Each escape reads from left to right, whatever is around it. */
export function markedName(text) {
  const nodes = [];
  for (const [part, isEscape] of nameParts(text)) {
    if (isEscape) nodes.push(h("span.escape", { dir: "ltr" }, part));
    else nodes.push(typeof nodes.at(-1) === "string" ? nodes.pop() + part : part);
  }
  return nodes;
}
