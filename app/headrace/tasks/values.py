"""Turns Python values into JSON and back. Nothing is ever pickled."""

from collections.abc import Mapping
from typing import Any

import msgspec

from headrace.model.errors import InvalidInput
from headrace.model.values import Value

UNENCODABLE = (TypeError, ValueError, OverflowError, RecursionError, msgspec.EncodeError)


def _to_builtin(value: Any) -> Any:
    # Pydantic models are known by their methods, so that Pydantic need not be installed.
    if hasattr(type(value), "model_dump"):
        return value.model_dump(mode="json", by_alias=True, round_trip=True)
    if isinstance(value, str):
        return "".join(value)
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"{type(value).__name__} cannot be sent as JSON; pass its id, or plain data")


def _from_builtin(kind: Any, value: Any) -> Any:
    if not hasattr(kind, "model_validate_json"):
        raise TypeError(f"{kind.__name__} cannot be read from JSON; annotate it with a type that can")
    try:
        return kind.model_validate_json(msgspec.json.encode(value))
    except ValueError as error:
        # Pydantic's own text is several lines long, and ends with a link.
        first: Any = error.errors()[0] if hasattr(error, "errors") else {"loc": (), "msg": str(error)}
        raise ValueError(": ".join([*map(str, first["loc"]), first["msg"]])) from None


encode_unchecked = msgspec.json.Encoder(enc_hook=_to_builtin).encode


def encode(field: str, value: object) -> bytes:
    try:
        return encode_unchecked(value)
    except UNENCODABLE as error:
        reason = "it is nested too deeply, or contains itself" if isinstance(error, RecursionError) else error
        raise InvalidInput(f"{field}: {reason}") from None


def decoder(kind: Any) -> "msgspec.json.Decoder[Any]":
    return msgspec.json.Decoder(kind, dec_hook=_from_builtin)


def plain(value: Value) -> Any:
    """A stored value as dicts, lists and scalars, or None if there is none."""
    return msgspec.json.decode(value) if value else None
