"""Waits for a job to finish."""

from headrace.engine.wakeups import Wakeups
from headrace.model.jobs import Job
from headrace.store.store import Store


async def wait_for_outcome(store: Store, wakeups: Wakeups, job_id: str) -> Job:
    """Return the job once it is completed or dead, even if it is not retained."""
    wakeups.start()
    with wakeups.finished(job_id) as bell:
        while (job := await store.watch(job_id)) is None:
            await bell.wait()
        return job
