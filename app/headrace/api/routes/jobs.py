"""Routes that read or change one job."""

import re
from typing import Annotated
from urllib.parse import quote as quote_url

from msgspec import Meta, Struct, field

from headrace.api.bodies.job_input import PatchInput, read_patch
from headrace.api.http.call import Call
from headrace.api.http.open_requests import WaitMillis
from headrace.api.http.paging import Order, Pages, PageSize, link_pages
from headrace.api.http.replies import Error, Reply
from headrace.api.http.routing import Routes
from headrace.engine.outcomes import wait_for_outcome
from headrace.model.errors import InvalidInput, NotFound, quote
from headrace.model.jobs import ErrorRecord, Job
from headrace.model.options import Count

route = Routes("Jobs")


class JobQuery(Struct):
    wait_ms: WaitMillis = 0


class ErrorsQuery(Struct):
    start: Annotated[Count, Meta(description="List from after this attempt.")] | None = field(name="from", default=None)
    order: Order = "asc"
    limit: PageSize = 50


class ErrorsPage(Struct):
    errors: list[ErrorRecord]
    pages: Pages


@route("GET", "/jobs/{id}", query=JobQuery, replies={200: Job, 404: Error})
async def get_job(call: Call) -> Reply:
    """Read a job.

    With `wait_ms`, the reply comes as soon as the job has finished, or else shows it as it is when the time is up.
    """
    job_id, wait_ms = call.segment("id"), call.query(JobQuery).wait_ms
    job = None
    if wait_ms:
        with call.pod.open_requests.track(call.receive) as opened, opened.scope:
            job = await wait_for_outcome(call.store, call.pod.engine.wakeups, job_id, wait_ms / 1000)
    return call.reply(job or await call.store.get(job_id))


@route("PATCH", "/jobs/{id}", body=PatchInput, example={"priority": 100}, replies={200: Job, 404: Error, 422: Error})
async def patch_job(call: Call) -> Reply:
    """Change a job that has not finished. What is left out stays, and null removes."""
    return call.reply(await call.store.patch(call.segment("id"), await read_patch(call)))


@route("DELETE", "/jobs/{id}", replies={204: None, 404: Error})
async def delete_job(call: Call) -> Reply:
    """Delete a job in any status, with its error records."""
    await call.store.delete(call.segment("id"))
    return Reply(204)


@route("POST", "/jobs/{id}/cancel", replies={200: Job, 404: Error, 409: Error})
async def cancel_job(call: Call) -> Reply:
    """Make a waiting or running job dead, as `cancelled`."""
    return call.reply(await call.store.cancel(call.segment("id")))


@route("POST", "/jobs/{id}/retry", replies={200: Job, 404: Error, 409: Error})
async def retry_job(call: Call) -> Reply:
    """Make a dead job ready again, with its counters reset and its error records kept.

    It no longer expires. The reply is 409 if its unique key is taken, or its budget is gone or too small.
    """
    return call.reply(await call.store.retry(call.segment("id")))


@route("GET", "/jobs/{id}/errors", query=ErrorsQuery, replies={200: ErrorsPage, 404: Error})
async def list_errors(call: Call) -> Reply:
    """List a job's error records."""
    job_id, query = call.segment("id"), call.query(ErrorsQuery)
    found = await call.store.errors.of(
        job_id, limit=query.limit + 1, after=query.start, descending=query.order == "desc"
    )
    records = found[: query.limit]
    pages = link_pages(
        f"/jobs/{quote_url(job_id)}/errors",
        start=query.start,
        order=query.order,
        limit=query.limit,
        cursors=[record.attempt for record in records],
        has_more=len(found) > query.limit,
    )
    return call.reply(ErrorsPage(records, pages))


@route("GET", "/jobs/{id}/errors/{attempt}", replies={200: ErrorRecord, 400: Error, 404: Error})
async def get_error(call: Call) -> Reply:
    """Read one error record."""
    job_id, number = call.segment("id"), call.segment("attempt")
    if not re.fullmatch(r"[0-9]{1,10}", number):
        raise InvalidInput(f"attempt: expected a number such as 1, got {quote(number)}")
    for record in await call.store.errors.of(job_id, limit=1, after=int(number) - 1):
        if record.attempt == int(number):
            return call.reply(record)
    raise NotFound(f"job {quote(job_id)} has no error record {number}; its /errors lists those that are kept")
