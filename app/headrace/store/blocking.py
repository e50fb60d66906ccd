"""Lets plain code call async code, through one event loop on a background thread."""

import asyncio
import atexit
import contextlib
import os
import selectors
import threading
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")


class _Portal:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock = threading.Lock()
        self._loop: asyncio.AbstractEventLoop | None = None

    def loop(self) -> asyncio.AbstractEventLoop:
        with self._lock:
            if self._loop is None:
                # Not epoll, which a forked child would share: closing its copy of a socket would deafen the parent.
                self._loop = asyncio.SelectorEventLoop(selectors.PollSelector())
                threading.Thread(target=self._loop.run_forever, name="headrace-portal", daemon=True).start()
            return self._loop

    def disconnect(self) -> None:
        """As the end of asyncio.run() would."""
        if self._loop is not None:
            with contextlib.suppress(TimeoutError):
                asyncio.run_coroutine_threadsafe(self._loop.shutdown_asyncgens(), self._loop).result(timeout=1)


_portal = _Portal()
os.register_at_fork(after_in_child=_portal.reset)
atexit.register(_portal.disconnect)


def run_sync(work: Coroutine[Any, Any, T]) -> T:
    future = asyncio.run_coroutine_threadsafe(work, _portal.loop())
    try:
        return future.result()
    except KeyboardInterrupt:
        future.cancel()
        raise
