"""Routes about queues."""

from typing import Annotated

from msgspec import Meta, Struct
from msgspec.structs import asdict

from headrace.api.http.call import Call
from headrace.api.http.query import refuse_parameters
from headrace.api.http.replies import Error, Reply
from headrace.api.http.routing import Routes
from headrace.model.filter_query import FilterQuery
from headrace.model.queues import Counts, Minute, Queue, SettingsPatch, Tally

route = Routes("Queues")

LastDay = Annotated[list[Minute], Meta(description="The last 24 hours, without minutes in which nothing happened.")]


class QueueNames(Struct):
    queues: list[str]


class QueueDetail(Queue, kw_only=True):
    minutes: LastDay


class QueueSummary(Queue, kw_only=True):
    last_hour: Tally


class Stats(Struct):
    counts: Counts
    queues: list[QueueSummary]
    minutes: LastDay


async def _detail(call: Call, name: str) -> Reply:
    [queue] = await call.store.queues.describe([name])
    return call.reply(QueueDetail(**asdict(queue), minutes=await call.store.queues.last_day(name)))


@route("GET", "/queues", replies={200: QueueNames})
async def list_queues(call: Call) -> Reply:
    """List the queues that hold a job or have settings."""
    return call.reply(QueueNames(await call.store.queues.names()))


@route("GET", "/queues/{name}", replies={200: QueueDetail, 400: Error})
async def get_queue(call: Call) -> Reply:
    """Read a queue's counts, settings and throughput.

    Queues need no creating, so one that is not in use is simply empty.
    """
    return await _detail(call, call.name("name"))


@route("PATCH", "/queues/{name}", body=SettingsPatch, example={"concurrency": 5}, replies={200: QueueDetail})
async def configure_queue(call: Call) -> Reply:
    """Pause, resume or limit a queue, for every server and worker at once."""
    name = call.name("name")
    await call.store.queues.configure([name], await call.body(SettingsPatch))
    return await _detail(call, name)


@route("DELETE", "/queues/{name}", replies={204: None, 400: Error})
async def clear_queue_settings(call: Call) -> Reply:
    """Remove a queue's settings. Its jobs stay."""
    way_out = "this removes all of the queue's settings; PATCH removes one, and DELETE /jobs removes jobs"
    names = SettingsPatch.__struct_fields__ + FilterQuery.__struct_encode_fields__
    refuse_parameters(call.scope["query_string"], names, way_out)
    await call.store.queues.clear([call.name("name")])
    return Reply(204)


@route("GET", "/stats", replies={200: Stats})
async def get_stats(call: Call) -> Reply:
    """Read every queue, with totals and throughput."""
    names = await call.store.queues.names()
    queues, tallies = await call.store.queues.describe(names), await call.store.queues.last_hour(names)
    totals = Counts(*(sum(getattr(queue.counts, status) for queue in queues) for status in Counts.__struct_fields__))
    summaries = [QueueSummary(**asdict(queue), last_hour=tally) for queue, tally in zip(queues, tallies, strict=True)]
    return call.reply(Stats(totals, summaries, await call.store.queues.last_day()))
