"""What the Python workers run."""

import asyncio
import os

from headrace import App, Retry, current_job
from tests.chaos.ledger import record

app = App("chaos")


@app.task(queue="python")
async def work(name: str, seconds: float, fails_once: bool) -> None:
    job = current_job()
    await asyncio.sleep(seconds)
    if fails_once and job.attempt == 1:
        raise Retry(0.1)
    record(os.environ["CHAOS_LEDGER"], "ran", (name, job.id))
