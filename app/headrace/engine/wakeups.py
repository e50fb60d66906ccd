"""Routes the process's events to whoever waits for them. An event may be lost, so every wait also ends by a poll."""

import asyncio
import contextlib
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from typing import TypeVar

import anyio

from headrace.model.options import Lane
from headrace.store.events import Event, listen
from headrace.store.store import Store

POLL_SECONDS = 2.0

K = TypeVar("K", bound=Hashable)
V = TypeVar("V", bound=Hashable)


class Bell:
    """Each ring wakes one waiter. With none waiting, it is kept for the next."""

    def __init__(self) -> None:
        self._is_rung = False
        self._waiters: deque[asyncio.Future[None]] = deque()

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


@contextlib.contextmanager
def _listed(index: dict[K, set[V]], keys: list[K], value: V) -> Iterator[None]:
    for key in keys:
        index.setdefault(key, set()).add(value)
    try:
        yield
    finally:
        for key in keys:
            index[key].remove(value)
            if not index[key]:
                del index[key]


class _Interest:
    """Consumers of the same queues. One of them can look on behalf of all, so they share a bell."""

    def __init__(self) -> None:
        self.bell = Bell()
        self.members = 0
        self.listing = contextlib.ExitStack()


class Wakeups:
    def __init__(self, store: Store, on_due: Callable[[], None] = lambda: None) -> None:
        self._store = store
        self._on_due = on_due
        self._interests: dict[tuple[Lane, frozenset[str]], _Interest] = {}
        self._ready: dict[tuple[str, str | None], set[Bell]] = {}
        self._finished: dict[str, set[Bell]] = {}
        self._ended: dict[str, Callable[[str, list[str]], None]] = {}
        self._task: asyncio.Task[None] | None = None

    def start(self) -> None:
        if self._task is None:
            self._task = asyncio.create_task(self._run())

    async def close(self) -> None:
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])
            self._task = None

    @contextlib.contextmanager
    def ready(self, lane: Lane, queues: frozenset[str]) -> Iterator[Bell]:
        """A bell that rings when these queues, or any if none is named, may have jobs."""
        interest = self._interests.get((lane, queues))
        if interest is None:
            interest = self._interests[lane, queues] = _Interest()
            keys: list[tuple[str, str | None]] = [(lane, queue) for queue in queues] or [(lane, None)]
            interest.listing.enter_context(_listed(self._ready, keys, interest.bell))
        interest.members += 1
        try:
            yield interest.bell
        finally:
            interest.members -= 1
            if not interest.members:
                self._interests.pop((lane, queues)).listing.close()

    @contextlib.contextmanager
    def finished(self, job_id: str) -> Iterator[Bell]:
        """A bell that rings when a watched job may have finished."""
        bell = Bell()
        with _listed(self._finished, [job_id], bell):
            yield bell

    @contextlib.contextmanager
    def ended(self, consumer: str, on_ended: Callable[[str, list[str]], None]) -> Iterator[None]:
        """Reports a consumer's deliveries that somebody else ends, by lease and job ids."""
        self._ended[consumer] = on_ended
        try:
            yield
        finally:
            del self._ended[consumer]

    async def _run(self) -> None:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(listen, self._store.location, self._store.name, self._dispatch, self._ring_all)
            while True:
                await anyio.sleep(POLL_SECONDS)
                self._ring_all()

    def _ring_all(self) -> None:
        for interest in self._interests.values():
            interest.bell.ring()
        for bells in self._finished.values():
            for bell in bells:
                bell.ring()

    def _dispatch(self, event: Event) -> None:
        bells: set[Bell] = set()
        for lane, queues in event.ready.items():
            for queue in (*queues, None):
                bells.update(self._ready.get((lane, queue), ()))
        for job_id in event.finished:
            bells.update(self._finished.get(job_id, ()))
        for bell in bells:
            bell.ring()
        for lease, ids in event.ended:
            if on_ended := self._ended.get(lease.rpartition(".")[0]):
                on_ended(lease, ids)
        if event.due:
            self._on_due()
