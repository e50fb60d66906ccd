"""Waits for a job to finish."""

import anyio

from headrace.engine.wakeups import Wakeups
from headrace.model.jobs import Job
from headrace.store.store import Store


async def wait_for_outcome(store: Store, wakeups: Wakeups, job_id: str, seconds: float = float("inf")) -> Job | None:
    """The job once it is completed or dead, even if it is not retained. None if the time runs out first."""
    give_up_at = anyio.current_time() + seconds
    with wakeups.finished(job_id) as bell:
        while (job := await store.watch(job_id)) is None and anyio.current_time() < give_up_at:
            wakeups.start()
            with anyio.CancelScope(deadline=give_up_at):
                await bell.wait()
        return job
