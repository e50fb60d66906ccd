"""The lines of an export: a header, the items, and an end. Stored parts are carried whole, as JSON."""

from typing import Annotated

import msgspec
from msgspec import Meta, Raw, Struct

from headrace.model.errors import quote
from headrace.model.options import FLOW_OPTIONS
from headrace.model.times import Millis

VERSIONS = (1, 2)
"""An export's version is its namespace's storage format, so every release that could share that one can read it."""

# As lua/lib/jobs/ids.lua makes them. It counts on from the last.
Id = Annotated[str, Meta(pattern=r"^[0-9]{13}j[0-9]{11}\Z")]
Name = Annotated[str, Meta(min_length=1)]
# A comma parts the two names in the set of ticks.
CronName = Annotated[str, Meta(pattern=r"^[^,]+\Z")]


class _Line(Struct, tag_field="kind", omit_defaults=True, forbid_unknown_fields=True):
    pass


class Header(_Line, tag="headrace_export", forbid_unknown_fields=False):
    version: int
    namespace: str = ""
    last_id: Id | None = None


class SettingsItem(_Line, tag="settings"):
    queue: Name
    record: Raw


class BudgetItem(_Line, tag="budget"):
    key: Name
    record: Raw


class BucketItem(_Line, tag="bucket", kw_only=True):
    key: Name
    bucket: str = ""
    """Empty for the pool of the jobs that name no bucket."""
    record: Raw


class JobItem(_Line, tag="job"):
    id: Id
    head: Raw
    body: Raw
    data: dict[str, Raw] = {}
    errors: list[Raw] = []
    holds_key: bool = False
    """Its unique key, or else its batch key, which the open job holds."""


class GroupItem(_Line, tag="cron_group"):
    group: CronName
    record: Raw


class EntryItem(_Line, tag="cron_entry"):
    group: CronName
    name: CronName
    record: Raw
    options: Raw
    body: Raw
    next_at: Millis | None = None


class End(_Line, tag="end"):
    items: int


Item = SettingsItem | BudgetItem | BucketItem | JobItem | GroupItem | EntryItem

_fields = msgspec.json.Decoder(dict[str, Raw]).decode


def names_of(item: Item) -> list[str]:
    """What tells it from others of its kind, quoted."""
    fields = ("id", "queue", "key", "bucket", "group", "name")
    return [quote(getattr(item, name)) for name in fields if hasattr(item, name)]


def flow_options(item: JobItem | EntryItem) -> set[str]:
    """The names of those that a checked item has."""
    return _fields(item.head if isinstance(item, JobItem) else item.options).keys() & FLOW_OPTIONS


def uses_flow(item: Item) -> bool:
    if isinstance(item, JobItem | EntryItem):
        return bool(flow_options(item))
    return isinstance(item, BudgetItem | BucketItem)


def stored_body(item: JobItem | EntryItem) -> Raw:
    """A checked item's body, with the line break that lua/lib/flow/payloads.lua needs and no line can hold."""
    if flow_options(item).isdisjoint(("debounce", "batch")):
        return item.body
    rest = _fields(item.body)
    start = msgspec.json.encode({"payload": rest.pop("payload")})
    return Raw(b"%b\n,%b" % (start[:-1], msgspec.json.encode(rest)[1:]) if rest else start)
