"""The event loop's simplest signal."""

import asyncio
from collections import deque

import anyio


class Bell:
    """Each ring wakes one waiter. With none waiting, it is kept for the next."""

    def __init__(self) -> None:
        self._is_rung = False
        self._waiters: deque[asyncio.Future[None]] = deque()

    @property
    def has_waiter(self) -> bool:
        return any(not waiter.done() for waiter in self._waiters)

    def ring(self) -> None:
        while self._waiters:
            waiter = self._waiters.popleft()
            if not waiter.done():
                waiter.set_result(None)
                return
        self._is_rung = True

    async def wait(self) -> None:
        if self._is_rung:
            self._is_rung = False
            return
        waiter = asyncio.get_running_loop().create_future()
        self._waiters.append(waiter)
        try:
            await waiter
        except asyncio.CancelledError:
            if not waiter.cancelled():
                self.ring()
            elif waiter in self._waiters:
                self._waiters.remove(waiter)
            raise

    async def wait_at_most(self, seconds: float) -> None:
        with anyio.move_on_after(seconds):
            await self.wait()
