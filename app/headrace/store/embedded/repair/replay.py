"""Replays what can be read of a damaged log into a scratch Valkey.

Only records are replayed, never the indexes: after a hole they would disagree with each other. Each write of a job
holds its whole record, so the last that can be read gives a state that the job really had.
"""

import re
from collections.abc import Iterator
from typing import Any, BinaryIO

import msgspec

from headrace.store.embedded.increments import Command, Gap, Increment, search
from headrace.store.embedded.manifest import Part
from headrace.store.embedded.repair.base import SIGNATURES, Base
from headrace.store.embedded.repair.report import Hole, Report
from headrace.store.redis.calls import UNREADABLE

# The replay's own notes are kept in Valkey too, and are no larger than the jobs that exist at one time.
NAMED = "named"
"""The set of the ids that were seen anywhere, and not seen to be removed."""
CURRENT = "current"
"""The set of the job keys that were written after the last hole, so that nothing of their history is missing."""

_ID = rb"\d{13}j\d{11}"
_NAMESPACE = rb"headrace:\{[\w.-]{1,64}\}:"
ID = re.compile(_ID)
KEY = re.compile(
    _NAMESPACE
    + rb"(?:(job|data|errors|damaged):(?=%b\Z)|(unique|open|budget|cron|ids):|(meta|settings|ticks)\Z)(?P<name>.*)"
    % _ID,
    re.DOTALL,
)
"""The keys that matter. `ids` tells only which jobs there were."""
# Stored JSON holds no carriage return, so no payload can pass for one of these.
_REMAINS = re.compile(rb"\$25\r\n(%b)(?=\r\n)|\n(%b(job|data):%b)\r\n" % (_ID, _NAMESPACE, _ID))

_BATCH_BYTES = 100_000

_check_json = msgspec.json.Decoder(msgspec.Raw).decode


def _kind_of(key: bytes) -> bytes | None:
    match = KEY.fullmatch(key)
    return (match[1] or match[2] or match[3]) if match else None


def remains(file: BinaryIO, gap: Gap) -> Iterator[Command]:
    """The whole records and bodies in a transaction that is not whole. One bulk enqueue may have written thousands.

    Nothing here ends a job, since the jobs that were to follow it may be in the part that is gone.
    """
    if gap.is_torn:
        # As at a start. Nobody was told that it had been stored.
        return
    reader = Increment(file)
    for offset, match in search(file, _REMAINS, gap.start):
        if offset >= gap.end:
            return
        if match[1]:
            yield [b"NAMED", match[1]]
            continue
        file.seek(offset + len(match[0]))
        try:
            value = reader.argument()
            if match[3] == b"data" and value == b"body":
                yield [b"HSET", match[2], value, reader.argument()]
            elif match[3] == b"job" and value.startswith(b"{"):
                is_finished = b'"purge_at":' in value.partition(b',"payload":')[0]
                yield [b"SETNX" if is_finished else b"SET", match[2], value]
        except (EOFError, ValueError):
            continue


class Replay:
    def __init__(self, client: Any, report: Report) -> None:
        self._pipeline = client.pipeline(transaction=False)
        self._waiting_bytes = 0
        self._report = report
        self._last_id: str | None = None
        self._database = b"0"

    def run(self, parts: list[Part]) -> None:
        for part in parts:
            self._database = b"0"
            if part.is_lost:
                self._note(Hole("missing", part.path.name, part.is_base))
                continue
            with part.path.open("rb") as file:
                is_snapshot = part.path.suffix == ".rdb" or file.read(6) in SIGNATURES
                for piece in Base(file) if is_snapshot else Increment(file):
                    if isinstance(piece, Gap):
                        for command in () if is_snapshot else remains(file, piece):
                            self._apply(command)
                        self._note(Hole.at(part, piece))
                    else:
                        for command in piece:
                            self._apply(command)
        self._pipeline.execute(raise_on_error=False)

    def _note(self, hole: Hole) -> None:
        # A base holds each key once, so a hole in it takes keys away but leaves none out of date.
        if not hole.is_base:
            hole.after_id = self._last_id
            self._send(b"UNLINK", CURRENT)
        self._report.add(hole)

    def _apply(self, command: Command) -> None:
        name, *arguments = command
        name = name.upper()
        if name == b"SELECT" and arguments:
            self._database = arguments[0]
        elif name == b"FLUSHALL" or (name == b"FLUSHDB" and self._database == b"0"):
            self._send(b"FLUSHALL")
        elif self._database != b"0" or not arguments:
            return
        elif name == b"NAMED":
            self._send(b"SADD", NAMED, *arguments)
        elif name in (b"SET", b"SETNX", b"MSET"):
            for key, value in _pairs(arguments if name == b"MSET" else arguments[:2]):
                self._set(key, value, is_fallback=name == b"SETNX")
        elif name in (b"UNLINK", b"DEL"):
            for key in arguments:
                self._remove(key)
        elif kind := _kind_of(arguments[0]):
            self._change(name, kind, arguments[0], arguments[1:])

    def _set(self, key: bytes, value: bytes, *, is_fallback: bool) -> None:
        kind = _kind_of(key)
        if kind == b"job" and (is_fallback or not self._is_json(value)):
            # An earlier record is worth more than a garbled one.
            self._send(b"SETNX", key, value)
            self._send(b"SREM", CURRENT, key)
        elif kind == b"job":
            self._send(b"SET", key, value)
            self._send(b"SADD", CURRENT, key)
        elif kind in (b"unique", b"open", b"damaged"):
            self._send(b"SET", key, value)

    def _remove(self, key: bytes) -> None:
        if kind := _kind_of(key):
            self._send(b"UNLINK", key)
        if kind == b"job":
            self._forget(key)

    def _forget(self, key: bytes) -> None:
        self._send(b"SREM", CURRENT, key)
        self._send(b"SREM", NAMED, key.rpartition(b":")[2])

    def _change(self, name: bytes, kind: bytes, key: bytes, rest: list[bytes]) -> None:
        if kind == b"ids":
            if name == b"ZADD" and (ids := list(filter(ID.fullmatch, rest))):
                self._send(b"SADD", NAMED, *ids)
        elif name == b"HSET" and kind in (b"meta", b"data", b"settings", b"budget", b"cron"):
            for field, value in _pairs(rest):
                if self._is_meta(field, value) if kind == b"meta" else self._is_json(value):
                    self._send(name, key, field, value)
        elif name == b"RPUSH" and kind == b"errors":
            if records := list(filter(self._is_json, rest)):
                self._send(name, key, *records)
        elif name == b"RENAME" and kind == b"job" and rest == [key.replace(b"}:job:", b"}:damaged:")]:
            self._send(name, key, *rest)
            self._forget(key)
        elif name in (b"HDEL", b"LTRIM") or (name in (b"ZADD", b"ZREM") and kind == b"ticks"):
            self._send(name, key, *rest)

    def _is_meta(self, field: bytes, value: bytes) -> bool:
        if field != b"last_id":
            return value.isdigit()
        if not ID.fullmatch(value):
            return False
        self._last_id = value.decode()
        for hole in self._report.holes:
            hole.before_id = hole.before_id or self._last_id
        return True

    def _is_json(self, value: bytes) -> bool:
        try:
            _check_json(value.decode())
        except UNREADABLE:
            self._report.is_garbled = True
            return False
        return True

    def _send(self, *command: bytes | str) -> None:
        self._pipeline.execute_command(*command)
        self._waiting_bytes += sum(map(len, command))
        if self._waiting_bytes > _BATCH_BYTES:
            # Garbled arguments make an error of that one command.
            self._pipeline.execute(raise_on_error=False)
            self._waiting_bytes = 0


def _pairs(values: list[bytes]) -> Iterator[tuple[bytes, bytes]]:
    return zip(values[::2], values[1::2], strict=False)
