"""Headrace's own log. The app may have set up its processors and files, so any of them may raise."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import structlog


class _Log:
    """Has the methods of a structlog logger, but drops a line that cannot be logged, so that work goes on."""

    def __getattr__(self, level: str) -> Callable[..., None]:
        return functools.partial(self._write, level)

    def _write(self, level: str, /, *args: Any, **fields: Any) -> None:
        with contextlib.suppress(Exception, SystemExit):
            getattr(structlog.get_logger("headrace"), level)(*args, **fields)


log = _Log()
