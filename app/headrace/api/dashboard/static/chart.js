// Completed jobs and failed attempts over time, as stacked bars.

import { MINUTE_MS, bucketBetween, bucketsOf } from "./buckets.js";
import { h } from "./dom.js";
import { now, number, shortNumber } from "./format.js";
import { remember } from "./links.js";
import { redraw } from "./screen.js";
import { card } from "./widgets.js";

const RANGES = {
  live: { title: "2 min", span: 2 * MINUTE_MS, unit: 1000, per: "per second" },
  hour: { title: "Hour", span: 60 * MINUTE_MS, unit: MINUTE_MS, per: "per minute" },
  day: { title: "Day", span: 24 * 60 * MINUTE_MS, unit: 20 * MINUTE_MS, per: "per 20 minutes" },
};
const [WIDTH, HEIGHT] = [1000, 100];

// The server tallies by the minute, so anything finer comes from comparing one reading with the last.
let reading = null;
let samples = [];

/** A round number, whose half is round too. */
function ceiling(value) {
  const power = 10 ** Math.floor(Math.log10(Math.max(value, 2)));
  return [2, 3, 4, 6, 8, 10].map((step) => step * power).find((top) => top >= value && top % 2 === 0);
}

export function throughputChart(query) {
  let choice = Object.hasOwn(RANGES, query.chart) ? query.chart : null;
  let pointed = null;

  function add(minutes) {
    const next = { at: now(), minutes };
    const isRecent = ({ from }) => from > next.at - RANGES.live.span;
    if (reading && next.at > reading.at) samples = [...samples, bucketBetween(reading, next)].filter(isRecent);
    reading = next;
    // A server that has only just begun has no hour to show.
    choice ??= minutes[0]?.at < next.at - 5 * MINUTE_MS ? "hour" : "live";
  }

  function point(from) {
    pointed = from;
    redraw();
  }

  function rangeButton([key, { title }]) {
    const onclick = () => {
      choice = key;
      remember({ chart: key });
      redraw();
    };
    return h("button", { onclick, "aria-pressed": key === choice }, title);
  }

  function view() {
    const { span, unit, per } = RANGES[choice];
    const buckets = choice === "live" ? samples : bucketsOf(reading.minutes, unit, span / unit, reading.at);
    const start = (buckets.at(-1)?.to ?? reading.at) - span;
    const clock = (at) => new Date(at).toLocaleTimeString([], { timeStyle: choice === "live" ? "medium" : "short" });
    const level = (bucket, count) => (count * unit) / (bucket.to - bucket.from);
    const top = ceiling(Math.max(0, ...buckets.map((bucket) => level(bucket, bucket.completed + bucket.failed))));

    function bar(bucket) {
      const [x, room] = [bucket.from - start, bucket.to - bucket.from].map((ms) => (ms / span) * WIDTH);
      // One failure among thousands must still show.
      const size = (count) => count && Math.max((level(bucket, count) / top) * HEIGHT, 1);
      const [completed, failed] = [size(bucket.completed), size(bucket.failed)];
      const column = { x: x + Math.min(1.5, room / 4), width: Math.max(room - 3, room / 2) };
      return h(
        "g",
        { "data-key": bucket.from, onpointerenter: () => point(bucket.from) },
        h("rect.backdrop", { x, width: room, y: 0, height: HEIGHT }),
        h("rect.completed", { ...column, y: HEIGHT - failed - completed, height: completed }),
        h("rect.dead", { ...column, y: HEIGHT - failed, height: failed }),
      );
    }

    const one = buckets.find((bucket) => bucket.from === pointed);
    const sum = (kind) => number((one ? [one] : buckets).reduce((total, bucket) => total + bucket[kind], 0));
    const picture = {
      viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
      preserveAspectRatio: "none",
      role: "img",
      "aria-label": `Completed and failed ${per}`,
      onpointerleave: () => point(null),
    };
    return card(
      "Throughput",
      [
        h(
          "p.legend",
          h("span.dot.completed", h("strong", sum("completed")), " completed"),
          h("span.dot.dead", h("strong", sum("failed")), " failed"),
          h("span", one ? `${clock(one.from)} to ${clock(one.to)}` : `shown ${per}`),
        ),
        h("div.segments", { role: "group", "aria-label": "Range" }, Object.entries(RANGES).map(rangeButton)),
      ],
      h(
        "div.chart",
        h("div.levels", [top, top / 2, 0].map((value) => h("span", shortNumber(value)))),
        h("svg", picture, h("path.grid", { d: `M0 0H${WIDTH}M0 ${HEIGHT / 2}H${WIDTH}` }), buckets.map(bar)),
        h("div.times", [0, 1, 2, 3].map((step) => h("span", clock(start + (step * span) / 4))), h("span", "now")),
        choice === "live" && samples.length < 10 && h("p.hint", "This chart fills as you watch"),
      ),
    );
  }

  return { add, view };
}
