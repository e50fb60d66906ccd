"""Reads and writes a namespace's records as they are stored, one bounded slice per call."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import msgspec
from msgspec import Raw, Struct

from headrace.model.archive import (
    BucketItem,
    BudgetItem,
    EntryItem,
    GroupItem,
    Item,
    JobItem,
    SettingsItem,
    stored_body,
)
from headrace.model.errors import Conflict, quote
from headrace.model.limits import Limits
from headrace.model.refusals import REFUSED, FlowRefusal
from headrace.store.location import Location
from headrace.store.redis.calls import Calls, encode

Fate = Literal["imported", "existing", "expired", "duplicate"]
"""What became of an item. See lua/archive/restore.lua."""


class Damaged(NamedTuple):
    """Stands for a record that cannot be read."""

    what: str


class Refused(Conflict):
    """An item cannot be stored. `fates` are those of the items before it, and none after it was looked at."""

    def __init__(self, refusal: FlowRefusal, fates: list[Fate], item: bytes | None) -> None:
        super().__init__(f"{_name(item)} is refused: {_reason(refusal)}" if item else _reason(refusal))
        self.refusal = refusal
        self.fates = fates


def _name(item: bytes) -> str:
    fields = msgspec.json.decode(item)
    names = [quote(fields[name]) for name in ("id", "key", "bucket", "group", "name") if name in fields]
    return f"the {fields['kind'].replace('_', ' ')} {' '.join(names)}"


def _reason(refusal: FlowRefusal) -> str:
    if refusal.reason == "no_budget":
        return f"there is no budget {quote(refusal.key)}; create it first"
    return str(refusal.error())


def _job(job_id: str, reply: Any) -> JobItem | Damaged:
    if reply == b"damaged":
        return Damaged(f"the job {job_id}")
    head, tail, fields, errors, holds_key = reply
    data = {name.decode(errors="replace"): Raw(text) for name, text in zip(fields[::2], fields[1::2], strict=True)}
    body = data.pop("body") if "body" in data else Raw(b"{" + tail[1:])
    return JobItem(job_id, Raw(head), body, data, [*map(Raw, errors)], bool(holds_key))


def _as_texts(value: Any) -> Any:
    """Scripts never parse users' values, so each stored part travels as a string."""
    if isinstance(value, Raw):
        return bytes(value).decode()
    if isinstance(value, Struct):
        fields = {name: _as_texts(part) for name in value.__struct_fields__ if (part := getattr(value, name))}
        return {"kind": value.__struct_config__.tag, **fields}
    if isinstance(value, dict):
        return {name: _as_texts(part) for name, part in value.items()}
    return [*map(_as_texts, value)] if isinstance(value, list) else value


def encode_item(item: Item) -> bytes:
    """For restore(). The item must have been checked."""
    if isinstance(item, JobItem | EntryItem):
        item = msgspec.structs.replace(item, body=stored_body(item))
    return encode(_as_texts(item))


class Archive:
    def __init__(self, location: Location) -> None:
        self._calls = Calls(location, Limits())

    async def close(self) -> None:
        await self._calls.wait_idle()
        await self._calls.close()

    async def meta(self) -> tuple[int | None, str | None]:
        """The stored format and the last id given out, or None before the first job."""
        stored_format, last_id = await self._calls.one("dump", {"of": "meta"})
        return stored_format and int(stored_format), last_id and last_id.decode()

    async def settings(self, queues: Sequence[str]) -> list[SettingsItem]:
        texts = await self._calls.one("dump", {"of": "settings", "queues": queues})
        return [SettingsItem(queue, Raw(text)) for queue, text in zip(queues, texts, strict=True) if text]

    async def budget_keys(self) -> list[str]:
        return await self._calls.names("budgets")

    async def budget(self, key: str) -> BudgetItem | Damaged | None:
        record = await self._calls.one("dump", {"of": "budget", "key": key})
        return Damaged(f"the budget {quote(key)}") if record == b"damaged" else record and BudgetItem(key, Raw(record))

    async def buckets(self, key: str, cursor: str = "0") -> tuple[list[BucketItem], str | None]:
        """Some of those with a policy or a pause of their own, and the cursor for more. One may come twice."""
        following, rows = await self._calls.one("dump", {"of": "buckets", "key": key, "cursor": cursor})
        items = [BucketItem(key=key, bucket=name.decode(errors="replace"), record=Raw(text)) for name, text in rows]
        return items, following and following.decode()

    async def jobs(self, ids: Sequence[str]) -> tuple[list[JobItem | Damaged], int]:
        """Large jobs end it early, so it also says how many ids it got to."""
        replies = await self._calls.one("dump", {"of": "jobs", "ids": ids})
        return [_job(job_id, reply) for job_id, reply in zip(ids, replies, strict=False) if reply], len(replies)

    async def cron(self, group: str, after: str = "") -> tuple[GroupItem | None, list[EntryItem]]:
        """The group, and the next of its entries by name."""
        record, rows = await self._calls.one("dump", {"of": "cron", "group": group, "after": after})
        entries = [
            EntryItem(group, name.decode(), Raw(entry), Raw(options or b"null"), Raw(body or b"null"), next_at)
            for name, entry, options, body, next_at in rows
        ]
        return record and GroupItem(group, Raw(record)), entries

    async def restore(
        self, items: Sequence[bytes], last_id: str | None = None, *, foresees_flow: bool = False
    ) -> list[Fate]:
        """Takes up to a SLICE of encoded items, and may raise Refused. No id up to `last_id` will go to a new job.

        `foresees_flow` has it refuse at once if the namespace could not take flow control.
        """
        request = {"items": [*map(Raw, items)], "last_id": last_id or "", "foresees_flow": foresees_flow}
        replies = await self._calls.one("restore", request)
        fates = [reply.decode() for reply in replies if not reply.startswith(REFUSED)]
        if len(fates) < len(replies):
            refusal = msgspec.json.decode(replies[-1].removeprefix(REFUSED), type=FlowRefusal)
            raise Refused(refusal, fates, items[len(fates)] if items else None)
        return fates
