"""Refuses a large body whose lists or maps are past their limits, before it is built in memory.

A small body is passed over. It is cheap to build, and its route then counts exactly.
"""

from typing import Any, NamedTuple

from msgspec import Raw

from headrace.api.bodies import parts
from headrace.api.bodies.leniency import Slot, slot_for
from headrace.model.budgets import MAX_BINDINGS
from headrace.model.crons import MAX_ENTRIES
from headrace.model.errors import InvalidInput, TooLarge, Unprocessable
from headrace.model.limits import KIB, Limits
from headrace.model.mismatch import Path, show_path
from headrace.model.options import MAX_NAMED_QUEUES

# No shape has so many fields, and no more of a webhook's headers fit in their 16 KiB.
_MOST_MEMBERS = 16 * KIB


class _Bound(NamedTuple):
    most: int
    error: type[InvalidInput]
    message: str


def list_bounds(limits: Limits) -> dict[str, _Bound]:
    """By the name of the field, which is empty for a body that is itself a list."""

    def fixed(most: int, way_out: str, error: type[InvalidInput] = InvalidInput) -> _Bound:
        return _Bound(most, error, f"their number is past the limit of {most:,}; {way_out}")

    message = f"the number of jobs is past {limits.describe('max_bulk_jobs')}; send several calls"
    return {
        **dict.fromkeys(("", "jobs", "ids", "enqueue"), _Bound(limits.max_bulk_jobs, TooLarge, message)),
        "budgets": fixed(MAX_BINDINGS, "name fewer", Unprocessable),
        "entries": fixed(MAX_ENTRIES, "use several groups"),
        "queues": fixed(MAX_NAMED_QUEUES, "name none for all"),
        "retry_statuses": fixed(100, "give each status once"),
    }


def check_counts(codec: Any, body: bytes, shape: Any, limits: Limits) -> None:
    """Raises DecodeError for a body that is malformed. What is only of the wrong type is left for the decoder."""
    if parts.is_heavy(codec, body):
        _check(codec, body, slot_for(shape), [], list_bounds(limits))


def _check(codec: Any, value: bytes | Raw, slot: Slot, path: Path, bounds: dict[str, _Bound]) -> None:
    inner: list[tuple[str | int, Raw, Slot | None]] = []
    place = show_path(path) or "the body: "
    if slot.items and (bound := bounds.get(str(path[-1]) if path else "")):
        items = parts.first_items(codec, value, bound.most + 1)
        if len(items) > bound.most:
            raise bound.error(place + bound.message)
        inner += [(index, item, slot.items) for index, item in enumerate(items) if len(item) > parts.LIGHT_BYTES]
    if slot.fields or slot.values:
        try:
            members = parts.members(codec, value, _MOST_MEMBERS)
        except parts.TooMany:
            raise InvalidInput(f"{place}has far too many fields; put data in a job's payload") from None
        inner += [(name, member, (slot.fields or {}).get(name)) for name, member in members]
    for step, part, kind in inner:
        if kind and (kind.items or kind.fields or kind.values) and len(part) > parts.LIGHT_BYTES:
            _check(codec, part, kind, [*path, step], bounds)
