"""Gives each receiver a share of the slots, so that a stuck one cannot take them all."""

import asyncio
import contextlib
import random
import time
from collections.abc import AsyncIterator

_CROWDED_SECONDS = 1.0
_LONGEST_DELAY_SECONDS = 60.0
# Deferred jobs return a little faster than their receiver takes them, so that it is never left idle.
_PACE = 0.8


class Crowded(Exception):
    """The receiver has its whole share. The job should come back after `delay_ms`."""

    def __init__(self, delay_ms: int) -> None:
        self.delay_ms = delay_ms


class _Receiver:
    def __init__(self, share: int) -> None:
        self.share = share
        self.turns = asyncio.Semaphore(share)
        self.users = 0
        self.started_at: dict[object, float] = {}
        self.crowded_until = 0.0
        self.booked_until = 0.0

    async def take_turn(self, patience: float) -> None:
        if not self.turns.locked():
            await self.turns.acquire()
            return
        # A quick receiver is worth a short wait. A slow one's backlog must be got past fast.
        if time.monotonic() > self.crowded_until:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(patience):
                    await self.turns.acquire()
                return
            self.crowded_until = time.monotonic() + _CROWDED_SECONDS
        raise Crowded(round(1000 * self._book()) + 1)

    def _book(self) -> float:
        """Seconds until a turn is likely, behind the jobs that were deferred before."""
        now = time.monotonic()
        call_seconds = now - next(iter(self.started_at.values()), now)
        booked_until = max(self.booked_until, now) + _PACE * call_seconds / self.share
        if booked_until > now + _LONGEST_DELAY_SECONDS:
            return _LONGEST_DELAY_SECONDS * random.uniform(0.5, 1)  # noqa: S311
        self.booked_until = booked_until
        return booked_until - now


class Shares:
    def __init__(self, slots: int) -> None:
        self._share = max(slots // 4, 1)
        self._receivers: dict[str, _Receiver] = {}

    @contextlib.asynccontextmanager
    async def turn(self, origin: str, patience: float) -> AsyncIterator[None]:
        """Raises Crowded unless the receiver has a turn within `patience` seconds."""
        receiver = self._receivers.get(origin) or self._receivers.setdefault(origin, _Receiver(self._share))
        receiver.users += 1
        try:
            await receiver.take_turn(patience)
            receiver.started_at[call := object()] = time.monotonic()
            try:
                yield
            finally:
                del receiver.started_at[call]
                receiver.turns.release()
        finally:
            receiver.users -= 1
            if not receiver.users:
                del self._receivers[origin]
