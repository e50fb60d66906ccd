"""A task's arguments and result, checked against its function's annotations."""

import inspect
import typing
from collections.abc import Callable
from functools import cached_property
from typing import Any

import msgspec

from headrace.model.errors import InvalidInput, quote
from headrace.model.mismatch import explain
from headrace.model.values import Value
from headrace.tasks import values
from headrace.tasks.options import value_at

_LEFT_OUT: Any = object()
# What other languages send for a task that takes none.
_NO_ARGUMENTS = msgspec.Raw(b"null")
_BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


class Signature:
    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self._name = name
        self._function = function
        self._parameters = inspect.signature(function).parameters
        self._positional = [p.name for p in self._parameters.values() if p.kind is not p.KEYWORD_ONLY]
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
            return typing.get_type_hints(self._function, include_extras=True)
        except NameError as error:
            raise InvalidInput(
                f"{self._name}: cannot read its annotations ({error}); import that at run time"
            ) from None

    @cached_property
    def _arguments(self) -> "msgspec.json.Decoder[Any]":
        fields: list[Any] = [
            (name, self._hints.get(name, Any), *(() if parameter.default is parameter.empty else (_LEFT_OUT,)))
            for name, parameter in self._parameters.items()
        ]
        return self._decoder(msgspec.defstruct("Arguments", fields, kw_only=True, forbid_unknown_fields=True))

    @cached_property
    def _result(self) -> "msgspec.json.Decoder[Any]":
        return self._decoder(self._hints.get("return", Any))

    @cached_property
    def _texts(self) -> list[str]:
        return [name for name in self._parameters if self._hints.get(name) in (str, str | None)]

    def _decoder(self, kind: Any) -> "msgspec.json.Decoder[Any]":
        try:
            return values.decoder(kind)
        except TypeError as error:
            raise InvalidInput(f"{self._name}: an annotation cannot be read from JSON: {error}") from None

    def check(self) -> None:
        """Raise now what a first job would."""
        _ = self._arguments

    def encode(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bytes:
        """The payload for a call. It is read back as a worker would, so that a wrong argument fails here."""
        arguments = dict(zip(self._positional, args, strict=False), **kwargs) if args else kwargs
        if len(arguments) != len(args) + len(kwargs):
            raise self._miscounted(args, kwargs)
        try:
            payload = values.encode_arguments(arguments)
        except values.UNENCODABLE:
            for name, value in arguments.items():
                values.encode(f"{self._name}: {name}", value, values.encode_arguments)
            raise
        self._read(self._arguments, payload, "")
        # Bytes, dates and more become strings in JSON, and so would pass for one.
        for name in self._texts:
            if not isinstance(value := arguments.get(name), str | None):
                raise InvalidInput(f"{self._name}: {name}: expected str, got {quote(value)}")
        return payload

    def _miscounted(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> InvalidInput:
        for name in self._positional[: len(args)]:
            if name in kwargs:
                return InvalidInput(f"{self._name}: {name}: is given twice")
        return InvalidInput(f"{self._name}: takes {len(self._positional)} positional argument(s), got {len(args)}")

    def decode(self, payload: Value) -> dict[str, Any]:
        arguments = self._read(self._arguments, b"{}" if payload == _NO_ARGUMENTS else payload, "")
        return {name: value for name, value in msgspec.structs.asdict(arguments).items() if value is not _LEFT_OUT}

    def encode_result(self, result: object) -> bytes:
        return values.encode("result", result)

    def decode_result(self, result: Value) -> Any:
        return self._read(self._result, result or b"null", "result: ")

    def _read(self, decoder: "msgspec.json.Decoder[Any]", text: Any, prefix: str) -> Any:
        try:
            return decoder.decode(text)
        except msgspec.ValidationError as error:
            problem = explain(error, decoder.type, lambda path: _sent_at(text, path))
            raise InvalidInput(f"{self._name}: {prefix}{problem}") from None


def _sent_at(text: Any, path: Any) -> object:
    try:
        return value_at(msgspec.json.decode(text), path)
    except msgspec.DecodeError:
        raise LookupError(path) from None
