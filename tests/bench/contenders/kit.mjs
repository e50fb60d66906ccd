// What the Node programs share. kit.py describes it.
import { openSync, writeSync } from "node:fs";

export const CALLERS = 100, BULK = 1000, CONCURRENCY = 100, PAUSE_MS = 5, SETTLE_MS = 500;

const file = openSync(process.env.BENCH_LEDGER, "a");
const block = new Float64Array(1024);
let used = 0, awaited = Number(process.env.BENCH_JOBS);

export function now() {
  const [seconds, nanoseconds] = process.hrtime();
  return seconds + nanoseconds / 1e9;
}

export function record(n, offset = 0) {
  block[used++] = n;
  block[used++] = now() + offset;
  if (--awaited <= 0 || used === block.length) flush();
}

export function flush() {
  writeSync(file, block.subarray(0, used));
  used = 0;
}

export const payload = (n) => ({ n, text: "x".repeat(104 - String(n).length) });

export const announce = () => console.log('{"event": "working"}');
