"""A job filter as text: a query string, or a command's flags."""

import re
from typing import Annotated, Any, get_args

from msgspec import Meta, Struct

from headrace.model.errors import InvalidInput, quote
from headrace.model.filters import JobFilter, Range, check_id
from headrace.model.jobs import DeadReason, Status
from headrace.model.mismatch import suggest

_RANGE = re.compile(r"([0-9]{1,20})?(\.\.)?([0-9]{1,20})?")
_HIGHEST = {"priority": 65535, "ready_at": 2**64 - 1, "attempts": 2**32 - 1}

AnyOf = Annotated[str, Meta(description="Any of these, separated by commas.")] | None
Within = Annotated[str, Meta(description="N, A..B, A.. or ..B, ends included.")] | None


class FilterQuery(Struct):
    """In the order that page links give them."""

    status: AnyOf = None
    queue: AnyOf = None
    type: AnyOf = None
    id: AnyOf = None
    priority: Within = None
    ready_at: Within = None
    attempts: Within = None
    dead_reason: AnyOf = None
    filter: Annotated[str, Meta(description="jq, on the payload: .user_id == 42")] | None = None

    def parameters(self) -> list[tuple[str, str]]:
        """For links to other pages."""
        return [(name, text) for name in FilterQuery.__struct_fields__ if (text := getattr(self, name))]

    def to_filter(self) -> JobFilter:
        """An empty value passes every job."""
        return JobFilter(
            ids=[check_id("id", job_id) for job_id in split_names(self.id)] or None,
            queues=split_names(self.queue) or None,
            types=split_names(self.type) or None,
            statuses=_choices("status", self.status, get_args(Status)),
            dead_reasons=_choices("dead_reason", self.dead_reason, get_args(DeadReason)),
            priority=_range("priority", self.priority),
            ready_at=_range("ready_at", self.ready_at),
            attempts=_range("attempts", self.attempts),
            jq=self.filter,
        )

    def to_strict_filter(self) -> JobFilter:
        """For a change, where an unset shell variable must not come to mean every job."""
        for name in FilterQuery.__struct_fields__:
            text = getattr(self, name)
            if text is not None and (not text.strip(",") or (name in _HIGHEST and text == "..")):
                raise InvalidInput(f"{name}: is empty; give it a value, or leave it out to mean any")
        return self.to_filter()


def split_names(text: str | None) -> list[str]:
    """A comma-separated list. Blank items are skipped."""
    return [name for name in (text or "").split(",") if name]


def _choices(field: str, text: str | None, known: tuple[str, ...]) -> Any:
    names = split_names(text)
    for name in names:
        if name not in known:
            raise InvalidInput(f"{field}: there is no {field} {quote(name)}{suggest(name, known)}")
    return names or None


def _range(field: str, text: str | None) -> Range | None:
    if not text or text == "..":
        return None
    highest, match = _HIGHEST[field], _RANGE.fullmatch(text)
    if not match or (match[3] and not match[2]):
        raise InvalidInput(f"{field}: {quote(text)} is not a range; write 5, 1..5, 5.. or ..5, with whole numbers")
    low = int(match[1] or 0)
    high = int(match[3] or highest) if match[2] else low
    if max(low, high) > highest:
        raise InvalidInput(f"{field}: {quote(text)} goes past the highest {field}, which is {highest}")
    if low > high:
        raise InvalidInput(f"{field}: {quote(text)} runs backwards; write {high}..{low}")
    return low, high
