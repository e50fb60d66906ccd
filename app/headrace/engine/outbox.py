"""Reports a worker's outcomes in batches, and keeps them for as long as Redis is away."""

import asyncio
from collections.abc import Callable

import structlog

from headrace.model.errors import HeadraceError, Unavailable
from headrace.model.reports import Completion, Failure, Outcome, Release
from headrace.store.store import Store

log = structlog.get_logger("headrace")

_RETRY_SECONDS = 0.1


class Outbox:
    def __init__(self, store: Store, on_sent: Callable[[list[Outcome]], None]) -> None:
        self._store = store
        self._on_sent = on_sent
        self._waiting: list[Outcome] = []
        self._task: asyncio.Task[None] | None = None

    def put(self, outcome: Outcome) -> None:
        self._waiting.append(outcome)
        if self._task is None:
            self._task = asyncio.create_task(self._drain())

    async def close(self, seconds: float) -> None:
        """Wait this long for the last outcomes to be sent."""
        if (task := self._task) and (await asyncio.wait([task], timeout=seconds))[1]:
            task.cancel()
            log.error("could not report some outcomes; their jobs will run again once their leases expire")

    async def _drain(self) -> None:
        try:
            while batch := self._waiting:
                self._waiting = []
                await self._send_surely(batch)
                self._on_sent(batch)
        finally:
            self._task = None

    async def _send_surely(self, batch: list[Outcome]) -> None:
        is_repeat = False
        while True:
            try:
                refused = await self._send(batch)
                break
            except Unavailable:
                is_repeat = True
                await asyncio.sleep(_RETRY_SECONDS)
        # The lease makes a repeat harmless. It is refused if the first try did arrive.
        for job_id, error in () if is_repeat else refused.items():
            log.warning("an outcome was refused", job_id=job_id, reason=str(error))

    async def _send(self, batch: list[Outcome]) -> dict[str, HeadraceError]:
        store = self._store
        completions = [outcome for outcome in batch if isinstance(outcome, Completion)]
        refused = await store.complete(completions)
        if len(completions) < len(batch):
            refused |= await store.release([outcome for outcome in batch if isinstance(outcome, Release)])
            failures = [outcome for outcome in batch if isinstance(outcome, Failure)]
            replies = await asyncio.gather(*map(store.fail, failures), return_exceptions=True)
            for failure, reply in zip(failures, replies, strict=True):
                if isinstance(reply, HeadraceError) and not isinstance(reply, Unavailable):
                    refused[failure.id] = reply
                elif isinstance(reply, BaseException):
                    raise reply
        return refused
