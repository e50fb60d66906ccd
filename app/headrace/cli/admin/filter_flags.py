"""The API's job filters, as flags."""

import functools
from collections.abc import Callable
from typing import Any

import rich_click as click

from headrace.model.errors import InvalidInput
from headrace.model.filter_query import FilterQuery

_LIST = "A,B"
_FLAGS = {
    "queue": (_LIST, "In any of these queues."),
    "type": (_LIST, "Of any of these types."),
    "status": (_LIST, "scheduled, ready, in_flight, completed or dead."),
    "dead_reason": (_LIST, "failed, killed, stalled, cancelled or expired."),
    "held_by": (_LIST, "budget or sequence."),
    "budget": (_LIST, "Bound to any of these budgets."),
    "group": ("NAME", "In this group."),
    "sequence": ("NAME", "In this sequence."),
    "id": (_LIST, "With any of these ids."),
    "priority": ("RANGE", "5, 1..5, 5.. or ..5, ends included."),
    "attempts": ("RANGE", "Failed attempts."),
    "ready_at": ("RANGE", "In Unix milliseconds."),
    "filter": ("JQ", "jq, on the payload: '.user == 42'."),
}


def _join(name: str, texts: tuple[str, ...]) -> str | None:
    """Click would keep only the last of a repeated flag, and so drop part of the filter."""
    if len(texts) > 1 and _FLAGS[name][0] != _LIST:
        raise click.UsageError(f"--{name.replace('_', '-')} is given twice; give it once")
    if len(texts) > 1 and not all(texts):
        raise click.UsageError(f"one --{name.replace('_', '-')} is empty; give it a value, or leave it out")
    return ",".join(texts) if texts else None


def with_flag(message: str, query: FilterQuery) -> str:
    """The rules name a parameter as the API spells it."""
    name, _, problem = message.partition(": ")
    name = "budget" if name == "budgets.key" else name
    is_flag = name in _FLAGS and getattr(query, name) is not None
    return f"--{name.replace('_', '-')}: {problem}" if is_flag else message


def filter_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Gives the command its `query`."""

    @functools.wraps(command)
    def with_query(*arguments: Any, **values: Any) -> None:
        query = FilterQuery(**{name: _join(name, values.pop(name)) for name in _FLAGS})
        try:
            command(*arguments, query=query, **values)
        except InvalidInput as error:
            raise InvalidInput(with_flag(str(error), query)) from None

    for name, (metavar, text) in reversed(_FLAGS.items()):
        flag = click.option(f"--{name.replace('_', '-')}", metavar=metavar, multiple=True, help=text, panel="Filters")
        with_query = flag(with_query)
    return with_query
