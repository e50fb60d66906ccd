"""BullMQ for Python, set up like BullMQ for Node: high concurrency, addBulk, and finished jobs removed at once."""

import asyncio

import uvloop
from bullmq import Queue, Worker

from tests.bench.contenders import kit


async def noop(job, _token):
    kit.record(job.data["n"])


async def work():
    Worker("bench", noop, {"connection": kit.URL, "concurrency": kit.CONCURRENCY})
    await asyncio.Event().wait()


async def produce():
    queue = Queue("bench", {"connection": kit.URL, "defaultJobOptions": {"removeOnComplete": True}})
    await kit.produce(
        lambda n: queue.add("noop", {"n": n, "text": kit.text(n)}),
        lambda numbers: queue.addBulk([{"name": "noop", "data": {"n": n, "text": kit.text(n)}} for n in numbers]),
    )
    await queue.close()


kit.main(lambda: uvloop.run(work()), lambda: uvloop.run(produce()))
