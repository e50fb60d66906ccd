"""Reads a query string into a typed struct."""

from collections.abc import Collection
from functools import cache
from typing import TypeVar
from urllib.parse import parse_qsl

import msgspec

from headrace.model.errors import InvalidInput, quote, suggest
from headrace.model.mismatch import explain

T = TypeVar("T", bound=msgspec.Struct)


@cache
def _names(shape: type[msgspec.Struct]) -> list[str]:
    return [field.encode_name for field in msgspec.structs.fields(shape)]


def refuse_parameters(query: bytes, names: Collection[str], way_out: str) -> None:
    """For a route that ignores its query, where these would be an attempt to narrow what it changes."""
    for name, _ in parse_qsl(query.decode(errors="replace"), keep_blank_values=True):
        if name in names:
            raise InvalidInput(f"{name}: would be passed over, since {way_out}")


def parse_query(query: bytes, shape: type[T], *, ignore_unknown: bool = False) -> T:
    try:
        pairs = parse_qsl(query.decode(), keep_blank_values=True, errors="strict")
    except UnicodeDecodeError:
        raise InvalidInput("the query is not UTF-8; percent-encode its values as UTF-8") from None
    values: dict[str, str] = {}
    for name, value in pairs:
        if name not in _names(shape):
            if ignore_unknown:
                continue
            raise InvalidInput(f"unknown query parameter {quote(name)}{suggest(name, _names(shape))}")
        if name in values:
            raise InvalidInput(f"{name}: is given twice; give it once, with commas between several values")
        values[name] = value
    try:
        return msgspec.convert(values, shape, strict=False)
    except msgspec.ValidationError as error:
        raise explain(error, shape, lambda path: values[str(path[0])]) from None
