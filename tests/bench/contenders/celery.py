"""Celery, set up for short tasks: no results, no rate limits and a large prefetch.

Its pool is threads, which drained faster than gevent or solo; prefork would not be one process. It keeps its default of
acknowledging a job before running it, and has no bulk call.
"""

from celery import Celery

from tests.bench.contenders import kit

app = Celery(broker=kit.URL)
app.conf.update(
    task_ignore_result=True,
    worker_disable_rate_limits=True,
    worker_prefetch_multiplier=64,
    broker_pool_limit=kit.CALLERS,
)


@app.task(name="noop")
def noop(n, text):
    kit.record(n)


def work():
    quiet = ["--without-gossip", "--without-mingle", "--without-heartbeat", "--loglevel=warning"]
    app.worker_main(["worker", "--pool=threads", f"--concurrency={kit.CONCURRENCY}", *quiet])


kit.main(work, lambda: kit.produce_sync(lambda n: noop.delay(n=n, text=kit.text(n))))
