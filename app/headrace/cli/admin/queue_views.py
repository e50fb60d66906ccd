"""Queues, laid out for a person, once or as they change."""

import sys
import time
from collections.abc import Sequence

from msgspec.structs import astuple
from rich.console import Console, RenderableType
from rich.live import Live
from rich.table import Column
from rich.text import Text

from headrace.cli.admin.common import Link
from headrace.cli.admin.output import note, number_column, print_json, show, styled, styled_count, styled_name, table
from headrace.cli.admin.times import exact_duration, rough_duration
from headrace.model.errors import Unavailable
from headrace.model.queues import Queue

_WATCH_SECONDS = 1.0
_NO_QUEUES = "No queue holds a job or has settings. Try: headrace enqueue emails welcome"


def _limits(queue: Queue) -> Text:
    parts = [
        queue.concurrency and f"{queue.concurrency:,} at once",
        queue.rate and f"{queue.rate.limit}/{exact_duration(queue.rate.per_ms)}",
        queue.max_size and f"max {queue.max_size:,}",
    ]
    texts = [styled(part) for part in parts if part]
    return Text(", ").join([styled("paused", "bold yellow"), *texts] if queue.paused else texts)


def _wait(ms: int | None) -> str:
    return "" if ms is None else rough_duration(ms)


def held_count(queue: Queue) -> int:
    return sum(astuple(queue.held))


def _held(queue: Queue) -> Text:
    count = held_count(queue)
    return styled(f"{count:,} ({_wait(queue.oldest_held_ms)})") if count else styled_count(0)


def _row(queue: Queue, with_held: bool) -> list[str | Text]:
    counts = queue.counts
    numbers = map(styled_count, (counts.ready, counts.scheduled, counts.in_flight, counts.completed, counts.dead))
    held = [_held(queue)] if with_held else []
    return [styled_name(queue.name), *numbers, _wait(queue.oldest_ready_ms), *held, _limits(queue)]


def _table(found: Sequence[Queue]) -> RenderableType:
    """The column for held jobs takes room from the names, so it appears only when there are some."""
    numbers: list[Column] = [*map(number_column, ["READY", "SCHEDULED", "IN FLIGHT", "COMPLETED", "DEAD", "OLDEST"])]
    if with_held := any(map(held_count, found)):
        numbers.append(number_column("HELD"))
    return table(["QUEUE", *numbers, "LIMITS"], (_row(queue, with_held) for queue in found))


def read_queues(link: Link, names: Sequence[str]) -> list[Queue]:
    queues = link.store.queues
    return link.run(queues.describe(names or link.run(queues.names())))


def print_queues(found: Sequence[Queue], as_json: bool) -> None:
    if as_json:
        print_json(found)
    elif found:
        show(_table(found))
    else:
        note(_NO_QUEUES)


def _look(link: Link, names: Sequence[str]) -> RenderableType:
    try:
        found = read_queues(link, names)
    except Unavailable as error:
        return styled(str(error), "red")
    return _table(found) if found else styled(_NO_QUEUES)


def watch_queues(link: Link, names: Sequence[str], as_json: bool) -> None:
    """It outlasts an outage, which is when somebody is most likely to be watching."""
    if sys.stdout.isatty() and not as_json:
        with Live(console=Console(highlight=False), auto_refresh=False) as live:
            while True:
                live.update(_look(link, names), refresh=True)
                time.sleep(_WATCH_SECONDS)
    while True:
        try:
            print_queues(read_queues(link, names), as_json)
        except Unavailable as error:
            note(f"headrace: {error}")
        time.sleep(_WATCH_SECONDS)
