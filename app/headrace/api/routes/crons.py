"""Routes about schedules, which come in groups."""

from typing import Annotated

from msgspec import UNSET, Meta, Struct, UnsetType

from headrace.api.bodies.job_input import read_cron_job
from headrace.api.http.call import Call
from headrace.api.http.query import refuse_parameters
from headrace.api.http.replies import Error, Reply
from headrace.api.http.routing import Routes
from headrace.api.routes.search import Deleted
from headrace.model.crons import CronEntry, CronGroup, NewEntry, check_entry_count
from headrace.model.errors import InvalidInput, about, quote
from headrace.model.job_input import Ignored, JobInput
from headrace.model.naming import check_name
from headrace.model.schedules import check_expression, check_zone
from headrace.model.values import ABSENT

route = Routes("Cron")

Zone = Annotated[str, Meta(description="An IANA time zone. An entry's default is its group's, and a group's is UTC.")]
Paused = Annotated[bool, Meta(description="Left out, it stays as it is.")]

_ENTRY = {"name": "digest", "expression": "0 6 * * *", "job": {"queue": "emails", "type": "digest", "payload": {}}}
_GROUP = {200: CronGroup, 400: Error, 404: Error}
_ONE_ENTRY = {200: CronEntry, 400: Error, 404: Error}
_DELETED = {204: None, 400: Error, 404: Error}


class EntryInput(Struct, kw_only=True, forbid_unknown_fields=True):
    name: Annotated[str, Meta(description="Required, unless the path gives it.")] = ""
    expression: str
    timezone: Zone | None = None
    paused: Paused | None = None
    job: JobInput
    paused_at: Ignored = ABSENT
    resumed_at: Ignored = ABSENT
    next_enqueue_at: Ignored = ABSENT
    last_enqueue_at: Ignored = ABSENT


class GroupInput(Struct, forbid_unknown_fields=True):
    entries: list[EntryInput]
    timezone: Zone | None = None
    paused: Paused | None = None
    name: Ignored = ABSENT
    paused_at: Ignored = ABSENT
    resumed_at: Ignored = ABSENT


class GroupPatch(Struct, forbid_unknown_fields=True):
    """What is left out stays as it is, and a null time zone means UTC."""

    paused: bool | UnsetType = UNSET
    timezone: Zone | UnsetType | None = UNSET


class PauseInput(Struct, forbid_unknown_fields=True):
    paused: bool


class GroupNames(Struct):
    crons: list[str]


def _read_entry(call: Call, entry: EntryInput, name: str) -> NewEntry:
    check_name("name", name, call.limits)
    if entry.job.ready_at is not None:
        raise InvalidInput("job.ready_at: the schedule says when; remove it, or give a delay_ms")
    if entry.job.expires_at is not None:
        raise InvalidInput("job.expires_at: would be the same for every tick; give expires_in_ms instead")
    with about("job"):
        job = read_cron_job(call, entry.job)
    return NewEntry(
        name=name,
        expression=check_expression("expression", entry.expression),
        timezone=None if entry.timezone is None else check_zone("timezone", entry.timezone),
        paused=entry.paused,
        job=job,
    )


def _whole_group(call: Call) -> str:
    way_out = "this changes the whole group; one entry is /crons/{group}/entries/{entry}"
    refuse_parameters(call.scope["query_string"], ("entry", "entries", "name"), way_out)
    return call.name("group")


@route("GET", "/crons", replies={200: GroupNames})
async def list_groups(call: Call) -> Reply:
    """List the groups."""
    return call.reply(GroupNames(await call.store.crons.names()))


@route("DELETE", "/crons", replies={200: Deleted, 400: Error})
async def delete_groups(call: Call) -> Reply:
    """Delete every group."""
    call.refuse_query()
    await call.refuse_body()
    return call.reply(Deleted(await call.store.crons.delete_all()))


@route("GET", "/crons/{group}", replies=_GROUP)
async def get_group(call: Call) -> Reply:
    """Read a group, with its entries by name."""
    return call.reply(await call.store.crons.group(call.name("group")))


@route("PUT", "/crons/{group}", body=GroupInput, example={"entries": [_ENTRY]}, replies={**_GROUP, 409: Error})
async def put_group(call: Call) -> Reply:
    """Make these a group's only entries, in one step.

    An entry whose expression and time zone are unchanged keeps its next run, so this is safe to send at every start.
    """
    name, given = _whole_group(call), await call.body(GroupInput)
    timezone = None if given.timezone is None else check_zone("timezone", given.timezone)
    entries: dict[str, NewEntry] = {}
    for index, entry in enumerate(check_entry_count(given.entries)):
        with about(f"entries[{index}]"):
            if entry.name in entries:
                raise InvalidInput(f"name: {quote(entry.name)} is given twice; each entry needs its own")
            entries[entry.name] = _read_entry(call, entry, entry.name)
    await call.store.crons.replace(name, list(entries.values()), timezone=timezone, paused=given.paused)
    group, places = await call.store.crons.group(name), {name: index for index, name in enumerate(entries)}
    group.entries.sort(key=lambda entry: places.get(entry.name, len(places)))
    return call.reply(group)


@route("PATCH", "/crons/{group}", body=GroupPatch, example={"paused": True}, replies=_GROUP)
async def pause_group(call: Call) -> Reply:
    """Pause or resume a group, or change its time zone.

    Ticks that pass during a pause are not made up. Entries without a time zone of their own follow the new one at once.
    """
    name, patch = _whole_group(call), await call.body(GroupPatch)
    paused = None if patch.paused is UNSET else patch.paused
    if patch.timezone is not UNSET:
        timezone = None if patch.timezone is None else check_zone("timezone", patch.timezone)
        await call.store.crons.set_zone(name, timezone, paused)
    elif paused is not None:
        await call.store.crons.pause(name, None, paused)
    return await get_group(call)


@route("DELETE", "/crons/{group}", replies=_DELETED)
async def delete_group(call: Call) -> Reply:
    """Delete a group."""
    await call.store.crons.delete(_whole_group(call))
    return Reply(204)


@route(
    "POST", "/crons/{group}/entries", body=EntryInput, example=_ENTRY, replies={201: CronEntry, 404: Error, 409: Error}
)
async def add_entry(call: Call) -> Reply:
    """Add an entry whose name is new."""
    group, given = call.name("group"), await call.body(EntryInput)
    await call.store.crons.put(group, _read_entry(call, given, given.name), "add")
    return call.reply(await call.store.crons.entry(group, given.name), 201)


@route("GET", "/crons/{group}/entries/{entry}", replies=_ONE_ENTRY)
async def get_entry(call: Call) -> Reply:
    """Read an entry."""
    return call.reply(await call.store.crons.entry(call.name("group"), call.name("entry")))


@route("PUT", "/crons/{group}/entries/{entry}", body=EntryInput, example=_ENTRY, replies={**_ONE_ENTRY, 409: Error})
async def put_entry(call: Call) -> Reply:
    """Add or replace an entry."""
    await call.store.crons.put(call.name("group"), _read_entry(call, await call.body(EntryInput), call.name("entry")))
    return await get_entry(call)


@route("PATCH", "/crons/{group}/entries/{entry}", body=PauseInput, replies=_ONE_ENTRY)
async def pause_entry(call: Call) -> Reply:
    """Pause or resume an entry."""
    await call.store.crons.pause(call.name("group"), call.name("entry"), (await call.body(PauseInput)).paused)
    return await get_entry(call)


@route("DELETE", "/crons/{group}/entries/{entry}", replies=_DELETED)
async def delete_entry(call: Call) -> Reply:
    """Delete an entry."""
    await call.store.crons.delete(call.name("group"), call.name("entry"))
    return Reply(204)
