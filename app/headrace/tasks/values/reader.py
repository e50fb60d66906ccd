"""Reads JSON by one annotation, and says what a value would lose on its way there."""

import collections.abc as abc
from collections.abc import Callable
from enum import Enum
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args

import msgspec

from headrace.model.errors import InvalidInput, quote
from headrace.model.mismatch import Path, explain
from headrace.tasks.options import value_at
from headrace.tasks.values import constraints, conversion, hints, records
from headrace.tasks.values.comparison import Terms, compare
from headrace.tasks.values.findings import Change

_EXACT = frozenset([str, int, bool, type(None)])
_CONTAINERS = (list, tuple, set, frozenset, dict)
_ABSTRACT = (abc.Sequence, abc.Collection, abc.MutableSequence)
_PLAIN = (
    *(*_EXACT, float, bytes, *_CONTAINERS, *_ABSTRACT, abc.Mapping, abc.MutableMapping),
    *(Any, object, None, Annotated, Literal, Union, UnionType),
)


class Reader:
    """Raises InvalidInput if nothing can be read as `kind`."""

    def __init__(self, kind: Any, *, needs_whole_models: bool = False) -> None:
        self.kind = kind
        self._decoder: msgspec.json.Decoder[Any] | None = None
        self._adapter: Any = None
        parts = [kind]
        try:
            parts = hints.parts(kind)
            self._decoder = conversion.decoder(kind)
        except NameError as error:
            raise InvalidInput(hints.unresolved(error)) from None
        except (TypeError, AttributeError, SyntaxError, NotImplementedError) as error:
            self._adapter = _adapter(kind) if any(map(_is_pydantics, parts)) else None
            if self._adapter is None:
                raise InvalidInput(f"its annotation cannot be read from JSON: {error}") from None
        else:
            self._adapter = _adapter(kind) if any(map(_needs_pydantic, parts)) else None
        if self._adapter and any(map(_is_msgspecs, parts)):
            raise InvalidInput(
                "its annotation has types that only Pydantic reads beside bytes or msgspec.Meta, which Pydantic reads "
                "otherwise; use a model, or separate parameters"
            )
        classes = [hints.class_of(part) for part in parts]
        self.terms = Terms(
            trusts_equality=self._adapter is None and all(map(_is_plain, parts)),
            is_loose=any(map(_is_loose, parts)),
            takes_any_sequence=any(each in _ABSTRACT for each in classes),
            is_read_by_pydantic=self._adapter is not None,
            needs_whole_models=needs_whole_models,
        )
        self.check_constraints = constraints.checker(kind) if self._decoder else None
        self._equality_settles = self.terms.trusts_equality and not self.check_constraints
        # The types whose every value arrives as it was sent, so that there is nothing to compare.
        members = get_args(kind) if hints.class_of(kind) in (Union, UnionType) else (kind,)
        self.exact = _EXACT if kind is Any else frozenset(each for each in _EXACT if each in members)

    def read(self, text: Any) -> Any:
        try:
            return self.load(text)
        except msgspec.ValidationError as error:
            raise explain(error, self.kind, sent_in(text)) from None
        except (TypeError, ValueError) as error:
            raise InvalidInput(f"{error}, got {quote(conversion.plain(text))}") from None

    def load(self, text: Any) -> Any:
        """`read`, without the cost of a good message."""
        # msgspec goes first wherever it can, since the two differ in what they accept.
        if self._decoder:
            try:
                return self._decoder.decode(text)
            except msgspec.ValidationError:
                if self._adapter is None:
                    raise
        return conversion.validated(self._adapter.validate_json, bytes(text))

    def is_intact(self, sent: Any, back: Any) -> bool:
        """A quick way to see, for plain data, that there is nothing to compare or check."""
        try:
            return self._equality_settles and type(sent) is type(back) and bool(sent == back)
        except (ArithmeticError, TypeError, ValueError, RecursionError):
            return False

    def changes(self, sent: Any, back: Any) -> list[Change]:
        """Raises Lost."""
        return compare(sent, back, self.terms)


def sent_in(text: Any) -> Callable[[Path], object]:
    def sent_at(path: Path) -> object:
        try:
            return value_at(msgspec.json.decode(text), path)
        except msgspec.DecodeError:
            raise LookupError(path) from None

    return sent_at


def _adapter(kind: Any) -> Any:
    try:
        return conversion.adapter(kind)
    except (ImportError, NameError, TypeError, RuntimeError):
        return None


def _is_pydantics(part: Any) -> bool:
    rules = getattr(part, "__metadata__", ())
    return conversion.has_schema(part) or any(
        getattr(each, "__module__", "").startswith("pydantic") for each in (part, *rules)
    )


def _is_msgspecs(part: Any) -> bool:
    return part in (bytes, bytearray) or any(
        isinstance(each, msgspec.Meta) for each in getattr(part, "__metadata__", ())
    )


def _needs_pydantic(part: Any) -> bool:
    is_known = records.is_model(part) or hints.has_fields(part) or isinstance(part, type(Enum))
    return conversion.has_schema(part) and not is_known


def _is_plain(part: Any) -> bool:
    kind = hints.class_of(part)
    if kind in _PLAIN or hints.aliased(part) is not None or isinstance(kind, type(Enum)):
        return True
    if hints.has_fields(part):
        return issubclass(kind, dict) and bool(hints.of_fields(part))
    return isinstance(kind, type) and kind.__module__ in ("uuid", "decimal")


def _is_loose(part: Any) -> bool:
    is_bare = hints.class_of(part) in (*_CONTAINERS, *_ABSTRACT, abc.Mapping) and not get_args(part)
    return is_bare or part in (Any, object) or records.is_model(part)
