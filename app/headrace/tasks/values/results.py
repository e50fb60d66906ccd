"""A task's result. The work is done by then, so a loss fails no job: it is marked, and raised where it is read."""

import contextlib
from collections.abc import Callable
from functools import cached_property
from typing import Any

import msgspec

from headrace.model.errors import InvalidInput
from headrace.model.values import Value
from headrace.tasks.values import conversion, marks, notices, untyped
from headrace.tasks.values.constraints import Broken
from headrace.tasks.values.findings import Change, Lost
from headrace.tasks.values.reader import Reader

_ANY = Reader(Any)
_IN_THE_LOG = (
    "a number or a field did not survive the trip through JSON, as nan and inf cannot; the worker's log says which"
)


class Results:
    def __init__(self, task: str, kind: Callable[[], Any], max_bytes: Callable[[], int]) -> None:
        self._subject = f"{task}: result"
        self._kind = kind
        self._max_bytes = max_bytes
        self._notices = notices.Notices(notices.to_log)

    @cached_property
    def _reader(self) -> Reader:
        return Reader(self._kind())

    @cached_property
    def _checker(self) -> Reader:
        """A worker has no need to read its results, so an annotation that cannot be read does not stop it."""
        with contextlib.suppress(Exception):
            return self._reader
        return _ANY

    def encode(self, result: object) -> bytes:
        text = conversion.to_json("result", result, conversion.marked)
        if type(result) in self._checker.exact:
            return text
        try:
            text = self._checked(result, text)
        except Exception:
            # The annotation does not fit, or its class's own code failed. Whoever reads the result is told so.
            with contextlib.suppress(Exception):
                text = self._lost(result, text, lost) if (lost := untyped.loss(result, text)) else text
        # A mark must not be what takes it past the limit.
        if marks.TAB in text and len(text) > self._max_bytes():
            self._notices.give(
                self._subject, Change("is too near the size limit to say what it lost, or was not given")
            )
            text = marks.without_unset(text)
            return text if len(text) <= self._max_bytes() else conversion.unmarked(result)
        return text

    def _checked(self, result: object, text: bytes) -> bytes:
        reader = self._checker
        back = reader.load(text)
        if reader.is_intact(result, back):
            return text
        if not reader.terms.trusts_equality:
            marks.restore_unset(back, text)
        try:
            for change in reader.changes(result, back):
                self._notices.give(self._subject, change, result)
            if reader.check_constraints:
                reader.check_constraints(back)
        except Lost as lost:
            return self._lost(result, text, lost)
        except Broken:
            self._notices.give(self._subject, Change("breaks a constraint of its annotation"))
        return text

    def _lost(self, result: object, text: bytes, lost: Lost) -> bytes:
        self._notices.give(self._subject, Change(lost.describe(for_log=True)))
        return marks.mark_lost(text, marks.DAMAGED if untyped.loss(result, text) else marks.DROPPED)

    def decode(self, result: Value) -> Any:
        text = bytes(result or b"null")
        loss = marks.loss_of(text) if marks.TAB in text else None
        try:
            if loss == marks.DAMAGED:
                raise InvalidInput(_IN_THE_LOG)
            value = self._reader.read(text)
            if loss:
                raise InvalidInput(self._dropped(text, value))
        except InvalidInput as error:
            raise InvalidInput(f"{self._subject}: {error}") from None
        if not self._reader.terms.trusts_equality:
            marks.restore_unset(value, text)
        return value

    def _dropped(self, text: bytes, value: Any) -> str:
        problem = "part of it did not survive the trip through JSON; the worker's log says which"
        try:
            self._reader.changes(msgspec.json.decode(text), value)
        except Lost as lost:
            problem = lost.describe()
        return f"{problem}. app.job(id).result() gives what was stored"


def plain_result(result: Value) -> Any:
    """For a handle that has no task, and so no annotation that could drop anything."""
    if result and marks.loss_of(bytes(result)) == marks.DAMAGED:
        raise InvalidInput(f"result: {_IN_THE_LOG}")
    return conversion.plain(result)
