"""streaQ, with its options for speed: enqueue_many, its default prefetch, no stored results and no logging of jobs."""

import uvloop
from streaq import Worker

from tests.bench.contenders import kit

worker = Worker(kit.URL, concurrency=kit.CONCURRENCY)


@worker.task(name="noop", ttl=0, silent=True)
async def noop(n, text):
    kit.record(n)


async def produce():
    async with worker:
        await kit.produce(
            lambda n: noop.enqueue(n=n, text=kit.text(n)),
            lambda numbers: worker.enqueue_many([noop.enqueue(n=n, text=kit.text(n)) for n in numbers]),
        )


kit.main(lambda: uvloop.run(worker.run_async()), lambda: uvloop.run(produce()))
