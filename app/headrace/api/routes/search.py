"""Routes that find or change the jobs that pass a filter."""

from collections.abc import Coroutine
from typing import Annotated, Any, TypeVar

from msgspec import UNSET, Meta, Struct, UnsetType, field

from headrace.api.bodies.job_input import PatchInput, read_patch
from headrace.api.http.call import Call
from headrace.api.http.open_requests import ClientLeft
from headrace.api.http.paging import Order, Pages, PageSize, link_pages
from headrace.api.http.replies import Error, Reply
from headrace.api.http.routing import Routes
from headrace.model.errors import Unavailable
from headrace.model.filter_query import FilterQuery
from headrace.model.filters import JobFilter, check_id
from headrace.model.jobs import Job

T = TypeVar("T")

route = Routes("Search")

FilterWarning = Annotated[
    str | UnsetType, Meta(description="Only if a filter looks like a slip, such as = for ==. A change would refuse it.")
]


class ListQuery(FilterQuery):
    start: Annotated[str, Meta(description="List from after this id.")] | None = field(name="from", default=None)
    order: Order = "asc"
    limit: PageSize = 50


class JobsPage(Struct):
    jobs: list[Job]
    pages: Pages
    warning: FilterWarning = UNSET


class Counted(Struct):
    count: int
    warning: FilterWarning = UNSET


class Patched(Struct):
    patched: int


class Deleted(Struct):
    deleted: int


class Retried(Struct):
    retried: int


class Cancelled(Struct):
    cancelled: int


async def while_wanted(call: Call, work: Coroutine[Any, Any, T]) -> T:
    """A walk through many jobs stops if its client leaves, or the server stops."""
    try:
        with call.pod.open_requests.track(call.receive) as opened, opened.scope:
            return await work
    finally:
        work.close()
    if opened.has_client_gone:
        raise ClientLeft
    raise Unavailable("this server stopped part of the way through; send the request again")


async def _warning(call: Call, wanted: JobFilter) -> FilterWarning:
    return await call.pod.search.warning(wanted) or UNSET


@route("GET", "/jobs", query=ListQuery, replies={200: JobsPage})
async def list_jobs(call: Call) -> Reply:
    """List jobs in order of id."""
    query = call.query(ListQuery)
    start = None if query.start is None else check_id("from", query.start)
    wanted = query.to_filter()
    finding = call.pod.search.page(wanted, limit=query.limit, after=start, descending=query.order == "desc")
    jobs, has_more = await while_wanted(call, finding)
    pages = link_pages(
        "/jobs",
        start=start,
        order=query.order,
        limit=query.limit,
        cursors=[job.id for job in jobs],
        has_more=has_more,
        filters=query.parameters(),
    )
    return call.reply(JobsPage(jobs, pages, await _warning(call, wanted)))


@route("GET", "/jobs/count", query=FilterQuery, replies={200: Counted})
async def count_jobs(call: Call) -> Reply:
    """Count jobs.

    By queue and status alone, it takes no longer however many there are.
    """
    wanted = call.query(FilterQuery).to_filter()
    return call.reply(Counted(await while_wanted(call, call.pod.search.count(wanted)), await _warning(call, wanted)))


@route(
    "PATCH", "/jobs", query=FilterQuery, body=PatchInput, example={"priority": 100}, replies={200: Patched, 422: Error}
)
async def patch_jobs(call: Call) -> Reply:
    """Change every matching job that has not finished."""
    wanted = call.query(FilterQuery).to_strict_filter()
    patch = await read_patch(call, is_for_every_job=wanted == JobFilter())
    return call.reply(Patched(await while_wanted(call, call.pod.search.patch(wanted, patch))))


@route("DELETE", "/jobs", query=FilterQuery, replies={200: Deleted})
async def delete_jobs(call: Call) -> Reply:
    """Delete every matching job. With no filter, that is all of them."""
    wanted = call.query(FilterQuery).to_strict_filter()
    await call.refuse_body()
    return call.reply(Deleted(await while_wanted(call, call.pod.search.delete(wanted))))


@route("POST", "/jobs/retry", query=FilterQuery, replies={200: Retried})
async def retry_jobs(call: Call) -> Reply:
    """Make every matching dead job ready again.

    Cancelled and expired jobs are passed over unless `dead_reason` or `id` names them.
    So is any job whose unique key is taken, or whose budget is gone or too small.
    """
    wanted = call.query(FilterQuery).to_strict_filter()
    await call.refuse_body()
    return call.reply(Retried(await while_wanted(call, call.pod.search.retry(wanted))))


@route("POST", "/jobs/cancel", query=FilterQuery, replies={200: Cancelled})
async def cancel_jobs(call: Call) -> Reply:
    """Make every matching job that has not finished dead, as `cancelled`."""
    wanted = call.query(FilterQuery).to_strict_filter()
    await call.refuse_body()
    return call.reply(Cancelled(await while_wanted(call, call.pod.search.cancel(wanted))))


@route("POST", "/reset", replies={204: None, 400: Error})
async def reset(call: Call) -> Reply:
    """Erase this namespace's jobs, schedules, budgets, queue settings and tallies."""
    call.refuse_query()
    await call.refuse_body()
    await while_wanted(call, call.pod.search.reset())
    return Reply(204)
