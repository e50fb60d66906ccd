"""Queues: their settings, and what they hold."""

from typing import Annotated, Literal

from msgspec import UNSET, Meta, Struct, UnsetType

Size = Annotated[int, Meta(ge=1, le=2**32 - 1)]
LONGEST_PER_MS = 366 * 24 * 3600 * 1000


class Rate(Struct, frozen=True, forbid_unknown_fields=True):
    """No stretch of per_ms holds more than `limit` starts."""

    limit: Size
    per_ms: Annotated[int, Meta(ge=1, le=LONGEST_PER_MS)]


class SettingsPatch(Struct, forbid_unknown_fields=True):
    """What is left out stays as it is, and null removes a limit."""

    paused: bool | UnsetType = UNSET
    concurrency: Annotated[Size | UnsetType | None, Meta(description="Most jobs in flight.")] = UNSET
    rate: Rate | UnsetType | None = UNSET
    max_size: Annotated[Size | UnsetType | None, Meta(description="Most scheduled and ready jobs.")] = UNSET


NO_SETTINGS = SettingsPatch(paused=False, concurrency=None, rate=None, max_size=None)


class Counts(Struct, frozen=True):
    """Stored jobs, by status."""

    scheduled: int
    ready: int
    in_flight: int
    completed: int
    dead: int

    @property
    def waiting(self) -> int:
        return self.scheduled + self.ready


class Held(Struct, frozen=True):
    """Held jobs, by cause. Those that a budget holds count as ready, and the others as scheduled."""

    budget: int = 0
    sequence: int = 0


class Halted(Struct, frozen=True):
    """A sequence whose first job is dead, and keeps `held` others waiting."""

    sequence: str
    job_id: str
    held: int


class Queue(Struct, kw_only=True):
    name: str
    counts: Counts
    held: Held = Held()
    oldest_ready_ms: Annotated[int | None, Meta(description="The longest wait of a ready job that is not held.")] = None
    oldest_held_ms: Annotated[int | None, Meta(description="The longest wait of a held job.")] = None
    paused: bool = False
    concurrency: int | None = None
    rate: Rate | None = None
    max_size: int | None = None


class Tally(Struct):
    """Jobs completed, and attempts failed."""

    completed: int = 0
    failed: int = 0
    partial: Annotated[
        Literal[True] | UnsetType, Meta(description="Some of this queue's may be missing: too many queues were busy.")
    ] = UNSET


class Minute(Tally, kw_only=True):
    """The tally of the minute that starts at `at`."""

    at: int
