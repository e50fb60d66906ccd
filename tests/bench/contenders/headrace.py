"""Headrace's Python client, and the app for `headrace worker`.

Like the peers, it keeps no alike job. The mixed load leaves every option but queue, priority and key at its default.
BENCH_FLOW adds flow control: "<groups, buckets or sequences>:<how many>" to the mixed load, or "tenant" to alike jobs.
"""

import os
import sys

import uvloop

from headrace import App, Concurrency, Rate
from tests.bench import mix
from tests.bench.contenders import kit

app = App(redis_url=kit.URL)

FLOW, _, KEYS = os.environ["BENCH_FLOW"].partition(":")
CONTROLS = {
    "groups": lambda key: {"group": key},
    "buckets": lambda key: {"budgets": [Concurrency("tenants", 2, per=key)]},
    "sequences": lambda key: {"sequence": key},
}
SMALL_TENANT = {"group": "small", "budgets": [Rate("tenants", 1_000_000, per="small")]} if FLOW == "tenant" else {}


@app.task(keep_result=0, **SMALL_TENANT)
async def noop(n: int, text: str) -> None:
    kit.record(n)


@app.task(keep_result=0)
async def unrecorded(n: int, text: str) -> None:
    pass


def define(name):
    @app.task(name=name)
    async def task(n: int, text: str) -> dict[str, str]:
        return kit.run(n)

    return task


tasks = [define(name) for name in mix.TYPES]


def produce_mixed():
    variants = {
        (task.name, queue, priority): task.using(queue=queue, priority=priority)
        for task in tasks
        for queue in mix.QUEUES
        for priority in mix.PRIORITIES
    }

    def enqueue(n):
        job = kit.job(n)
        task = variants[job.type, job.queue, job.priority]
        return (task.using(unique_key=job.key) if job.key else task).enqueue(n, kit.text(n))

    def enqueue_controlled(n):
        job, options = kit.job(n), CONTROLS[FLOW](f"tenant-{n % int(KEYS)}")
        return variants[job.type, job.queue, job.priority].using(unique_key=job.key, **options).enqueue(n, kit.text(n))

    return kit.produce(enqueue_controlled if FLOW else enqueue)


def produce_alike():
    queues = [noop.using(queue=name) for name in os.environ["BENCH_QUEUES"].split(",")]
    return kit.produce(
        lambda n: noop.enqueue(n, kit.text(n)),
        lambda numbers: app.enqueue_many(queues[n % len(queues)].prepare(n, kit.text(n)) for n in numbers),
        lambda n, delay: noop.using(delay=delay).enqueue(n, kit.text(n)),
    )


if __name__ == "__main__":
    if sys.argv[1] == "plain":
        kit.produce_sync(lambda n: noop.enqueue_sync(n, kit.text(n)))
    else:
        uvloop.run(produce_mixed() if kit.IS_MIXED else produce_alike())
