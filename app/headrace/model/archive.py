"""The lines of an export: a header, the items, and an end. Stored parts are carried whole, as JSON."""

from typing import Annotated

from msgspec import Meta, Raw, Struct

from headrace.model.times import Millis

VERSION = 1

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


class JobItem(_Line, tag="job"):
    id: Id
    head: Raw
    body: Raw
    data: dict[str, Raw] = {}
    errors: list[Raw] = []
    holds_key: bool = False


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


Item = SettingsItem | JobItem | GroupItem | EntryItem
