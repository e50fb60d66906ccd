"""The commonest fold, which appends one payload's list to another's. It needs no jq, and keeps every byte."""

import json
import re
from typing import Self

import msgspec
from msgspec import Raw

from headrace.model.options import Batch

# As Zizq's own helpers write them.
_WHEN = "(($existing | {path}) + ($new | {path})) | length <= {limit}"
_FOLD = "$existing | {path} += ($new | {path})"
_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_PATH = re.compile(rf'\$existing \| (\.({_NAME})?|\.\["(\w+)"\]) \+= .*')
_LIMIT = re.compile(r".* <= ([0-9]{1,18})")

_fields = msgspec.json.Decoder(dict[str, Raw]).decode
_items = msgspec.json.Decoder(list[Raw] | None).decode


def appending(key: str, field: str, limit: int, wait_ms: int | None) -> Batch:
    """Gathers up to `limit` items in the payload's list of this name."""
    path = f".{field}" if re.fullmatch(_NAME, field) else f".[{json.dumps(field, ensure_ascii=False)}]"
    return Batch(key, _WHEN.format(path=path, limit=limit), _FOLD.format(path=path), wait_ms)


class Appender:
    """An open job's payload, as others join it."""

    def __init__(self, field: str | None, limit: int, payload: bytes) -> None:
        self._field, self._limit, self._first = field, limit, payload
        self._items = self.items_in(payload)
        self._is_changed = False
        # The list may be yet to be written, with its name.
        self._size = len(payload) + (0 if self._items else len(msgspec.json.encode({field or "": []})))

    @classmethod
    def of(cls, batch: Batch, payload: bytes) -> Self | None:
        """None if it takes jq."""
        path, limit = _PATH.fullmatch(batch.fold), _LIMIT.fullmatch(batch.when)
        if not (path and limit):
            return None
        if (batch.when, batch.fold) != (_WHEN.format(path=path[1], limit=limit[1]), _FOLD.format(path=path[1])):
            return None
        try:
            return cls(path[2] or path[3], int(limit[1]), payload)
        except msgspec.DecodeError:
            return None

    def items_in(self, payload: bytes) -> list[Raw]:
        """Raises DecodeError if there is something other than a list."""
        return _items(_fields(payload).get(self._field, b"null") if self._field else payload) or []

    def take(self, items: list[Raw], most_bytes: int) -> bool:
        """Returns whether there was room for them."""
        size = self._size + sum(map(len, items)) + len(items)
        if len(self._items) + len(items) > self._limit or size > most_bytes:
            return False
        self._items += items
        self._size, self._is_changed = size, self._is_changed or bool(items)
        return True

    def payload(self) -> bytes:
        if not self._is_changed:
            return self._first
        return msgspec.json.encode(_fields(self._first) | {self._field: self._items} if self._field else self._items)
