"""An app's schedules, which its workers register as a cron group."""

import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Any

import structlog

from headrace.model.crons import NewEntry, check_entry_count
from headrace.model.errors import InvalidInput, NotFound
from headrace.store.store import Store
from headrace.tasks.options import TaskOptions
from headrace.tasks.task import Task

log = structlog.get_logger("headrace")

DEFAULT_NAME = "default"


@dataclass(frozen=True)
class Schedule:
    task: Task[..., Any]
    options: TaskOptions
    expression: str
    timezone: str | None

    def to_entry(self, name: str) -> NewEntry:
        task = self.task.using(**self.options)
        if task._options.get("ready_at"):
            raise InvalidInput(f"{self.task.name}: ready_at: the schedule says when; remove it")
        return NewEntry(name=name, expression=self.expression, timezone=self.timezone, job=task.prepare()._job)


@contextlib.asynccontextmanager
async def registered(store: Store, group: str, schedules: dict[str, Schedule]) -> AsyncIterator[None]:
    await register(store, group, schedules)
    yield


async def register(store: Store, group: str, schedules: dict[str, Schedule]) -> None:
    """Make the group match the code. What an operator has paused stays paused."""
    entries = check_entry_count([schedule.to_entry(name) for name, schedule in schedules.items()])
    stale: list[str] = []
    with contextlib.suppress(NotFound):
        stale = [entry.name for entry in (await store.crons.group(group)).entries if entry.name not in schedules]
    # An app that has neither a name nor a schedule has given no sign that the group is its own.
    if stale and not entries and group == DEFAULT_NAME:
        log.warning("leaving schedules that this app does not declare; DELETE /crons/default ends them", entries=stale)
    elif entries or stale:
        await store.crons.replace(group, entries)
        if stale:
            log.warning("removed schedules that this app does not declare", group=group, entries=stale)
