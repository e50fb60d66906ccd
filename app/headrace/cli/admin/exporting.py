"""`headrace export`."""

import contextlib
import os
import sys
import tempfile
from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from pathlib import Path

import msgspec
import rich_click as click

from headrace.cli.admin.common import Link, Stop, examples, linked
from headrace.cli.admin.output import counted, note, progress_bar, write
from headrace.engine.scan import scan
from headrace.model.archive import (
    BucketItem,
    BudgetItem,
    End,
    EntryItem,
    GroupItem,
    Header,
    Item,
    JobItem,
    SettingsItem,
    names_of,
)
from headrace.model.archive_checks import check_item
from headrace.model.errors import Conflict, InvalidInput, Unavailable
from headrace.model.filters import JobFilter
from headrace.model.limits import KIB
from headrace.model.values import compact_stored
from headrace.store.archive import Archive, Damaged
from headrace.store.redis.calls import SLICE, UNREADABLE

Write = Callable[[bytes], object]

_NOUNS = {
    JobItem: ("job", "jobs"),
    SettingsItem: ("queue's settings", "queues' settings"),
    BudgetItem: ("budget", "budgets"),
    BucketItem: ("bucket", "buckets"),
    GroupItem: ("cron group", "cron groups"),
    EntryItem: ("cron entry", "cron entries"),
}


def describe_items(counts: Counter[type]) -> str:
    return ", ".join(counted(counts[kind], *nouns) for kind, nouns in _NOUNS.items() if counts[kind]) or "nothing"


async def _budgets(archive: Archive) -> AsyncIterator[Sequence[Item | Damaged]]:
    for key in await archive.budget_keys():
        if budget := await archive.budget(key):
            yield [budget]
        cursor = "0" if budget else None
        while cursor:
            buckets, cursor = await archive.buckets(key, cursor)
            yield buckets


async def _slices(link: Link) -> AsyncIterator[Sequence[Item | Damaged]]:
    """Settings and budgets come first, so that on import they hold back the jobs from the start."""
    store, archive = link.store, link.archive
    queues = await store.queues.configured()
    for start in range(0, len(queues), SLICE):
        yield await archive.settings(queues[start : start + SLICE])
    # The scan's first step leaves out any later job, which might have brought a budget that the export lacks.
    scanning = scan(store, JobFilter())
    ids: list[str] = await anext(scanning, [])
    async for items in _budgets(archive):
        yield items
    while ids:
        jobs, reached = await archive.jobs(ids)
        yield jobs
        ids = ids[reached:] or await anext(scanning, [])
    for name in await store.crons.names():
        group, entries = await archive.cron(name)
        if group:
            yield [group]
        while group and entries:
            yield entries
            group, entries = await archive.cron(name, entries[-1].name)


def _encode(line: object) -> bytes:
    text = compact_stored(msgspec.json.encode(line))
    # Decoding proves that users' values, which are copied unread, are UTF-8.
    return f"{text.decode()}\n".encode()


def _encode_item(item: Item | Damaged) -> bytes | Damaged:
    """One damaged record must not make the whole file unfit to import."""
    if isinstance(item, Damaged):
        return item
    try:
        check_item(item)
        return _encode(item)
    except (InvalidInput, *UNREADABLE) as error:
        return Damaged(f"the {_NOUNS[type(item)][0]} {' '.join(names_of(item))} ({error})")


async def _export(link: Link, put: Write, advance: Callable[[int], None]) -> Counter[type]:
    counts: Counter[type] = Counter()
    stored_format, last_id = await link.archive.meta()
    version = stored_format or 1
    put(_encode(Header(version, link.store.location.namespace, last_id)))
    async for items in _slices(link):
        lines = []
        for item in items:
            line = _encode_item(item)
            if isinstance(line, Damaged):
                note(f"headrace: left out {line.what}, which is damaged")
            else:
                lines.append(line)
            counts[Damaged if isinstance(line, Damaged) else type(item)] += 1
        put(b"".join(lines))
        advance(sum(isinstance(item, JobItem) for item in items))
    format_now, last_id_now = await link.archive.meta()
    # Ids only rise. An emptied Redis answers without an error, and the jobs would just seem to have ended early.
    if (last_id_now or "") < (last_id or ""):
        raise Unavailable(f"Redis lost data of {link.where} during the export, so the export was given up")
    # The first release would take the file for one that it can read, and run its jobs without their flow control.
    if (format_now or 1) > version:
        raise Conflict(f"{link.where} first used flow control during the export, so that was given up; run it again")
    put(_encode(End(counts.total() - counts[Damaged])))
    return counts


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Write]:
    """A file is its owner's alone, and takes its name only when it is whole, so a failure spoils no older export."""
    if str(path) == "-":
        yield write
        return
    if path.exists() and not path.is_file():
        with path.open("wb") as pipe:
            yield pipe.write
        return
    target = path.resolve()
    try:
        descriptor, draft = tempfile.mkstemp(dir=target.parent, prefix=f".{target.name[:100]}.")
    except OSError as error:
        raise InvalidInput(f"cannot write in {target.parent}: {error.strerror}") from None
    try:
        with os.fdopen(descriptor, "wb") as file:
            yield file.write
            file.flush()
            os.fsync(descriptor)
        Path(draft).replace(target)
    finally:
        Path(draft).unlink(missing_ok=True)


def _refuse_mistyped_namespace(link: Link, file: Path) -> None:
    """A stray setting or cron under the wrong name must not cost a backup either."""
    if link.is_unused():
        found = "has no settings, budgets or crons"
    elif not link.run(link.archive.meta())[1] and _namespace_in(file) not in (None, link.store.location.namespace):
        found = f"{file} is an export of another"
    else:
        return
    raise Stop(
        f"nothing was exported: {link.where} has never held a job, and {found}; check --namespace and --redis-url"
    )


def _namespace_in(path: Path) -> str | None:
    if path.is_file():
        with contextlib.suppress(OSError, *UNREADABLE), path.open("rb") as file:
            return msgspec.json.decode(file.readline(KIB), type=Header).namespace or None
    return None


@click.command(epilog=examples("headrace export backup.jsonl", "headrace export - | gzip > backup.jsonl.gz"))
@click.argument("file", type=click.Path(dir_okay=False, allow_dash=True, readable=False, path_type=Path))
@linked
def export(link: Link, file: Path) -> None:
    """Write the namespace's jobs, errors, settings, budgets and crons to FILE, or to standard output for -.

    It holds payloads, and webhooks' secrets and header values, so keep it private.
    """
    if str(file) == "-" and sys.stdout.isatty():
        raise click.UsageError("an export holds secrets and is not for a terminal; name a file, or use a pipe")
    _refuse_mistyped_namespace(link, file)
    total = link.run(link.search.count(JobFilter()))
    with _opened(file) as put, progress_bar("Exporting", total) as advance:
        counts = link.run(_export(link, put, advance))
    note(f"Exported {describe_items(counts)}.")
    if counts[Damaged]:
        raise Stop(f"the export is fit to import, but lacks {counted(counts[Damaged], 'damaged record')}")
