"""Warns, once each, of what changes on the way without being refused."""

import sys
import warnings
from collections.abc import Callable
from typing import Any

from headrace.log import log
from headrace.tasks.values.findings import Change, name_of

_SHOWN_DEPTH = 4


def to_caller(message: str) -> None:
    """A Python warning, at the line that called Headrace."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("headrace."):
        frame, level = frame.f_back, level + 1
    try:
        warnings.warn(message, stacklevel=level)
    except UserWarning as warning:
        # Warnings have been made errors, but the job is good, and a second call would enqueue it in silence.
        warnings.showwarning(warning, UserWarning, frame.f_code.co_filename, frame.f_lineno)


def to_log(message: str) -> None:
    log.warning("a value changes on the way", change=message)


class Notices:
    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell = tell
        self._told: set[tuple[str, Change]] = set()

    def give(self, subject: str, change: Change, value: object = None) -> None:
        """`value` is the whole of what was sent, from which an annotation is suggested."""
        if (subject, change) in self._told:
            return
        self._told.add((subject, change))
        message = f"{subject}: {change.text}"
        if change.annotation:
            whole = _annotation(value, _SHOWN_DEPTH) or ""
            fits = change.annotation.partition("[")[0] in whole
            message += f"; to keep it, annotate {f'it as {whole}' if fits else f'that part as {change.annotation}'}"
        self._tell(message)


def _annotation(value: Any, depth: int) -> str | None:
    """None where a container's items differ, and only a class could say which is which."""
    kind = type(value)
    if kind not in (list, tuple, set, frozenset, dict):
        return name_of(kind)
    arguments = []
    for items in (value, value.values()) if kind is dict else (value,):
        names = {_annotation(item, depth - 1) for item in items} if depth else set()
        if len(names) != 1 or None in names:
            return None
        arguments.append(str(names.pop()))
    return f"{kind.__name__}[{', '.join(arguments)}{', ...' if kind is tuple else ''}]"
