"""arq, keeping no results, and polling every 10 ms: its default of 500 ms would cap it. It has no bulk call."""

import uvloop
from arq import Worker, create_pool, func
from arq.connections import RedisSettings

from tests.bench.contenders import kit

settings = RedisSettings.from_dsn(kit.URL)


async def noop(_context, n, text):
    kit.record(n)


async def work():
    options = {"max_jobs": kit.CONCURRENCY, "poll_delay": 0.01, "keep_result": 0, "log_results": False}
    await Worker([func(noop, name="noop")], redis_settings=settings, **options).async_run()


async def produce():
    pool = await create_pool(settings)
    await kit.produce(lambda n: pool.enqueue_job("noop", n=n, text=kit.text(n)))
    await pool.aclose()


kit.main(lambda: uvloop.run(work()), lambda: uvloop.run(produce()))
