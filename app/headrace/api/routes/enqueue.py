"""Routes that add jobs."""

from collections.abc import Sequence

from msgspec import Struct

from headrace.api.bodies.job_input import read_job, read_jobs
from headrace.api.http.call import Call
from headrace.api.http.replies import Error, Reply
from headrace.api.http.routing import Routes
from headrace.model.job_input import JobInput
from headrace.model.jobs import Enqueued

route = Routes("Enqueue", needs="enqueue")

_JOB = {"queue": "emails", "type": "send_welcome", "payload": {"user_id": 42}}
_REFUSED = {409: Error, 422: Error, 429: Error}
_ONE_LAYOUT = 'send one job here, or several to POST /jobs/bulk as {"jobs": [...]}'
_BULK_LAYOUT = 'send one JSON or MessagePack object, {"jobs": [...]}'


class BulkInput(Struct):
    jobs: list[JobInput]


class BulkEnqueued(Struct):
    jobs: list[Enqueued]


def _status(jobs: Sequence[Enqueued]) -> int:
    return 200 if jobs and all(job.duplicate or job.folded for job in jobs) else 201


@route("POST", "/jobs", body=JobInput, example=_JOB, replies={201: Enqueued, 200: Enqueued, **_REFUSED})
async def enqueue(call: Call) -> Reply:
    """Enqueue a job.

    If another job holds its `unique_key`, or takes it in by `debounce` or `batch`, the reply is 200 with that job.
    """
    jobs = await call.store.enqueue([read_job(call, await call.body(JobInput, layout=_ONE_LAYOUT))])
    return call.reply(jobs[0], _status(jobs))


@route(
    "POST",
    "/jobs/bulk",
    body=BulkInput,
    example={"jobs": [_JOB]},
    replies={201: BulkEnqueued, 200: BulkEnqueued, **_REFUSED},
)
async def enqueue_bulk(call: Call) -> Reply:
    """Enqueue many jobs, all or none.

    They come back in the same order. The reply is 200 if every one was a duplicate or was folded.
    """
    jobs = await call.store.enqueue(read_jobs(call, "jobs", (await call.body(BulkInput, layout=_BULK_LAYOUT)).jobs))
    return call.reply(BulkEnqueued(jobs), _status(jobs))
