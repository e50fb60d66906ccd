"""Runs scripts on the server that holds the namespace, and repeats them through passing faults."""

import asyncio
import itertools
import random
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from typing import Any

import structlog
from redis import exceptions
from redis._parsers.helpers import parse_info

from headrace.store.faults import Unreplicated, explain, is_transient, may_be_elsewhere
from headrace.store.finder import Finder
from headrace.store.location import Location
from headrace.store.scripts import Script, load_script
from headrace.store.url import Node
from headrace.store.wire import Wire

log = structlog.get_logger("headrace")

RETRY_WINDOW = 2.0
"""A call is repeated for this long, and at least once. Receipts outlive it many times over."""

REPLICA_TIMEOUT_MS = 1000

_FIRST_PAUSE = 0.01
_LONGEST_PAUSE = 0.25


def backoff(failures: int, longest: float) -> float:
    """Seconds to pause. None at first, as the usual fault is a connection that was closed while idle."""
    # Jitter keeps a fleet from reconnecting in step.
    return failures and min(_FIRST_PAUSE * 2.0 ** min(failures - 1, 16), longest) * random.uniform(0.5, 1)  # noqa: S311


class Connection:
    def __init__(self, location: Location) -> None:
        self.location = location
        self._finder = Finder(location)
        self._keys = (b"2", f"{location.prefix}meta".encode(), f"{location.prefix}fence".encode())
        self._replicas = location.url.wait_replicas
        # Each script has one call under way at most, which bounds their number.
        self._wires: set[Wire] = set()
        self._idle: list[Wire] = []
        self._watching: asyncio.Task[None] | None = None
        self._info: asyncio.Task[bytes] | None = None

    async def run(self, script: Script, receipt: bytes, args: Sequence[bytes]) -> list[Any]:
        """Run a script and return its replies. See lua/lib/script.lua for the frame."""
        if self._replicas:
            replies, damaged = await self._persist(self._evaluate_and_wait, script, receipt, args, itertools.count())
        else:
            replies, damaged = await self._persist(self._evaluate, script, receipt, args)
        for job_id in damaged:
            log.error(
                "set aside a job whose record is missing or damaged",
                job_id=job_id.decode(errors="replace"),
                look_in=f"{self.location.prefix}damaged:<id>",
            )
        return list(replies)

    async def info(self) -> dict[str, Any]:
        """The INFO of the server that holds the namespace."""
        # Callers share one call, so that a crowd of them does not open a connection each.
        if self._info is None or self._info.done():
            self._info = asyncio.create_task(self._persist(self._read_info))
        return dict(parse_info(await asyncio.shield(self._info)))  # type: ignore[no-untyped-call]

    async def close(self) -> None:
        for task in filter(None, (self._info, self._watching)):
            task.cancel()
            await asyncio.wait([task])
        self._watching = None
        for wire in self._wires:
            wire.close()
        # A transport lets go of its socket in the loop's next turn.
        await asyncio.sleep(0)

    async def _persist(self, exchange: Callable[..., Awaitable[Any]], *args: object) -> Any:
        give_up_at = time.monotonic() + RETRY_WINDOW
        failures = 0
        while True:
            wire = None
            try:
                wire = self._take_idle() or await self._open()
                return await exchange(wire, *args)
            except exceptions.RedisError as error:
                if wire and may_be_elsewhere(error):
                    for suspect in (wire, *self._idle):
                        suspect.close()
                if not is_transient(error) or (failures and time.monotonic() > give_up_at):
                    # Not chained, as Redis's own words may repeat a password.
                    raise explain(error, self.location) from None
            finally:
                if wire:
                    self._idle.append(wire)
            await asyncio.sleep(backoff(failures, _LONGEST_PAUSE))
            failures += 1

    def _take_idle(self) -> Wire | None:
        while self._idle:
            wire = self._idle.pop()
            if wire.is_open:
                return wire
            self._wires.remove(wire)
        return None

    async def _open(self) -> Wire:
        wire = Wire(*await self._finder.connect())
        self._wires.add(wire)
        if self._watching is None:
            self._watching = asyncio.create_task(self._finder.watch(self._leave_all_but))
        return wire

    def _leave_all_but(self, primary: Node) -> None:
        for wire in self._wires:
            if wire.node != primary:
                wire.close("the Sentinels have chosen another primary")

    async def _evaluate(self, wire: Wire, script: Script, receipt: bytes, args: Sequence[bytes]) -> Any:
        try:
            return await wire.call((b"EVALSHA", script.sha, *self._keys, receipt, *args))
        except exceptions.NoScriptError:
            return await wire.call((b"EVAL", script.source, *self._keys, receipt, *args))

    async def _evaluate_and_wait(
        self, wire: Wire, script: Script, receipt: bytes, args: Sequence[bytes], tries: Iterator[int]
    ) -> Any:
        is_sure_to_write = not next(tries) and receipt
        reply = await self._evaluate(wire, script, receipt, args)
        if not _needs_replicas(script, reply[0]):
            return reply
        # WAIT covers only this connection's writes, and a call that is answered from its receipt makes none.
        if not is_sure_to_write:
            await self._evaluate(wire, load_script("barrier"), b"", [b"[]"])
        confirmed = await wire.call((b"WAIT", self._replicas, REPLICA_TIMEOUT_MS))
        if confirmed < self._replicas:
            raise Unreplicated(f"only {confirmed} of {self._replicas} replicas confirmed it")
        return reply

    async def _read_info(self, wire: Wire) -> Any:
        # Any node answers INFO, but only the namespace's answers for one of its keys.
        await wire.call((b"HMGET", self._keys[1], b"format"))
        return await wire.call((b"INFO",))


def _needs_replicas(script: Script, replies: list[Any]) -> bool:
    """Whether the caller will now let go of a job, be it a new one or one that it was working on.

    Refusals count. A replaced primary refuses the outcome of a delivery that its successor made, and the stream that
    holds that job would then renew it for ever.
    """
    if script.name == "heartbeat":
        return replies.count(b"ok") < len(replies)
    return script.name in ("enqueue", "restore", "complete", "fail", "release")
