"""A task's arguments and result, checked against its function's annotations."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import msgspec

from headrace.model.errors import InvalidInput, about, quote, suggest
from headrace.model.limits import Limits
from headrace.model.mismatch import explain
from headrace.model.values import Value
from headrace.tasks.flow import Fold
from headrace.tasks.keys import Key
from headrace.tasks.values import conversion, hints, marks, notices, untyped
from headrace.tasks.values.constraints import Broken
from headrace.tasks.values.findings import Change, Lost
from headrace.tasks.values.reader import Reader, sent_in
from headrace.tasks.values.results import Results

_LEFT_OUT: Any = object()
# What other languages send for a task that takes none.
_NO_ARGUMENTS = msgspec.Raw(b"null")
_BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
_TOO_NEAR_THE_LIMIT = Change("is too near the size limit to say which fields its models were given; all count as given")


class Signature:
    def __init__(self, name: str, function: Callable[..., Any], limits: Callable[[], Limits] = Limits) -> None:
        self._name = name
        self._function = function
        self._limits = limits
        self._notices = notices.Notices(notices.to_caller)
        self._results = Results(name, self._result_hint, lambda: limits().max_result_bytes)
        try:
            self._signature = inspect.signature(function)
        except (TypeError, ValueError) as error:
            raise InvalidInput(
                f"{name}: cannot read its parameters ({error}); call it from a def of your own"
            ) from None
        self._parameters = self._signature.parameters
        self._positional = [p.name for p in self._parameters.values() if p.kind is not p.KEYWORD_ONLY]
        self.required = [p.name for p in self._parameters.values() if p.default is p.empty]
        self._defaults = {p.name: p.default for p in self._parameters.values() if p.default is not p.empty}
        for parameter in self._parameters.values():
            if parameter.kind not in _BY_NAME:
                raise InvalidInput(
                    f"{name}: {quote(parameter.name)} is {parameter.kind.description}, but a job's arguments "
                    "go by name; use ordinary parameters, with a list or a dict for the rest"
                )

    # Annotations are read on first use, since they may name types that are defined further down.
    @cached_property
    def _hints(self) -> dict[str, Any]:
        try:
            return hints.of_function(self._function, self._signature)
        except InvalidInput as error:
            raise InvalidInput(f"{self._name}: {error}{self.decorator_hint}") from None

    def _result_hint(self) -> Any:
        return hints.of_function(self._function, self._signature).get("return", Any)

    @cached_property
    def _readers(self) -> dict[str, Reader]:
        readers = {}
        for name in self._parameters:
            kind = self._hints.get(name, Any)
            try:
                readers[name] = Reader(kind, needs_whole_models=True)
            except InvalidInput as error:
                raise InvalidInput(f"{self._name}: {name}: {error}{self.decorator_hint}") from None
        return readers

    @cached_property
    def _arguments(self) -> "msgspec.json.Decoder[Any]":
        fields: list[Any] = [
            (
                name,
                msgspec.Raw if reader.terms.is_read_by_pydantic else reader.kind,
                *(() if name in self.required else (_LEFT_OUT,)),
            )
            for name, reader in self._readers.items()
        ]
        return conversion.decoder(msgspec.defstruct("Arguments", fields, kw_only=True, forbid_unknown_fields=True))

    @cached_property
    def _are_plain(self) -> bool:
        return all(reader.terms.trusts_equality for reader in self._readers.values())

    @property
    def decorator_hint(self) -> str:
        """The end of a message about a parameter that may not be the caller's to give."""
        if not hasattr(self._function, "__wrapped__"):
            return ""
        return (
            "; if a decorator supplies an argument, have it hide that one: s = inspect.signature(function); "
            "wrapper.__signature__ = s.replace(parameters=[p for p in s.parameters.values() if p.name != NAME])"
        )

    def check(self) -> None:
        """Raise now what a first job would."""
        _ = self._arguments

    def bind_partial(self, args: Sequence[Any], kwargs: Mapping[str, Any]) -> dict[str, Any]:
        """The arguments by name. Raises TypeError for one that has no parameter."""
        return self._signature.bind_partial(*args, **kwargs).arguments

    def with_defaults(self, args: Sequence[Any], kwargs: Mapping[str, Any]) -> dict[str, Any]:
        """The arguments of a call that encode() has passed, by name."""
        return self._defaults | dict(zip(self._positional, args, strict=False), **kwargs)

    def check_keys(self, keys: list[tuple[str, Key]], fold: Fold | None) -> None:
        """Each must name its parameters."""
        for option, key in keys:
            key._check(option, self._parameters)
        if fold and fold.argument not in self._parameters:
            way_out = suggest(fold.argument, list(self._parameters))
            raise InvalidInput(f"batch: Fold names {quote(fold.argument)}, which is not an argument{way_out}")

    def encode(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bytes:
        """The payload for a call. It is read back as a worker would, so that a wrong argument fails here."""
        arguments = dict(zip(self._positional, args, strict=False), **kwargs) if args else kwargs
        if len(arguments) != len(args) + len(kwargs):
            raise self._miscounted(args, kwargs)
        try:
            payload = conversion.marked(arguments)
        except conversion.UNENCODABLE:
            for name, value in arguments.items():
                conversion.to_json(f"{self._name}: {name}", value, conversion.marked)
            raise
        try:
            copies = self._read(payload)
        except InvalidInput:
            # "Expected float, got null" would puzzle someone who passed nan.
            for name, value in arguments.items():
                if name in self._parameters and (lost := untyped.loss(value, conversion.unmarked(value))):
                    raise InvalidInput(f"{self._name}: {name}: {lost.describe()}") from None
            raise
        readers = self._readers
        for name, value in arguments.items():
            reader = readers[name]
            if type(value) not in reader.exact and not reader.is_intact(value, copy := getattr(copies, name)):
                self._compare(name, value, copy)
        if marks.TAB in payload and len(payload) > self._limits().max_payload_bytes:
            self._notices.give(f"{self._name}: payload", _TOO_NEAR_THE_LIMIT)
            return marks.without_unset(payload)
        return payload

    def _compare(self, name: str, sent: Any, back: Any) -> None:
        reader = self._readers[name]
        # Bytes, dates and more become strings in JSON, and so would pass for one.
        if type(back) is str and not isinstance(sent, str) and reader.kind in (str, str | None):
            raise InvalidInput(f"{self._name}: {name}: expected str, got {quote(sent)}")
        try:
            changes = reader.changes(sent, back)
            if reader.check_constraints:
                reader.check_constraints(back)
        except Lost as lost:
            raise InvalidInput(f"{self._name}: {name}: {lost.describe()}") from None
        except Broken as broken:
            raise InvalidInput(f"{self._name}: {name}: {broken}") from None
        for change in changes:
            self._notices.give(f"{self._name}: {name}", change, sent)

    def _miscounted(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> InvalidInput:
        for name in self._positional[: len(args)]:
            if name in kwargs:
                return InvalidInput(f"{self._name}: {name}: is given twice")
        return InvalidInput(f"{self._name}: takes {len(self._positional)} positional argument(s), got {len(args)}")

    def decode(self, payload: Value) -> dict[str, Any]:
        arguments = msgspec.structs.asdict(self._read(b"{}" if payload == _NO_ARGUMENTS else payload))
        if len(arguments) == len(self.required):
            return arguments
        return {name: value for name, value in arguments.items() if value is not _LEFT_OUT}

    def _read(self, payload: Any) -> Any:
        try:
            arguments = self._arguments.decode(payload)
        except msgspec.ValidationError as error:
            problem = explain(error, self._arguments.type, sent_in(payload))
            hint = self.decorator_hint if self._lacks_one(payload) else ""
            raise InvalidInput(f"{self._name}: {problem}{hint}") from None
        if not self._are_plain:
            for name, reader in self._readers.items():
                if reader.terms.is_read_by_pydantic and (text := getattr(arguments, name)) is not _LEFT_OUT:
                    with about(f"{self._name}: {name}"):
                        setattr(arguments, name, reader.read(text))
            marks.restore_unset(arguments, bytes(payload))
        return arguments

    def _lacks_one(self, payload: Any) -> bool:
        try:
            return not set(self.required) <= msgspec.json.decode(payload, type=dict[str, msgspec.Raw]).keys()
        except msgspec.DecodeError:
            return False

    def encode_result(self, result: object) -> bytes:
        return self._results.encode(result)

    def decode_result(self, result: Value) -> Any:
        return self._results.decode(result)
