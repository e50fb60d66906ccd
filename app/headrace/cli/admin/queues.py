"""`headrace queues`."""

import re
from collections.abc import Sequence
from typing import Any

import msgspec
import rich_click as click

from headrace.cli.admin.common import Link, ListingGroup, examples, json_flag, linked
from headrace.cli.admin.output import note
from headrace.cli.admin.queue_views import print_queues, read_queues, watch_queues
from headrace.cli.admin.times import read_rate
from headrace.model.errors import InvalidInput, about, quote
from headrace.model.mismatch import explain
from headrace.model.naming import check_name
from headrace.model.queues import SettingsPatch


def _checked(link: Link, names: Sequence[str]) -> Sequence[str]:
    for name in names:
        check_name("queue", name, link.store.limits)
    return list(dict.fromkeys(names))


def _configure(link: Link, names: Sequence[str], patch: SettingsPatch, as_json: bool) -> None:
    names, known = _checked(link, names), set(link.run(link.store.queues.names()))
    if not known:
        link.note_if_unused()
    link.run(link.store.queues.configure(names, patch))
    print_queues(read_queues(link, names), as_json)
    for name in names:
        if name not in known:
            note(f"The queue {quote(name)} had no jobs and no settings. Is that its name?")


def _read_limit(name: str, text: str) -> Any:
    if text.lower() == "none":
        return None
    if name != "rate":
        if not re.fullmatch(r"[0-9]{1,20}", text):
            raise InvalidInput(f"expected a whole number or none, got {quote(text)}")
        return int(text)
    count, per_ms = read_rate(text, "100/m, 5/30s or none")
    return {"limit": count, "per_ms": per_ms}


@click.group(
    cls=ListingGroup,
    epilog=examples("headrace queues", "headrace queues --watch", "headrace queues pause emails"),
)
def queues() -> None:
    """List, pause, resume and limit queues."""


@queues.command("list", epilog=examples("headrace queues --watch", "headrace queues list emails --json"))
@click.argument("names", metavar="[QUEUE]...", nargs=-1)
@click.option("--watch", is_flag=True, help="Look again every second, until Ctrl-C.")
@json_flag
@linked
def list_queues(link: Link, names: Sequence[str], watch: bool, as_json: bool) -> None:
    """Show each queue's counts, held jobs, longest waits and limits. This is the default."""
    names = _checked(link, names)
    if not as_json:
        link.note_if_unused()
    if watch:
        link.run(link.store.ping())
        watch_queues(link, names, as_json)
    else:
        print_queues(read_queues(link, names), as_json)


@queues.command(epilog=examples("headrace queues pause emails reports"))
@click.argument("names", metavar="QUEUE...", nargs=-1, required=True)
@json_flag
@linked
def pause(link: Link, names: Sequence[str], as_json: bool) -> None:
    """Start no more jobs. Running ones go on, and new ones are accepted."""
    _configure(link, names, SettingsPatch(paused=True), as_json)


@queues.command(epilog=examples("headrace queues resume emails"))
@click.argument("names", metavar="QUEUE...", nargs=-1, required=True)
@json_flag
@linked
def resume(link: Link, names: Sequence[str], as_json: bool) -> None:
    """Start jobs again."""
    _configure(link, names, SettingsPatch(paused=False), as_json)


@queues.command(
    epilog=examples(
        "headrace queues limit emails --concurrency 5 --rate 100/m", "headrace queues limit emails --rate none"
    )
)
@click.argument("names", metavar="QUEUE...", nargs=-1, required=True)
@click.option("--concurrency", metavar="N", help="Most jobs in flight.")
@click.option("--rate", metavar="N/DURATION", help="Most starts in a stretch of time: 100/m, 5/30s.")
@click.option("--max-size", metavar="N", help="Most scheduled and ready jobs.")
@json_flag
@linked
def limit(link: Link, names: Sequence[str], as_json: bool, **texts: str | None) -> None:
    """Set limits for all workers together. `none` removes one, and those left out stay."""
    changes = {}
    for name, text in texts.items():
        if text is not None:
            with about(f"--{name.replace('_', '-')}"):
                changes[name] = _read_limit(name, text)
    if not changes:
        raise click.UsageError("give --concurrency, --rate or --max-size")
    try:
        patch = msgspec.convert(changes, SettingsPatch)
    except msgspec.ValidationError as error:
        raise explain(error, SettingsPatch, lambda path: texts[str(path[0])]) from None
    _configure(link, names, patch, as_json)
