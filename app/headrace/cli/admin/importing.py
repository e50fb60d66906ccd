"""`headrace import`."""

import contextlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, BinaryIO, get_args

import msgspec
import rich_click as click

from headrace.api.bodies.formats import JSON
from headrace.cli.admin.common import INTERRUPTED, Link, Stop, examples, json_flag, linked
from headrace.cli.admin.exporting import describe_items
from headrace.cli.admin.output import note, print_json, progress_bar, show
from headrace.cli.admin.staging import Stage, checking
from headrace.model.archive import VERSIONS, End, EntryItem, GroupItem, Header, Item, uses_flow
from headrace.model.archive_checks import check_item
from headrace.model.errors import Conflict, InvalidInput, Unavailable, about, quote
from headrace.model.limits import MIB, Limits
from headrace.model.values import compact_stored
from headrace.store.archive import Fate, Refused, encode_item
from headrace.store.redis.calls import SLICE, UNREADABLE

Staged = tuple[type, bytes]

# Room for a payload, a checkpoint and a result at the highest that their limits can be set.
_LONGEST_LINE = 1024 * MIB
_LINE: Any = Item | End
_SKIPPED: dict[Fate, str] = {
    "existing": "already there",
    "expired": "retention over",
    "duplicate": "unique key held by another job",
}


def _read_header(values: Iterator[tuple[str, bytes]]) -> Header:
    place, text = next(values, ("line 1", b""))
    try:
        fields = msgspec.json.decode(text, type=dict[str, Any])
    except msgspec.DecodeError:
        fields = {}
    if fields.get("kind") != Header.__struct_config__.tag:
        raise InvalidInput(f"{place}: an export starts with its header; for new jobs, use `headrace enqueue --file`")
    if isinstance(version := fields.get("version"), int) and version not in VERSIONS:
        known = " or ".join(map(str, VERSIONS))
        raise InvalidInput(f"{place}: this Headrace reads exports of version {known}, not {version}; upgrade it")
    with about(place):
        return JSON.decode(text, Header, Limits())


def _read_line(text: bytes, limits: Limits) -> Item | End:
    # Stored values are compact. If it cannot be made so, decoding says why.
    with contextlib.suppress(*UNREADABLE):
        text = compact_stored(text.strip())
    line: Item | End = JSON.decode(text, _LINE, limits)
    return line


def _stage_items(values: Iterator[tuple[str, bytes]], stage: Stage[Staged]) -> bool:
    """Returns whether any of them uses flow control."""
    groups, limits, has_flow = set(), Limits(), False
    for place, text in values:
        with about(place):
            item = _read_line(text, limits)
            if isinstance(item, End):
                if item.items != stage.count:
                    raise InvalidInput(
                        f"the end counts {item.items:,} items, but {stage.count:,} came before it; "
                        "if you added or removed lines on purpose, correct the count"
                    )
                break
            check_item(item)
            has_flow = has_flow or uses_flow(item)
            if isinstance(item, GroupItem):
                groups.add(item.group)
            elif isinstance(item, EntryItem) and item.group not in groups:
                raise InvalidInput(f"the cron group {quote(item.group)} must come before its entries")
        stage.add((type(item), encode_item(item)), len(text))
    else:
        raise InvalidInput(f"the export has no end after {stage.count:,} items, so it was cut short; copy it again")
    for place, _ in values:
        raise InvalidInput(f"{place}: comes after the export's end; import one export at a time")
    return has_flow


def _restore(link: Link, header: Header, stage: Stage[Staged], *, has_flow: bool) -> dict[Fate, Counter[type]]:
    fates: dict[Fate, Counter[type]] = defaultdict(Counter)
    link.run(link.archive.restore([], header.last_id, foresees_flow=has_flow))
    with progress_bar("Importing", stage.count) as advance:
        for part in stage.slices():
            kinds, texts = zip(*part, strict=True)
            for kind, fate in zip(kinds, link.run(link.archive.restore(texts)), strict=True):
                fates[fate][kind] += 1
            advance(len(part))
    return fates


@click.command(
    "import",
    epilog=examples(
        "headrace import backup.jsonl",
        "headrace export - | headrace import - --redis-url redis://new:6379",
    ),
)
@click.argument("file", type=click.File("rb"))
@json_flag
@linked
def import_(link: Link, file: BinaryIO, as_json: bool) -> None:
    """Add an export to the namespace, from FILE or from standard input for -.

    It may be compressed with gzip. The whole file is checked first. Whatever is there already stays as it is.
    """
    link.run(link.store.ping())
    with Stage[Staged](SLICE) as stage:
        with checking(file, _LONGEST_LINE) as values:
            header = _read_header(values)
            has_flow = _stage_items(values, stage)
        is_new_name = header.namespace != link.store.location.namespace and link.is_unused()
        try:
            fates = _restore(link, header, stage, has_flow=has_flow)
        except Refused as error:
            raise Conflict(f"the import has stopped: {error}. Running it again then finishes it") from None
        except Unavailable as error:
            raise Unavailable(f"{error}. Run the import again to finish it") from None
        except KeyboardInterrupt:
            raise Stop("interrupted. Run the import again to finish it", INTERRUPTED) from None
    if as_json:
        print_json([{fate: fates[fate].total() for fate in get_args(Fate)}])
    else:
        skipped = (f"Skipped {describe_items(fates[fate])}: {why}." for fate, why in _SKIPPED.items() if fates[fate])
        show(f"Imported {describe_items(fates['imported'])}.", *skipped)
    if is_new_name:
        note(f"This is the first use of {link.where}. The export is of {quote(header.namespace)}.")
