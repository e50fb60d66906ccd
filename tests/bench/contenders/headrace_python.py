"""Headrace's Python client and worker. See ../throughput.py for what a contender does and prints."""

import asyncio
import json
import sys
import time

import uvloop

from headrace import App
from headrace.cli.logs import configure_logs
from headrace.engine.engine import Engine
from headrace.tasks.worker import open_worker

CALLERS, BULK, CONCURRENCY = 100, 1000, 100

app = App(redis_url=sys.argv[1])
runs = bytearray()


@app.task(keep_result=0)
async def noop(n: int, text: str) -> None:
    runs[n] += 1


def text(n):
    return "x" * (104 - len(str(n)))


async def timed(work):
    started_at = time.perf_counter()
    await work
    return time.perf_counter() - started_at


async def enqueue_each(numbers):
    for n in numbers:
        await noop.enqueue(n, text(n))


async def enqueue_in_bulk(first, last):
    for start in range(first, last, BULK):
        await app.enqueue_many(noop.prepare(n, text(n)) for n in range(start, start + BULK))


async def measure(jobs):
    runs[:] = bytes(2 * jobs)
    numbers = iter(range(jobs))
    enqueue = await timed(asyncio.gather(*(enqueue_each(numbers) for _ in range(CALLERS))))
    bulk = await timed(enqueue_in_bulk(jobs, 2 * jobs))
    # What `headrace worker --burst` runs, without the start of a process.
    async with (
        Engine(app._client.location) as engine,
        open_worker(app, engine, lambda: app, ["default"], CONCURRENCY) as worker,
    ):
        drain = await timed(worker.run(burst=True))
        left = len(await engine.store.queues.names())
    rates = {"enqueue": jobs / enqueue, "bulk": jobs / bulk, "drain": len(runs) / drain}
    return {"rates": rates, "ran_once": runs.count(1), "left": left}


async def main():
    configure_logs("info")
    await measure(2 * BULK)
    print(json.dumps(await measure(int(sys.argv[2]))))


if __name__ == "__main__":
    uvloop.run(main())
