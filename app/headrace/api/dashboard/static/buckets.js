// Sorts the server's tallies by minute into the chart's bars. A bucket is {from, to, completed, failed}.

export const MINUTE_MS = 60_000;

/** `count` buckets of `size` milliseconds, the last of which holds `now`. */
export function bucketsOf(minutes, size, count, now) {
  const start = (Math.floor(now / size) - count + 1) * size;
  const buckets = Array.from({ length: count }, (_, index) => {
    const from = start + index * size;
    return { from, to: from + size, completed: 0, failed: 0 };
  });
  for (const { at, completed, failed } of minutes) {
    // The server's minute may have begun a moment before ours.
    const bucket = buckets[Math.min(Math.floor((at - start) / size), count - 1)];
    if (!bucket) continue;
    bucket.completed += completed;
    bucket.failed += failed;
  }
  return buckets;
}

/** What happened between two readings, each {at, minutes}. */
export function bucketBetween(earlier, later) {
  const before = new Map(earlier.minutes.map((minute) => [minute.at, minute]));
  const growth = (kind) =>
    later.minutes.reduce((sum, minute) => sum + Math.max(minute[kind] - (before.get(minute.at)?.[kind] ?? 0), 0), 0);
  return { from: earlier.at, to: later.at, completed: growth("completed"), failed: growth("failed") };
}
