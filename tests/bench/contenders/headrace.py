"""Headrace's Python client, and the app for `headrace worker`. Like the peers, it keeps no finished job."""

import os

import uvloop

from headrace import App
from tests.bench.contenders import kit

app = App(redis_url=kit.URL)


@app.task(keep_result=0)
async def noop(n: int, text: str) -> None:
    kit.record(n)


if __name__ == "__main__":
    queues = [noop.using(queue=name) for name in os.environ["BENCH_QUEUES"].split(",")]
    uvloop.run(
        kit.produce(
            lambda n: noop.enqueue(n, kit.text(n)),
            lambda numbers: app.enqueue_many(queues[n % len(queues)].prepare(n, kit.text(n)) for n in numbers),
            lambda n, delay: noop.using(delay=delay).enqueue(n, kit.text(n)),
        )
    )
