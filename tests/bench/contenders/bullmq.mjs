// BullMQ for Node. Set up for throughput: high concurrency in one worker, addBulk, and finished jobs removed at once.
import { createRequire } from "node:module";
import { setTimeout as sleep } from "node:timers/promises";
import { BULK, CALLERS, CONCURRENCY, PAUSE_MS, SETTLE_MS, announce, flush, now, payload, record } from "./kit.mjs";

// It is installed in the working directory, not beside this file.
const { Queue, Worker } = createRequire(`${process.cwd()}/`)("bullmq");
const connection = { host: "127.0.0.1", port: Number(new URL(process.env.BENCH_REDIS_URL).port) };

async function produce(way, jobs, pacedJobs, delay) {
  const queue = new Queue("bench", { connection, defaultJobOptions: { removeOnComplete: true } });
  await queue.waitUntilReady();
  let next = 0;
  const serial = async (end) => {
    while (next < end) await queue.add("noop", payload(next++));
  };
  const callers = (end) => Promise.all(Array.from({ length: CALLERS }, () => serial(end)));
  const bulk = async (end) => {
    while (next < end) {
      const length = Math.min(BULK, end - next);
      await queue.addBulk(Array.from({ length }, () => ({ name: "noop", data: payload(next++) })));
    }
  };

  if (way === "paced") {
    await callers(jobs);
    await sleep(SETTLE_MS);
    for (let n = jobs; n < jobs + pacedJobs; n++) {
      await sleep(PAUSE_MS);
      record(n, delay / 1000);
      await queue.add("noop", payload(n), { delay });
    }
    flush();
  } else {
    const send = { callers, serial, bulk }[way], warmUp = Math.floor(jobs / 10);
    await send(warmUp);
    const startedAt = now();
    await send(jobs);
    console.log((jobs - warmUp) / (now() - startedAt));
  }
  await queue.close();
}

const [role, ...numbers] = process.argv.slice(2);
if (role === "work") {
  const worker = new Worker("bench", async (job) => record(job.data.n), { connection, concurrency: CONCURRENCY });
  await worker.waitUntilReady();
  announce();
} else {
  await produce(role, ...numbers.map(Number));
}
