"""Runs a coroutine whose every wait blocks, so that it ends in its first step."""

import asyncio
import contextlib
import threading
from collections.abc import Coroutine
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")

sync_depth: ContextVar[int] = ContextVar("headrace_sync_depth", default=0)
"""0 in async code, 1 within run_sync(), and more where a signal handler has interrupted it with a call of its own."""

_background: ContextVar["BackgroundThread | None"] = ContextVar("headrace_background", default=None)


def run_sync(work: Coroutine[Any, Any, T]) -> T:
    token = sync_depth.set(sync_depth.get() + 1)
    try:
        work.send(None)
    except StopIteration as end:
        result: T = end.value
        return result
    finally:
        sync_depth.reset(token)
    work.close()
    raise RuntimeError(f"{work!r} waited for an event loop, which a plain call does not have")


def check_cancelled() -> None:
    """Call around each wait: a thread cannot be interrupted from outside."""
    if (background := _background.get()) and background.is_cancelled:
        raise asyncio.CancelledError


class BackgroundThread:
    """Only for work that calls can do without, since some servers give a thread no time between requests."""

    def __init__(self, work: Coroutine[Any, Any, None]) -> None:
        self.is_cancelled = False
        try:
            threading.Thread(target=self._run, args=[work], name="headrace-listener", daemon=True).start()
        except RuntimeError:
            # The interpreter is exiting, or the process may have no more threads.
            work.close()

    def cancel(self) -> None:
        self.is_cancelled = True

    def _run(self, work: Coroutine[Any, Any, None]) -> None:
        _background.set(self)
        with contextlib.suppress(asyncio.CancelledError):
            run_sync(work)
