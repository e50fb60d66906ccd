"""A job filter as text: a query string, or a command's flags."""

import re
from typing import Annotated, Any, get_args

from msgspec import Meta, Struct, field

from headrace.model.errors import InvalidInput, quote, suggest
from headrace.model.filters import JobFilter, Range, check_id
from headrace.model.jobs import DeadReason, HeldBy, Status

_RANGE = re.compile(r"([0-9]{1,20})?(\.\.)?([0-9]{1,20})?")
_HIGHEST = {"priority": 65535, "ready_at": 2**64 - 1, "attempts": 2**32 - 1}

AnyOf = Annotated[str, Meta(description="Any of these, separated by commas.")] | None
Exactly = Annotated[str, Meta(description="Exactly this one. It may hold commas.")] | None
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
    held_by: AnyOf = None
    budget: AnyOf = field(name="budgets.key", default=None)
    group: Exactly = None
    sequence: Exactly = None
    filter: Annotated[str, Meta(description="jq, on the payload: .user_id == 42")] | None = None

    def parameters(self) -> list[tuple[str, str]]:
        """For links to other pages."""
        return [(name, text) for name, text in self._given() if text]

    def _given(self) -> list[tuple[str, str]]:
        names = zip(FilterQuery.__struct_encode_fields__, FilterQuery.__struct_fields__, strict=True)
        return [(name, text) for name, attribute in names if (text := getattr(self, attribute)) is not None]

    def to_filter(self) -> JobFilter:
        """An empty value passes every job."""
        return JobFilter(
            ids=[check_id("id", job_id) for job_id in split_names(self.id)] or None,
            queues=split_names(self.queue) or None,
            types=split_names(self.type) or None,
            statuses=_choices("status", self.status, get_args(Status)),
            dead_reasons=_choices("dead_reason", self.dead_reason, get_args(DeadReason)),
            held_by=_choices("held_by", self.held_by, get_args(HeldBy)),
            budgets=split_names(self.budget) or None,
            groups=[self.group] if self.group else None,
            sequences=[self.sequence] if self.sequence else None,
            priority=_range("priority", self.priority),
            ready_at=_range("ready_at", self.ready_at),
            attempts=_range("attempts", self.attempts),
            jq=self.filter,
        )

    def to_strict_filter(self) -> JobFilter:
        """For a change, where an unset shell variable must not come to mean every job."""
        for name, text in self._given():
            if not (text if name in ("group", "sequence") else text.strip(",")) or (name in _HIGHEST and text == ".."):
                raise InvalidInput(f"{name}: is empty; give it a value, or leave it out to mean any")
        return self.to_filter()


def split_names(text: str | None) -> list[str]:
    """A comma-separated list. Blank items are skipped."""
    return [name for name in (text or "").split(",") if name]


def _choices(parameter: str, text: str | None, known: tuple[str, ...]) -> Any:
    names = split_names(text)
    for name in names:
        if name not in known:
            raise InvalidInput(f"{parameter}: there is no {parameter} {quote(name)}{suggest(name, known)}")
    return names or None


def _range(parameter: str, text: str | None) -> Range | None:
    if not text or text == "..":
        return None
    highest, match = _HIGHEST[parameter], _RANGE.fullmatch(text)
    if not match or (match[3] and not match[2]):
        raise InvalidInput(f"{parameter}: {quote(text)} is not a range; write 5, 1..5, 5.. or ..5, with whole numbers")
    low = int(match[1] or 0)
    high = int(match[3] or highest) if match[2] else low
    if max(low, high) > highest:
        raise InvalidInput(f"{parameter}: {quote(text)} goes past the highest {parameter}, which is {highest}")
    if low > high:
        raise InvalidInput(f"{parameter}: {quote(text)} runs backwards; write {high}..{low}")
    return low, high
