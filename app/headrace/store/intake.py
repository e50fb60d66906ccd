"""Stores new jobs."""

from collections.abc import Awaitable, Callable, Sequence
from typing import TypeVar

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from headrace.model.errors import Duplicate, HeadraceError, QueueFull, quote
from headrace.model.jobs import Enqueued
from headrace.model.options import NewJob, OnDuplicate
from headrace.model.refusals import FlowRefusal
from headrace.store.folding import BATCH_MARK, Folder
from headrace.store.redis.calls import Calls, encode

T = TypeVar("T")

Stored = tuple[str, bool, bool]
"""A job's id, whether it is a duplicate, and whether it was folded."""


class _Refusal(Struct):
    queue: str = ""
    max_size: int = 0
    duplicate: int | None = None
    flow: FlowRefusal | None = None

    def error(self) -> HeadraceError:
        if self.flow:
            return self.flow.error()
        if self.duplicate is not None:
            return Duplicate(self.duplicate)
        return QueueFull(
            f"the queue {quote(self.queue)} has no room within its max_size of {self.max_size:,}; "
            "try again later, or raise it"
        )


class _EnqueueReply(Struct):
    calls: list[list[tuple[str, int]] | _Refusal]
    heads: list[Enqueued]


_enqueue_replies = msgspec.json.Decoder(_EnqueueReply)


def _unpack_enqueued(replies: list[bytes]) -> list[list[Enqueued] | _Refusal]:
    reply = _enqueue_replies.decode(replies[0])
    heads = reply.heads
    return [
        call if isinstance(call, _Refusal) else [replace(heads[n], id=job_id) for job_id, n in call]
        for call in reply.calls
    ]


def _texts_of(jobs: Sequence[NewJob]) -> list[bytes]:
    texts: list[bytes] = []
    for job in jobs:
        texts += (job.options, job.body)
    return texts


class Intake:
    def __init__(self, calls: Calls, folder: Folder) -> None:
        self._calls = calls
        self._folder = folder
        calls["enqueue"].unpack = _unpack_enqueued

    async def enqueue(self, jobs: Sequence[NewJob], on_duplicate: OnDuplicate | None = None) -> list[Enqueued]:
        """Store all of the jobs, or none."""
        return await self.folded(jobs, lambda jobs: self._enqueue(jobs, on_duplicate))

    def enqueue_ids(self, jobs: Sequence[NewJob]) -> Awaitable[list[Stored]]:
        """As enqueue(), but quicker."""
        return self.folded(jobs, self._enqueue_ids)

    def folded(self, jobs: Sequence[NewJob], call: Callable[[Sequence[NewJob]], Awaitable[T]]) -> Awaitable[T]:
        """Make a call that stores these jobs, with any folds worked out."""
        for job in jobs:
            if BATCH_MARK in job.options:
                return self._check_and_fold(jobs, call)
        return call(jobs)

    async def _check_and_fold(self, jobs: Sequence[NewJob], call: Callable[[Sequence[NewJob]], Awaitable[T]]) -> T:
        for job in jobs:
            await self._folder.check(job)
        return await self._folder.send(jobs, call)

    async def _enqueue(self, jobs: Sequence[NewJob], on_duplicate: OnDuplicate | None) -> list[Enqueued]:
        request = encode({"count": len(jobs), "on_duplicate": on_duplicate} if on_duplicate else len(jobs))
        call = self._calls["enqueue"].submit(request, jobs=len(jobs), args=_texts_of(jobs))
        enqueued: list[Enqueued] | _Refusal = (await call)[0]
        if isinstance(enqueued, _Refusal):
            raise enqueued.error()
        return enqueued

    async def _enqueue_ids(self, jobs: Sequence[NewJob]) -> list[Stored]:
        count = len(jobs)
        [reply] = await self._calls["enqueue_ids"].submit(b"%d" % count, jobs=count, args=_texts_of(jobs))
        if reply.startswith(b"{"):
            raise msgspec.json.decode(reply, type=_Refusal).error()
        return [(word.lstrip("=+"), word[0] == "=", word[0] == "+") for word in reply.decode().split()]
