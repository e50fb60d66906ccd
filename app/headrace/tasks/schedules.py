"""An app's schedules, which its workers register as a cron group."""

import asyncio
import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from headrace.engine.cron_doubles import find_doubles
from headrace.log import log
from headrace.model.crons import DEFAULT_GROUP, NewEntry, check_entry_count
from headrace.model.errors import Conflict, InvalidInput, NotFound, Unavailable, quote
from headrace.store.store import Store
from headrace.tasks.options import TaskOptions
from headrace.tasks.registration import by_redis, kept_up
from headrace.tasks.task import Task

_CHECK_SECONDS = 2.0


@dataclass(frozen=True)
class Schedule:
    task: Task[..., Any]
    options: TaskOptions
    expression: str
    timezone: str | None
    args: Sequence[Any]
    kwargs: Mapping[str, Any]

    def __post_init__(self) -> None:
        """The values are checked later, since the task's annotations may name types that are defined further down."""
        if not isinstance(self.args, tuple | list):
            raise InvalidInput(f"{self.task.name}: args: expected a tuple or a list, got {quote(self.args)}")
        if not isinstance(self.kwargs, Mapping):
            raise InvalidInput(f"{self.task.name}: kwargs: expected a dict, got {quote(self.kwargs)}")
        signature = self.task._signature
        try:
            given = signature.bind_partial(self.args, self.kwargs)
        except TypeError as error:
            raise InvalidInput(f"{self.task.name}: the schedule's arguments do not fit: {error}") from None
        for name in signature.required:
            if name not in given:
                raise InvalidInput(
                    f"{self.task.name}: the schedule passes no {name}; pass it in kwargs={{...}}, "
                    f"or give {name} a default{signature.decorator_hint}"
                )

    def to_entry(self, name: str) -> NewEntry:
        task = self.task.using(**self.options)
        if task._options.get("ready_at"):
            raise InvalidInput(f"{self.task.name}: ready_at: the schedule says when; remove it")
        if isinstance(task._options.get("expires"), datetime):
            raise InvalidInput(f"{self.task.name}: expires: a schedule takes a duration, which counts from each run")
        job = task.prepare(*self.args, **self.kwargs)._job
        return NewEntry(name=name, expression=self.expression, timezone=self.timezone, job=job)


def registered(
    store: Store, group: str, schedules: dict[str, Schedule], since: float | None = None
) -> contextlib.AbstractAsyncContextManager[None]:
    """Register the schedules as soon as Redis takes them, and again if it ever loses them."""
    entries = check_entry_count([schedule.to_entry(name) for name, schedule in schedules.items()])
    return kept_up(_Registration(store, group, entries, since))


class _Registration:
    def __init__(self, store: Store, group: str, entries: Sequence[NewEntry], since: float | None) -> None:
        self._store = store
        self._since = since
        self._group = group
        self._entries = entries
        self._started_at = 0
        self._is_done = False
        self._is_failing = False
        self._is_partial = False
        self._is_compared = False

    async def run(self) -> None:
        while self._entries or not self._is_done:
            if self._is_done and not self._is_compared:
                await self._warn_of_doubles()
            await asyncio.sleep(_CHECK_SECONDS)
            await self.run_once()

    async def run_once(self) -> None:
        try:
            await self._register_if_due()
        except Unavailable as error:
            # A full Redis needs its workers most of all.
            if not (self._is_done or self._is_failing):
                log.warning("cannot register the schedules yet; working meanwhile", reason=str(error))
            self._is_failing = True
        except (Conflict, InvalidInput):
            with contextlib.suppress(Unavailable):
                await self._register_singly()

    async def _register_singly(self) -> None:
        """One with flow control may have to wait for an upgrade or for its budget, but the others need not."""
        for entry in () if self._is_partial else self._entries:
            try:
                await self._store.crons.put(self._group, entry)
            except (Conflict, InvalidInput) as error:
                log.warning("cannot register a schedule yet; working meanwhile", entry=entry.name, reason=str(error))
        self._is_partial = self._is_failing = True

    async def _warn_of_doubles(self) -> None:
        """It reads other groups, which the worker's start should not wait for."""
        with contextlib.suppress(Unavailable):
            for warning in await find_doubles(self._store, self._group):
                log.warning(warning, group=self._group)
            self._is_compared = True

    async def _register_if_due(self) -> None:
        """Of a group's workers, the one that started last has the newest code, and so the last word."""
        now, registered_at = await self._store.crons.registered_at(self._group)
        if not self._started_at:
            self._started_at = by_redis(self._since, now) if self._since else max(now, registered_at + 1)
        if registered_at < self._started_at:
            await _register(self._store, self._group, self._entries, self._started_at)
            if self._is_done:
                log.warning("Redis had lost this app's schedules; registered them again", group=self._group)
            elif self._is_failing:
                log.info("registered the schedules", group=self._group)
        self._is_done, self._is_partial = True, False


async def _register(store: Store, group: str, entries: Sequence[NewEntry], registered_at: int) -> None:
    """Make the group match the code. What an operator has paused stays paused."""
    declared = {entry.name for entry in entries}
    stale: list[str] = []
    with contextlib.suppress(NotFound):
        stale = [entry.name for entry in (await store.crons.group(group)).entries if entry.name not in declared]
    # An app that has neither a name nor a schedule has given no sign that the group is its own.
    if stale and not entries and group == DEFAULT_GROUP:
        log.warning("leaving schedules that this app does not declare; DELETE /crons/default ends them", entries=stale)
    elif entries or stale:
        await store.crons.replace(group, entries, registered_at=registered_at)
        if stale:
            log.warning("removed schedules that this app does not declare", group=group, entries=stale)
