"""Routes the process's events to whoever waits for them. An event may be lost, so every wait also ends by a poll."""

import asyncio
import contextlib
from collections.abc import Callable, Iterator

import anyio

from headrace.engine.bell import Bell
from headrace.engine.interests import Interests, Topic
from headrace.store.events import Event, listen
from headrace.store.store import Store

POLL_SECONDS = 2.0


class Wakeups:
    def __init__(self, store: Store, on_due: Callable[[], None] = lambda: None) -> None:
        self._store = store
        self._on_due = on_due
        self.interests = Interests()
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
    def finished(self, job_id: str) -> Iterator[Bell]:
        """A bell that rings when a watched job may have finished."""
        bell = Bell()
        bells = self._finished.setdefault(job_id, set())
        bells.add(bell)
        try:
            yield bell
        finally:
            bells.remove(bell)
            if not bells:
                del self._finished[job_id]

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
        self.interests.wake_all()
        for bells in self._finished.values():
            for bell in bells:
                bell.ring()

    def _dispatch(self, event: Event) -> None:
        topics: set[Topic] = {(lane, queue) for lane, queues in event.ready.items() for queue in (*queues, None)}
        self.interests.wake(topics)
        for job_id in event.finished:
            for bell in self._finished.get(job_id, ()):
                bell.ring()
        for lease, ids in event.ended:
            if on_ended := self._ended.get(lease.rpartition(".")[0]):
                on_ended(lease, ids)
        if event.due:
            self._on_due()
