"""taskiq on Redis streams, the one of its Redis brokers that acknowledges.

With its options for speed: orjson, a prefetch, no parsing of arguments, and no result backend. It has no bulk call.
"""

import uvloop
from taskiq.api import run_receiver_task
from taskiq.serializers import ORJSONSerializer
from taskiq_redis import RedisStreamBroker

from tests.bench.contenders import kit

broker = RedisStreamBroker(kit.URL, max_connection_pool_size=2 * kit.CONCURRENCY).with_serializer(ORJSONSerializer())


@broker.task("noop")
async def noop(n, text):
    kit.record(n)


async def work():
    await run_receiver_task(
        broker, validate_params=False, max_async_tasks=kit.CONCURRENCY, max_prefetch=kit.CONCURRENCY, run_startup=True
    )


async def produce():
    await broker.startup()
    await kit.produce(lambda n: noop.kiq(n=n, text=kit.text(n)))
    await broker.shutdown()


kit.main(lambda: uvloop.run(work()), lambda: uvloop.run(produce()))
