"""What Python needs to know of a value beyond its data, written into the JSON as tabs.

An added key would fail in older workers and show in other languages, and a key left out would be missed by jq.
Whitespace means nothing to any of them. JSON has no raw tab inside a string, and no formatter puts one in these places:

    {"name":"Ann","email":<tab><tab>null}  the Pydantic model was not given this field
    {<tab>"amount":500,"reason":"late"}    this result is whole, but its annotation drops part of it
    {<tab><tab>"mean":null}                JSON could not hold part of this result
    null<tab><tab>                         the same, for a scalar, which has no inside
"""

import secrets
from collections.abc import Iterator
from typing import Any

import msgspec

from headrace.tasks.values import records

# As a number, which `in` finds in bytes several times as fast.
TAB = ord("\t")
DROPPED = b"\t"
DAMAGED = b"\t\t"

# Two, since cJSON's formatter puts one after every colon.
_UNSET = b'":\t\t'
# msgspec neither writes nor reports whitespace, so in its hands a marked key has this ending instead.
_ENDING = secrets.token_hex(8)
_ENDED = f'{_ENDING}":'.encode()


def mark_unset(model: Any, dumped: Any) -> Any:
    """`dumped` for an encoder, with the fields marked that `model` and the models in it were not given."""
    is_marked = False
    for each, data in list(_models(model, dumped)):
        given = each.model_fields_set
        unset = {field.key for field in records.fields_of(each.__class__) or () if field.name not in given}
        if unset:
            entries = [(key + _ENDING if key in unset else key, value) for key, value in data.items()]
            data.clear()
            data.update(entries)
            is_marked = True
    return msgspec.Raw(msgspec.json.encode(dumped).replace(_ENDED, _UNSET)) if is_marked else dumped


def restore_unset(value: Any, text: bytes) -> None:
    """Tell the models in `value`, which was read from `text`, which of their fields were not given."""
    if TAB not in text:
        return
    for model, data in _models(value, msgspec.json.decode(text.replace(_UNSET, _ENDED))):
        given = model.model_fields_set
        for field in records.fields_of(model.__class__) or ():
            if field.key + _ENDING in data:
                given.discard(field.name)


def _models(value: Any, data: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Each model in `value`, with the object that stands for it in `data`, its JSON."""
    kind: type = type(value)
    if records.is_root_model(kind):
        yield from _models(value.root, data)
        return
    if isinstance(data, dict) and records.is_model(kind):
        yield value, data
    for part, part_data in _parts(value, data):
        if type(part_data) not in records.FLAT:
            yield from _models(part, part_data)


def _parts(value: Any, data: Any) -> Iterator[tuple[Any, Any]]:
    fields = records.fields_of(value.__class__)
    if fields is not None and isinstance(data, dict):
        for field in fields:
            yield records.value_of(value, field), data.get(field.key, data.get(field.key + _ENDING))
    elif fields is not None and isinstance(data, list):
        after_tag = data[records.length_of(value) - len(fields) :]
        yield from zip((records.value_of(value, field) for field in fields), after_tag, strict=False)
    elif isinstance(value, dict) and isinstance(data, dict):
        if value.keys() <= data.keys():
            yield from ((part, data[key]) for key, part in value.items())
        elif len(value) == len(data):
            yield from zip(value.values(), data.values(), strict=True)
    elif isinstance(value, list | tuple) and isinstance(data, list) and len(value) == len(data):
        yield from zip(value, data, strict=True)


def mark_lost(text: bytes, mark: bytes) -> bytes:
    return text[:1] + mark + text[1:] if text.startswith((b"{", b"[")) else text + mark


def loss_of(text: bytes) -> bytes | None:
    """The mark that `mark_lost` gave."""
    for mark in (DAMAGED, DROPPED):
        if text.startswith((b"{" + mark, b"[" + mark)) or text.endswith(mark):
            return mark
    return None


def without_unset(text: bytes) -> bytes:
    return text.replace(_UNSET, b'":')
