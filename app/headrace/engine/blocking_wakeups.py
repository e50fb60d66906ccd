"""Wakes plain callers that wait for a job to finish. They share one subscription, which a thread reads."""

import contextlib
import threading
from collections.abc import Iterable, Iterator

from headrace.engine import wakeups
from headrace.store.driver import Background
from headrace.store.events import listen
from headrace.store.store import Store


class BlockingBell:
    def __init__(self) -> None:
        self._rung = threading.Event()

    def ring(self) -> None:
        self._rung.set()

    async def wait_at_most(self, seconds: float) -> None:
        """No longer than the poll, in case the event is lost."""
        self._rung.wait(min(seconds, wakeups.POLL_SECONDS))
        self._rung.clear()


class BlockingWakeups:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._lock = threading.RLock()
        # A job's bells are replaced and never changed, so that ringing them needs no lock.
        self._finished: dict[str, frozenset[BlockingBell]] = {}
        self._listening: Background | None = None
        self._is_started = False

    def start(self) -> None:
        with self._lock:
            was_started, self._is_started = self._is_started, True
        if not was_started:
            store = self._store
            self._listening = store.driver.start(
                listen(
                    store.location,
                    store.name,
                    on_event=lambda event: self._ring(event.finished),
                    on_subscribed=lambda: self._ring(self._finished.copy()),
                    driver=store.driver,
                )
            )

    async def close(self) -> None:
        if self._listening:
            self._listening.cancel()

    @contextlib.contextmanager
    def finished(self, job_id: str) -> Iterator[BlockingBell]:
        """A bell that rings when a watched job may have finished."""
        bell = BlockingBell()
        with self._lock:
            self._finished[job_id] = self._finished.get(job_id, frozenset()) | {bell}
        try:
            yield bell
        finally:
            with self._lock:
                if others := self._finished[job_id] - {bell}:
                    self._finished[job_id] = others
                else:
                    del self._finished[job_id]

    def _ring(self, ids: Iterable[str]) -> None:
        for job_id in ids:
            for bell in self._finished.get(job_id, ()):
                bell.ring()
