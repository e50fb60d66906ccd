"""Turns Python values into JSON and back. Nothing is ever pickled."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import PurePath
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
    if isinstance(value, PurePath):
        return str(value)
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"{type(value).__name__} cannot be sent as JSON; pass its id, or plain data")


def _from_builtin(kind: Any, value: Any) -> Any:
    if issubclass(kind, PurePath) and isinstance(value, str):
        return kind(value)
    if not hasattr(kind, "model_validate_json"):
        raise TypeError(f"the type {kind.__name__} cannot be read from JSON; annotate it with a type that can")
    try:
        return kind.model_validate_json(msgspec.json.encode(value))
    except ValueError as error:
        # Pydantic's own text is several lines long, and ends with a link.
        first: Any = error.errors()[0] if hasattr(error, "errors") else {"loc": (), "msg": str(error)}
        raise ValueError(": ".join([*map(str, first["loc"]), first["msg"]])) from None


def _to_builtin_whole(value: Any) -> Any:
    """A model may mask, rename or leave out fields, and the task would then run with the wrong values."""
    plain = _to_builtin(value)
    if hasattr(type(value), "model_dump"):
        for path in _losses(type(value).__name__, value, _from_builtin(type(value), plain)):
            raise TypeError(f"{path} does not survive the trip through JSON; pass it as an argument of its own")
    return plain


def _losses(path: str, sent: Any, back: Any) -> Iterator[str]:
    if hasattr(type(sent), "model_dump") and type(back) is type(sent):
        for name in type(sent).model_fields:
            yield from _losses(f"{path}.{name}", getattr(sent, name), getattr(back, name))
    elif isinstance(sent, list | tuple | dict) and isinstance(back, list | tuple | dict) and len(sent) == len(back):
        for pair in zip(*(each.values() if isinstance(each, dict) else each for each in (sent, back)), strict=True):
            yield from _losses(path, *pair)
    # Under `Any` a date comes back as text, which is no surprise.
    elif sent != back and (type(sent) is type(back) or sent is None or back is None):
        yield path


_encode = msgspec.json.Encoder(enc_hook=_to_builtin).encode
encode_arguments = msgspec.json.Encoder(enc_hook=_to_builtin_whole).encode


def encode(field: str, value: object, encoder: Callable[[object], bytes] = _encode) -> bytes:
    try:
        return encoder(value)
    except UNENCODABLE as error:
        reason = "it is nested too deeply, or contains itself" if isinstance(error, RecursionError) else error
        raise InvalidInput(f"{field}: {reason}") from None


def decoder(kind: Any) -> "msgspec.json.Decoder[Any]":
    return msgspec.json.Decoder(kind, dec_hook=_from_builtin)


def plain(value: Value) -> Any:
    """A stored value as dicts, lists and scalars, or None if there is none."""
    return msgspec.json.decode(value) if value else None
