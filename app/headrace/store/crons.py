"""Cron groups, and the firing of their entries."""

import contextlib
from collections.abc import AsyncIterator, Sequence
from typing import Any, Literal

import msgspec
from msgspec import Struct

from headrace.log import log
from headrace.model.crons import MAX_ENTRIES, CronEntry, CronGroup, NewEntry
from headrace.model.errors import Conflict, InvalidInput, NotFound, Rejected, Unprocessable, quote
from headrace.model.expressions import Expression
from headrace.model.limits import MIB
from headrace.model.options import DEFAULT_PRIORITY, NewJob
from headrace.model.refusals import raise_if_refused
from headrace.model.schedules import DEFAULT_ZONE, next_run
from headrace.model.webhooks import Hidden
from headrace.store.folding import Folder
from headrace.store.redis.calls import UNREADABLE, Calls

# Where a survey stops.
_SURVEYED_GROUPS, _SURVEYED_ENTRIES, _SURVEYED_BYTES = 1000, 10_000, 16 * MIB


class _Tick(Struct, omit_defaults=True):
    """See lua/cron/cron_due.lua."""

    group: str
    name: str
    due_at: int
    expression: str | None = None
    zone: str | None = None
    next_at: int | None = None
    folds: bool = False
    job: tuple[str, str] | None = None


class _Body(Struct):
    hidden: Hidden = Hidden()


class _Record(Struct):
    written: object = None


def _not_found(group: str, name: str | None) -> NotFound:
    what = f"cron group {quote(group)}" if name is None else f"entry {quote(name)} in the cron group {quote(group)}"
    return NotFound(f"there is no {what}; list them with `headrace crons` or GET /crons")


def _target(group: str, name: str | None) -> dict[str, str]:
    return {"group": group} if name is None else {"group": group, "name": name}


def _without_none(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _encode_entry(entry: NewEntry, group_zone: str | None, now: int) -> dict[str, Any]:
    zone = entry.timezone or group_zone or DEFAULT_ZONE
    job = {"job": None, "options": entry.job.options.decode(), "body": entry.job.body.decode()}
    # An older release may be the one to fire it, and would end an entry whose expression it cannot read.
    plain = Expression(entry.expression).plain
    spellings = {"expression": plain, "written": None if plain == entry.expression else entry.expression}
    times = {"zone": zone, "next_at": next_run(plain, zone, now)}
    return _without_none(msgspec.structs.asdict(entry) | job | spellings | times)


def _decode_entry(record: bytes, options: bytes, body: bytes) -> CronEntry:
    entry = msgspec.json.decode(b'%b,"job":%b,%b}' % (record[:-1], options[:-1], body[1:]), type=CronEntry)
    if entry.job.priority is None:
        entry.job.priority = DEFAULT_PRIORITY
    if isinstance(written := msgspec.json.decode(record, type=_Record).written, str):
        # An older release that changes the expression leaves `written` as it was.
        with contextlib.suppress(ValueError):
            if Expression(written).plain == entry.expression:
                entry.expression = written
    return entry


def _decode_group(name: str, record: bytes, entries: list[CronEntry]) -> CronGroup:
    return CronGroup(**{**msgspec.json.decode(record), "name": name, "entries": entries})


def _decode_unmasked(record: bytes, options: bytes, body: bytes) -> CronEntry:
    entry = _decode_entry(record, options, body)
    if entry.job.webhook:
        headers = msgspec.json.decode(body, type=_Body).hidden.headers
        entry.job.webhook = msgspec.structs.replace(entry.job.webhook, headers=headers)
    return entry


class Crons:
    def __init__(self, calls: Calls, folder: Folder) -> None:
        self._calls = calls
        self._folder = folder

    async def names(self) -> list[str]:
        return await self._calls.names("crons")

    async def group(self, group: str) -> CronGroup:
        """With its entries by name."""
        _, found = await self._read(group, None)
        if found is None:
            raise _not_found(group, None)
        found.entries.sort(key=lambda entry: entry.name.encode())
        return found

    async def survey(self, first: Sequence[str]) -> AsyncIterator[CronGroup]:
        """A bounded part of the groups: `first`, then the others by name, each as far as its first page.

        Damaged groups are left out. Webhooks have their headers' real values, so compare them but never show them.
        """
        listed = await self._calls.one("names", {"of": "crons", "after": "", "limit": _SURVEYED_GROUPS})
        entries_left, bytes_left = _SURVEYED_ENTRIES, _SURVEYED_BYTES
        for name in dict.fromkeys([*first, *(name.decode() for name in listed)]):
            try:
                _, record, page, *_ = await self._calls.one("cron_get", {"group": name, "after": ""})
                entries_left -= len(page)
                bytes_left -= sum(len(part or b"") for parts in page for part in parts)
                group = record and _decode_group(name, record, [_decode_unmasked(*parts) for parts in page])
            except (*UNREADABLE, TypeError, Rejected):
                group = None
            if group:
                yield group
            if entries_left <= 0 or bytes_left <= 0:
                return

    async def entry(self, group: str, name: str) -> CronEntry:
        _, found = await self._read(group, [name])
        if not (found and found.entries):
            raise _not_found(group, name)
        return found.entries[0]

    async def hidden(self, group: str, name: str) -> Hidden:
        """What is not shown of an entry's webhook."""
        for _, _, body in (await self._calls.one("cron_get", {"group": group, "names": [name]}))[2]:
            return msgspec.json.decode(body, type=_Body).hidden
        raise _not_found(group, name)

    async def replace(
        self,
        group: str,
        entries: Sequence[NewEntry],
        *,
        timezone: str | None = None,
        paused: bool | None = None,
        registered_at: int | None = None,
    ) -> None:
        """Make these the group's only entries, in one step."""
        now, _ = await self._read(group, [])
        encoded = [_encode_entry(entry, timezone, now) for entry in entries]
        request = {"group": group, "mode": "replace", "timezone": timezone, "paused": paused, "entries": encoded}
        await self._put({**request, "registered_at": registered_at}, entries)

    async def registered_at(self, group: str) -> tuple[int, int]:
        """The time, and what replace() was last given, or 0. That outlasts the group, but not the namespace's data."""
        now, registered_at = await self._calls.one("cron_registered", {"group": group})
        return now, registered_at

    async def put(self, group: str, entry: NewEntry, mode: Literal["put", "add", "update"] = "put") -> None:
        """An entry to "add" must be new, and one to "update" must not be."""
        reply = b"stale"
        while reply == b"stale":
            now, found = await self._read(group, [])
            timezone = found.timezone if found else None
            request = {"group": group, "mode": mode, "timezone": timezone}
            encoded = _encode_entry(entry, timezone, now)
            reply = await self._put({**request, "entries": [encoded]}, [entry])
        if reply == b"exists":
            raise Conflict(f"the cron group {quote(group)} has an entry {quote(entry.name)} already; PUT replaces it")
        if reply == b"not_found":
            raise _not_found(group, entry.name)
        if reply == b"full":
            raise InvalidInput(f"the cron group {quote(group)} is at the limit of {MAX_ENTRIES:,} entries; use another")

    async def _put(self, request: dict[str, Any], entries: Sequence[NewEntry]) -> bytes:
        try:
            for entry in entries:
                await self._folder.check(entry.job)
            reply: bytes = await self._calls.one("cron_put", _without_none(request))
            raise_if_refused(reply)
        except Unprocessable as error:
            raise InvalidInput(f"job: {error}") from None
        return reply

    async def set_zone(self, group: str, timezone: str | None, paused: bool | None) -> None:
        """The entries that have no time zone of their own follow at once."""
        zone, reply = timezone or DEFAULT_ZONE, b"stale"
        while reply == b"stale":
            now, found = await self._read(group, None)
            expressions = {Expression(entry.expression).plain for entry in found.entries} if found else ()
            next_at = {expression: next_run(expression, zone, now) or False for expression in expressions}
            request = {"group": group, "timezone": timezone, "zone": zone, "paused": paused, "next_at": next_at}
            reply = await self._calls.one("cron_zone", _without_none(request))
        if reply == b"not_found":
            raise _not_found(group, None)

    async def pause(self, group: str, name: str | None, paused: bool) -> None:
        if await self._calls.one("cron_pause", {**_target(group, name), "paused": paused}) != b"ok":
            raise _not_found(group, name)

    async def delete(self, group: str, name: str | None = None) -> None:
        if await self._calls.one("cron_delete", _target(group, name)) != b"ok":
            raise _not_found(group, name)

    async def delete_all(self) -> int:
        replies = await self._calls.many("cron_delete", [{"group": group} for group in await self.names()])
        return replies.count(b"ok")

    async def fire_due(self) -> int:
        """Handle one slice of the entries that are due. Returns how many of them this caller was first to."""
        now, texts = await self._calls.one("cron_due", {})
        ticks = [msgspec.json.decode(text, type=_Tick) for text in texts]
        for tick in ticks:
            _plan_next(tick, now)
        replies = await self._calls.many("cron_fire", [tick for tick in ticks if not tick.folds])
        return (replies + [await self._fire_folded(tick) for tick in ticks if tick.folds]).count(b"ok")

    async def _fire_folded(self, tick: _Tick) -> bytes:
        async def fire(jobs: Sequence[NewJob]) -> bytes:
            tick.job = jobs[0].as_text() if jobs else None
            reply: bytes = await self._calls.one("cron_fire", tick)
            raise_if_refused(reply)
            return reply

        _, _, entries = await self._calls.one("cron_get", {"group": tick.group, "names": [tick.name]})
        try:
            return await self._folder.send([NewJob(options, body) for _, options, body in entries if body], fire)
        except UNREADABLE:
            # Left due, a damaged entry would hold up every other.
            return await fire([])

    async def _read(self, group: str, names: list[str] | None) -> tuple[int, CronGroup | None]:
        """Also gives the time by Redis's clock."""
        request = {"group": group, "after": ""} if names is None else {"group": group, "names": names}
        now, record, entries, *stopped_at = await self._calls.one("cron_get", request)
        while stopped_at:
            now, record, page, *stopped_at = await self._calls.one(
                "cron_get", {**request, "after": stopped_at[0].decode()}
            )
            entries += page
        if record is None:
            return now, None
        return now, _decode_group(group, record, [_decode_entry(*parts) for parts in entries])


def _plan_next(tick: _Tick, now: int) -> None:
    """From now rather than from when it was due, so that missed ticks make one job."""
    try:
        tick.next_at = next_run(tick.expression or "", tick.zone or "", now)
    except (ValueError, LookupError) as error:
        # Left due, a damaged entry would hold up every other.
        log.error("ending a damaged cron entry; store it again", group=tick.group, entry=tick.name, reason=str(error))
