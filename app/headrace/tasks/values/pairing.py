"""Finds which key or item of a copy stands for which of the original, where JSON has changed them."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping, Set
from typing import Any

from headrace.tasks.values.conversion import unmarked


def keys(sent: Mapping[Any, Any], back: Mapping[Any, Any]) -> dict[Any, Any]:
    """The new form of each key that has one."""
    changed, new = [key for key in sent if key not in back], [key for key in back if key not in sent]
    by_text = {_key_text(key): key for key in new}
    found = {key: by_text[text] for key in changed if (text := _key_text(key)) in by_text}
    # "1.50" comes back as 1.5, which has another text. But JSON keeps the order.
    if len(found) < len(changed) == len(new):
        return dict(zip(changed, new, strict=True))
    return found


def have_one_text(sent: Iterable[Any]) -> bool:
    """Whether two of these keys are the same in JSON, as 1 and "1" are."""
    texts = [_key_text(key) for key in sent]
    return len(set(texts)) < len(texts)


def _key_text(key: Any) -> bytes:
    return unmarked({key: 0})


def items(sent: Iterable[Any], back: Set[Any]) -> Iterator[tuple[Any, Iterable[Any]]]:
    """Each item, with those of the set that may be its copy. Most have the same JSON as it, or equal it."""
    by_text, by_value = {unmarked(each): [each] for each in back}, {each: [each] for each in back}
    for item in sent:
        copies = by_text.get(unmarked(item))
        with contextlib.suppress(TypeError):
            copies = copies or by_value.get(item)
        yield item, copies or back
