"""Keys that are made from a call's arguments."""

import re
import string
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import msgspec

from headrace.model.errors import InvalidInput, quote, suggest

_FIELD = re.compile(r"[^\W\d]\w*(\.\w+|\[[^\[\]]+\])*")
_STEP = re.compile(r"\.?(\w+)|\[([^\[\]]+)\]")


@dataclass(frozen=True)
class Key:
    """Text that is filled from each call's arguments, as in Key("order-{order_id}") or Key("{account.id}")."""

    template: str

    def __post_init__(self) -> None:
        _ = self._parts

    @cached_property
    def _parts(self) -> list[tuple[str, list[str], str]]:
        """Each is some text, then the path to a value if one follows, and that value's format."""
        try:
            parsed = list(string.Formatter().parse(self.template))
        except (TypeError, ValueError) as error:
            raise InvalidInput(f"Key: cannot read {quote(self.template)} ({error}); write one like '{{id}}'") from None
        for _, field, spec, conversion in parsed:
            if field is not None and (conversion or "{" in (spec or "") or not _FIELD.fullmatch(field)):
                raise InvalidInput(f"Key: in {quote(self.template)}, braces must hold an argument's name, as in {{id}}")
        return [
            (text, [name or item for name, item in _STEP.findall(field or "")], spec or "")
            for text, field, spec, _ in parsed
        ]

    def _check(self, option: str, parameters: Collection[str]) -> None:
        for _, path, _ in self._parts:
            if path and path[0] not in parameters:
                way_out = suggest(path[0], list(parameters))
                raise InvalidInput(f"{option}: {self!r} names {quote(path[0])}, which is not an argument{way_out}")

    def _fill(self, option: str, arguments: Mapping[str, Any]) -> str:
        self._check(option, arguments)
        try:
            key = "".join(
                text + (_show(_follow(arguments, path), spec) if path else "") for text, path, spec in self._parts
            )
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            reason = f"{type(error).__name__}: {quote(str(error))}"
            raise InvalidInput(
                f"{option}: cannot fill {self!r} from this call ({reason}); name a value such as a string or a number"
            ) from None
        if not key:
            raise InvalidInput(f"{option}: {self!r} is empty for this call; put some text around it, as in 'id-{{id}}'")
        return key

    def __repr__(self) -> str:
        return f"Key({quote(self.template)})"


Fill = Callable[[str, Key], str]
"""Given an option's name and its Key, returns the key."""


def _follow(value: Any, path: list[str]) -> Any:
    for step in path:
        if isinstance(value, Mapping):
            value = value[int(step) if step.isdecimal() and step not in value else step]
        else:
            value = value[int(step)] if step.isdecimal() else getattr(value, step)
    return value


def _show(value: Any, spec: str) -> str:
    """Equal values must give one key in every process, which neither repr() nor a set's order would."""
    if spec or type(value) in (str, int):
        return format(value, spec)
    if type(value) is float and value.is_integer():
        # A task that takes a float gets the same from 1 as from 1.0.
        return str(int(value))
    plain = msgspec.to_builtins(value, order="deterministic")
    return msgspec.json.encode(plain).decode() if isinstance(plain, dict | list | tuple) else str(plain)
