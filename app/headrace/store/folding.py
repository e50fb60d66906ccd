"""Folds jobs that have a `batch` into their key's open job. lua/lib/flow/folding.lua describes the exchange."""

import asyncio
import contextlib
import threading
import weakref
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from typing import Any, TypeVar

import msgspec
from msgspec import Struct

from headrace.model.appending import Appender
from headrace.model.errors import InvalidInput, Rejected, Unavailable, about, unprocessable
from headrace.model.limits import Limits
from headrace.model.options import PAYLOAD_START, Batch, NewJob
from headrace.model.refusals import Stale
from headrace.model.values import check_value
from headrace.store.jq.pool import JqPool
from headrace.store.redis.calls import UNREADABLE, Calls, encode
from headrace.store.redis.driver import Driver

T = TypeVar("T")

BATCH_MARK = b'"batch":{'
"""In a job's options if, and only if, it has a `batch`. Inside a JSON string its quotes would be escaped."""

_RACES = 3


class _Options(Struct):
    batch: Batch
    ready_at: int = 0
    delay_ms: int = 0


class _Item:
    """A new job, and the part that it plays."""

    def __init__(self, job: NewJob) -> None:
        self.job = job
        self.options = msgspec.json.decode(job.options, type=_Options)
        self.payload = job.body[len(PAYLOAD_START) : job.body.find(b"\n")]
        self.fold: dict[str, str] = {}
        self.body = job.body

    def planned(self) -> NewJob:
        return NewJob(b'%b,"fold":%b}' % (self.job.options[:-1], encode(self.fold)), self.body)


class _OpenJob:
    def __init__(self, batch: Batch, payload: bytes) -> None:
        self.batch = batch
        self.payload = payload
        self.appender = Appender.of(batch, payload)
        self.last: _Item | None = None

    def close(self) -> None:
        """The last to join brings the payload that they make together."""
        if self.last:
            payload = self.appender.payload() if self.appender else self.payload
            self.last.fold["role"], self.last.body = "last", b"%b%b}" % (PAYLOAD_START, payload)


class _KeyLock:
    def __init__(self, driver: Driver) -> None:
        self.lock: Any = threading.Lock() if driver.is_blocking else asyncio.Lock()
        self.outage: Unavailable | None = None
        """What the last holder to meet one met."""


class Folder:
    def __init__(self, calls: Calls, limits: Limits, driver: Driver) -> None:
        self._calls = calls
        self._limits = limits
        self._driver = driver
        self._jq = JqPool(limits, driver)
        self._locks: weakref.WeakValueDictionary[str, _KeyLock] = weakref.WeakValueDictionary()

    async def close(self) -> None:
        await self._jq.close()

    async def check(self, job: NewJob) -> None:
        """Try a job's expressions on its own payload."""
        if BATCH_MARK not in job.options:
            return
        item = _Item(job)
        batch, payload = item.options.batch, item.payload
        if Appender.of(batch, payload):
            return
        with unprocessable(), about("batch.when"):
            outputs, failure = await self._evaluate(batch.when, payload, payload)
            if failure and not outputs:
                raise InvalidInput(f"fails with this payload as both $existing and $new: {failure}")
        with unprocessable(), about("batch.fold"):
            await self._fold(batch, payload, payload)

    async def send(self, jobs: Sequence[NewJob], call: Callable[[Sequence[NewJob]], Awaitable[T]]) -> T:
        """`call` stores the jobs that it is given, or raises Stale. Their expressions must have been checked."""
        items = {index: _Item(job) for index, job in enumerate(jobs) if BATCH_MARK in job.options}
        by_key: dict[str, list[_Item]] = {}
        for item in items.values():
            by_key.setdefault(item.options.batch.key, []).append(item)

        async def attempt(*, may_join: bool) -> T:
            replies = await self._calls.many("open_job", [{"key": key} for key in by_key])
            for same_key, (now, version, batch, payload) in zip(by_key.values(), replies, strict=True):
                await self._plan(same_key, now, _read_open(batch, payload) if may_join else None)
                if may_join:
                    same_key[0].fold["seen"] = version.decode()
            return await call([items[index].planned() if index in items else job for index, job in enumerate(jobs)])

        async with self._alone_with(sorted(by_key)):
            for _ in range(_RACES):
                with contextlib.suppress(Stale):
                    return await attempt(may_join=True)
            return await attempt(may_join=False)

    @contextlib.asynccontextmanager
    async def _alone_with(self, keys: list[str]) -> AsyncIterator[None]:
        """So that only other processes can win a race. Keys in order cannot deadlock."""
        locks = [self._locks.setdefault(key, _KeyLock(self._driver)) for key in keys]
        known = [each.outage for each in locks]
        async with contextlib.AsyncExitStack() as stack:
            for each, outage in zip(locks, known, strict=True):
                if self._driver.is_blocking:
                    stack.enter_context(each.lock)
                else:
                    await stack.enter_async_context(each.lock)
                # Those in line would otherwise each wait out the same outage in turn.
                if each.outage and each.outage is not outage:
                    raise each.outage
            try:
                yield
            except Unavailable as error:
                for each in () if isinstance(error, Rejected) else locks:
                    each.outage = error
                raise

    async def _plan(self, items: list[_Item], now: int, open_job: _OpenJob | None) -> None:
        opened = [open_job] if open_job else []
        for item in items:
            item.fold, item.body = {"role": "apart"}, item.job.body
            if item.options.delay_ms or item.options.ready_at > now:
                continue
            if opened and await self._join(opened[-1], item.payload):
                item.fold["role"], item.body, opened[-1].last = "join", PAYLOAD_START + b"null}", item
            else:
                item.fold["role"] = "open"
                opened.append(_OpenJob(item.options.batch, item.payload))
        for each in opened:
            each.close()

    async def _join(self, job: _OpenJob, new: bytes) -> bool:
        """Whatever goes wrong only seals the open job."""
        try:
            if job.appender:
                return job.appender.take(job.appender.items_in(new), self._limits.max_payload_bytes)
            outputs, _ = await self._evaluate(job.batch.when, job.payload, new)
            if not outputs or outputs[0] in (b"false", b"null"):
                return False
            job.payload = check_value("payload", await self._fold(job.batch, job.payload, new), self._limits)
        except (InvalidInput, Unavailable, *UNREADABLE):
            return False
        return True

    async def _fold(self, batch: Batch, existing: bytes, new: bytes) -> bytes:
        outputs, failure = await self._evaluate(batch.fold, existing, new)
        if failure:
            raise InvalidInput(f"fails with this payload as both $existing and $new: {failure}")
        if len(outputs) != 1:
            raise InvalidInput(f"gives {'several values' if outputs else 'no value'}; have it give exactly one")
        return outputs[0]

    async def _evaluate(self, text: str, existing: bytes, new: bytes) -> tuple[list[bytes], str | None]:
        if not text.strip() or "\0" in text:
            raise InvalidInput("is not jq; write one such as '$existing + $new'")
        return await self._jq.evaluate(text, existing, new)


def _read_open(batch: bytes | None, payload: bytes | None) -> _OpenJob | None:
    with contextlib.suppress(*UNREADABLE):
        return _OpenJob(msgspec.json.decode(batch, type=Batch), payload) if batch and payload else None
    return None
