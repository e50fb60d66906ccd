// Numbers, durations and times as people read them.

/** The latest time that the server stores. */
export const NEVER = 10 ** 14 - 1;

const UNITS = [["d", 86_400], ["h", 3600], ["m", 60], ["s", 1]];
const PERIODS = { 1: "second", 60: "minute", 3600: "hour", 86_400: "day" };

const numbers = new Intl.NumberFormat(undefined, { maximumFractionDigits: 1 });
const shortNumbers = new Intl.NumberFormat("en", { notation: "compact" });
const dates = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });

let skew = 0;

/** Jobs carry the server's times, so a browser whose clock is wrong must not use its own. */
export function setServerTime(time) {
  // The Date header has whole seconds, so a small difference means nothing.
  if (Math.abs(time - now()) > 5000) skew = time + 500 - Date.now();
}

export const now = () => Date.now() + skew;
export const number = (value) => numbers.format(value);
export const shortNumber = (value) => shortNumbers.format(value);
export const plural = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
export const date = (time) => (Number.isNaN(new Date(time).getTime()) ? "never" : dates.format(time));

/** "in_flight" is "In flight". */
export const label = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

/** The two largest units, such as "3h 20m". */
export function duration(ms) {
  if (ms < 1000) return `${Math.round(ms)}ms`;
  if (ms < 10_000) return `${number(ms / 1000)}s`;
  const seconds = Math.round(ms / 1000);
  const first = UNITS.findIndex(([, size]) => seconds >= size);
  const [[unit, size], [nextUnit, nextSize] = []] = UNITS.slice(first);
  const rest = Math.floor((seconds % size) / nextSize);
  return `${number(Math.floor(seconds / size))}${unit}${rest ? ` ${rest}${nextUnit}` : ""}`;
}

export function relative(time) {
  const seconds = Math.trunc((time - now()) / 1000);
  if (seconds === 0) return "just now";
  return seconds > 0 ? `in ${duration(seconds * 1000)}` : `${duration(-seconds * 1000)} ago`;
}

export const period = (ms) => PERIODS[ms / 1000] ?? duration(ms);
export const rate = ({ limit, per_ms }) => `${number(limit)} per ${period(per_ms)}`;
