"""Waits for a job to finish."""

import math
import time

from headrace.engine.blocking_wakeups import BlockingWakeups
from headrace.engine.wakeups import Wakeups
from headrace.model.jobs import Job
from headrace.store.store import Store


async def wait_for_outcome(
    store: Store, wakeups: Wakeups | BlockingWakeups, job_id: str, seconds: float = math.inf
) -> Job | None:
    """The job once it is completed or dead, even if it is not retained. None if the time runs out first."""
    give_up_at = time.monotonic() + seconds
    with wakeups.finished(job_id) as bell:
        while (job := await store.watch(job_id)) is None and (left := give_up_at - time.monotonic()) > 0:
            wakeups.start()
            await bell.wait_at_most(left)
        return job
