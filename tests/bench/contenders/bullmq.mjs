// BullMQ for Node. See ../throughput.py for what a contender does and prints.
import { createRequire } from "node:module";

const [url, jobsText] = process.argv.slice(2);
// It is installed in the working directory, not beside this file.
const { Queue, Worker } = createRequire(`${process.cwd()}/`)("bullmq");
const connection = { host: "127.0.0.1", port: Number(new URL(url).port) };
const CALLERS = 100, BULK = 1000, CONCURRENCY = 100;

const payload = (n) => ({ n, text: "x".repeat(104 - String(n).length) });

async function timed(work) {
  const startedAt = performance.now();
  await work();
  return (performance.now() - startedAt) / 1000;
}

async function measure(jobs) {
  const queue = new Queue("bench", { connection, defaultJobOptions: { removeOnComplete: true } });
  await queue.waitUntilReady();

  let next = 0;
  const caller = async () => {
    while (next < jobs) await queue.add("noop", payload(next++));
  };
  const enqueue = await timed(() => Promise.all(Array.from({ length: CALLERS }, caller)));

  const bulk = await timed(async () => {
    for (let first = jobs; first < 2 * jobs; first += BULK) {
      await queue.addBulk(Array.from({ length: BULK }, (_, i) => ({ name: "noop", data: payload(first + i) })));
    }
  });

  const runs = new Uint8Array(2 * jobs);
  const worker = new Worker("bench", async (job) => void runs[job.data.n]++, {
    connection, concurrency: CONCURRENCY, autorun: false,
  });
  await worker.waitUntilReady();
  let completed = 0;
  const drain = await timed(() => new Promise((resolve) => {
    worker.on("completed", () => ++completed === runs.length && resolve());
    worker.run();
  }));
  await worker.close();

  const left = await queue.getJobCountByTypes("waiting", "active", "delayed", "failed");
  await queue.close();
  const rates = { enqueue: jobs / enqueue, bulk: jobs / bulk, drain: runs.length / drain };
  return { rates, ran_once: runs.filter((count) => count === 1).length, left };
}

await measure(2 * BULK);
console.log(JSON.stringify(await measure(Number(jobsText))));
