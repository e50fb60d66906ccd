"""SAQ, with finished jobs deleted at once (ttl -1) and a connection for every slot. It has no bulk call."""

import uvloop
from redis.asyncio import Redis
from saq import Worker
from saq.queue.redis import RedisQueue

from tests.bench.contenders import kit

queue = RedisQueue(Redis.from_url(kit.URL, max_connections=3 * kit.CONCURRENCY, socket_timeout=None))


async def noop(_context, *, n, text):
    kit.record(n)


async def work():
    await Worker(queue, [("noop", noop)], concurrency=kit.CONCURRENCY).start()


async def produce():
    await kit.produce(lambda n: queue.enqueue("noop", n=n, text=kit.text(n), ttl=-1))
    await queue.disconnect()


kit.main(lambda: uvloop.run(work()), lambda: uvloop.run(produce()))
