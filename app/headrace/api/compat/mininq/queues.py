"""mininq's queue routes."""

from typing import Annotated, Any

from msgspec import UNSET, Meta
from msgspec.structs import asdict, replace

from headrace.api.compat.common import iso_millis
from headrace.api.compat.mininq.policy import FullPolicy, Policy
from headrace.api.compat.mininq.records import (
    DEFAULT_CONCURRENCY,
    QueueNote,
    QueueRecord,
    read_queues,
    to_rate,
    write_queue,
)
from headrace.api.compat.mininq.wire import refuse
from headrace.api.http.call import Call
from headrace.api.http.replies import Reply
from headrace.api.http.routing import Routes
from headrace.model.errors import Conflict, InvalidInput, NotFound
from headrace.model.naming import check_name
from headrace.model.queues import SettingsPatch

route = Routes("mininq", refuse=refuse)


class SettingsInput(Policy, kw_only=True):
    max_concurrency: Annotated[int, Meta(ge=1, le=2**31 - 1)] | None = None
    rate_limit_rps: float | None = None

    def noted(self) -> dict[str, Any]:
        return self.given() | ({} if self.rate_limit_rps is None else {"rate_limit_rps": self.rate_limit_rps})

    def patch(self) -> SettingsPatch:
        rate = UNSET if self.rate_limit_rps is None else to_rate(self.rate_limit_rps)
        return SettingsPatch(concurrency=self.max_concurrency or UNSET, rate=rate)


class QueueInput(SettingsInput, kw_only=True):
    name: str


def _view(record: QueueRecord) -> dict[str, Any]:
    return {
        "name": record.queue.name,
        "max_concurrency": record.queue.concurrency or DEFAULT_CONCURRENCY,
        "rate_limit_rps": record.rate_limit_rps,
        **asdict(FullPolicy.of(record.note)),
        "paused": int(record.queue.paused),
        "created_at": iso_millis(record.note.created_at),
        "updated_at": iso_millis(record.note.updated_at),
    }


def _stats(record: QueueRecord) -> dict[str, Any]:
    queue = record.queue
    return {
        "name": queue.name,
        "max_concurrency": queue.concurrency or DEFAULT_CONCURRENCY,
        "paused": queue.paused,
        "pending": queue.counts.waiting,
        "running": queue.counts.in_flight,
        "completed": queue.counts.completed,
        "dead": queue.counts.dead,
    }


async def _find(call: Call, name: str) -> QueueRecord:
    for record in await read_queues(call.store, [name]):
        return record
    raise NotFound(f"Queue '{name}' not found")


async def _update(call: Call, noted: dict[str, Any], patch: SettingsPatch) -> Reply:
    name = call.segment("name")
    while True:
        record = await _find(call, name)
        note = replace(record.note, **noted, updated_at=await call.store.now())
        if await write_queue(call.store, name, record, note, patch):
            return call.reply(_view(await _find(call, name)))


@route("POST", "/mininq/queues")
async def create_queue(call: Call) -> Reply:
    given = await call.body(QueueInput)
    if not given.name:
        raise InvalidInput("Queue name is required")
    check_name("name", given.name, call.limits)
    now = await call.store.now()
    note = QueueNote(**given.noted(), created_at=now, updated_at=now)
    if not await write_queue(call.store, given.name, None, note, given.patch()):
        raise Conflict(f"Queue '{given.name}' already exists")
    return call.reply(_view(await _find(call, given.name)), 201)


@route("GET", "/mininq/queues")
async def list_queues(call: Call) -> Reply:
    return call.reply(
        [_stats(record) for record in await read_queues(call.store, await call.store.queues.configured())]
    )


@route("GET", "/mininq/queues/{name}")
async def get_queue(call: Call) -> Reply:
    return call.reply(_stats(await _find(call, call.segment("name"))))


@route("PUT", "/mininq/queues/{name}")
async def update_queue(call: Call) -> Reply:
    given = await call.body(SettingsInput)
    if given == SettingsInput():
        raise InvalidInput("No fields to update")
    return await _update(call, given.noted(), given.patch())


@route("DELETE", "/mininq/queues/{name}")
async def delete_queue(call: Call) -> Reply:
    record = await _find(call, name := call.segment("name"))
    if active := record.queue.counts.waiting + record.queue.counts.in_flight:
        raise Conflict(f"Cannot delete queue '{name}': {active} active jobs remain")
    [whole] = await call.store.queues.describe([name])
    # Other jobs may rely on its pause and its limits.
    is_shared = whole.counts.waiting or whole.counts.in_flight
    patch = SettingsPatch() if is_shared else SettingsPatch(paused=False, concurrency=None, rate=None)
    if not await call.store.queues.swap_meta(name, record.meta, None, patch):
        return await delete_queue(call)
    return call.reply({"status": "deleted", "name": name})


@route("POST", "/mininq/queues/{name}/pause")
async def pause_queue(call: Call) -> Reply:
    return await _update(call, {}, SettingsPatch(paused=True))


@route("POST", "/mininq/queues/{name}/resume")
async def resume_queue(call: Call) -> Reply:
    return await _update(call, {}, SettingsPatch(paused=False))
