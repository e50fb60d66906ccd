"""Values that no annotation reads: a payload enqueued by its type's name, meta and checkpoints.

They are plain JSON data to whoever gets them, so a change of form is expected, and only a loss is reported.
"""

import msgspec

from headrace.model.errors import InvalidInput
from headrace.tasks.values import conversion, leaves, notices
from headrace.tasks.values.comparison import Terms, compare
from headrace.tasks.values.findings import Change, Lost

_EXACT = (str, int, bool, type(None))
_TERMS = Terms()
_at_enqueue = notices.Notices(notices.to_caller)
_in_worker = notices.Notices(notices.to_log)


def encode_whole(field: str, value: object, encoder: conversion.Encoder = conversion.unmarked) -> bytes:
    """For an enqueue, which can still be refused."""
    text = conversion.to_json(field, value, encoder)
    try:
        for change in _surprises(value, text):
            _at_enqueue.give(field, change)
    except Lost as lost:
        raise InvalidInput(f"{field}: {lost.describe()}") from None
    return text


def encode(field: str, value: object) -> bytes:
    """For a job under way, which a loss must not stop."""
    text = conversion.to_json(field, value, conversion.unmarked)
    try:
        changes = _surprises(value, text)
    except Lost as lost:
        changes = [Change(lost.describe(for_log=True))]
    for change in changes:
        _in_worker.give(field, change)
    return text


def loss(value: object, text: bytes) -> Lost | None:
    try:
        _surprises(value, text)
    except Lost as lost:
        return lost
    return None


def _surprises(value: object, text: bytes) -> list[Change]:
    """Raises Lost, or returns the changes that are more than a type turning into its JSON."""
    if type(value) in _EXACT:
        return []
    try:
        back = msgspec.json.decode(text)
    except (msgspec.DecodeError, RecursionError):
        # Python may be unable to read what other languages can, such as a huge number in a Raw.
        return []
    if type(value) is type(back) and leaves.equal(value, back):
        return []
    return [change for change in compare(value, back, _TERMS) if not change.annotation]
