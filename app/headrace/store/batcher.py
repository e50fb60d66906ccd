"""Merges concurrent callers of one script into one call.

There is no timer: the first caller goes at once, and whoever arrives meanwhile rides the next call.
"""

import asyncio
import secrets
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from msgspec import Struct

from headrace.model.errors import Unavailable
from headrace.store.connection import Connection
from headrace.store.scripts import load_script

# This many bytes of input weigh as much as one job.
_BYTES_PER_JOB = 4096
_CROWD = 32


class _Call(Struct, gc=False):
    requests: bytes
    count: int
    weight: int
    args: Sequence[bytes]
    future: asyncio.Future[list[Any]]
    on_abandoned: Callable[[list[Any]], None] | None


def _fail(calls: list[_Call], error: Exception) -> None:
    for call in calls:
        if not call.future.done():
            call.future.set_exception(error)


class Batcher:
    def __init__(self, connection: Connection, script: str, *, capacity: int, receipts: bool) -> None:
        """`capacity` is the jobs in one call. `receipts` is for scripts that must not take effect twice."""
        self.capacity = capacity
        self.unpack: Callable[[list[Any]], list[Any]] | None = None
        """For a script that answers a whole batch in one reply: splits that into a reply for each request."""
        self._connection = connection
        self._script = load_script(script)
        self._sender = f"{script}-{secrets.token_hex(8)}".encode() if receipts else None
        self._calls_made = 0
        self._waiting: deque[_Call] = deque()
        self._task: asyncio.Task[None] | None = None

    def submit(
        self,
        requests: bytes,
        count: int = 1,
        *,
        jobs: int = 0,
        size: int = 0,
        args: Sequence[bytes] = (),
        on_abandoned: Callable[[list[Any]], None] | None = None,
    ) -> asyncio.Future[list[Any]]:
        """Queue `count` comma-separated JSON requests, which are never split over two calls.

        They come encoded, so input that cannot be encoded fails its own caller and nobody else.
        `jobs` and `size` are for requests that stand for more jobs or bytes than they show.
        `on_abandoned` gets the replies if the future is cancelled after they have been sent for.
        """
        loop = asyncio.get_running_loop()
        future = loop.create_future()
        weight = (jobs or count) + (size or len(requests)) // _BYTES_PER_JOB
        self._waiting.append(_Call(requests, count, weight, args, future, on_abandoned))
        if self._task is None:
            # Its own task, so that a cancelled caller cannot interrupt the others' call.
            self._task = loop.create_task(self._drain())
        return future

    async def wait_idle(self) -> None:
        if self._task is not None:
            await asyncio.wait([self._task])

    async def _drain(self) -> None:
        try:
            while batch := self._next_batch():
                try:
                    await self._answer(batch, await self._send(batch))
                except Exception as error:
                    if isinstance(error, Unavailable):
                        # Those behind would each wait out the same outage in turn.
                        batch += self._waiting
                        self._waiting.clear()
                    _fail(batch, error)
                except BaseException:
                    # Cancelled or interrupted: nobody else would ever answer these callers.
                    _fail([*batch, *self._waiting], Unavailable("the call to Redis was interrupted; try again"))
                    self._waiting.clear()
                    raise
        finally:
            self._task = None

    def _next_batch(self) -> list[_Call]:
        batch: list[_Call] = []
        waiting, room = self._waiting, self.capacity
        while waiting and (not batch or waiting[0].weight <= room):
            call = waiting.popleft()
            if not call.future.cancelled():
                batch.append(call)
                room -= call.weight
        return batch

    async def _send(self, batch: list[_Call]) -> list[Any]:
        self._calls_made += 1
        receipt = b"%b:%d" % (self._sender, self._calls_made) if self._sender else b""
        args = [b"[%b]" % b",".join([call.requests for call in batch])]
        for call in batch:
            args += call.args
        replies = await self._connection.run(self._script, receipt, args)
        return self.unpack(replies) if self.unpack else replies

    async def _answer(self, batch: list[_Call], replies: list[Any]) -> None:
        """With nothing else to send, it lets callers run, and so takes their next calls before other work does.

        A crowd is answered in two halves. From then on they take turns: one runs while Redis works for the other.
        """
        start, pause_at = 0, len(batch) // 2 if len(batch) >= _CROWD else len(batch) - 1
        for index, call in enumerate(batch):
            answer = replies[start : start + call.count]
            start += call.count
            if not call.future.done():
                call.future.set_result(answer)
            elif call.on_abandoned:
                call.on_abandoned(answer)
            if index == pause_at and not self._waiting:
                await asyncio.sleep(0)
