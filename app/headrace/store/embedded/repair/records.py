"""Reads a scratch Valkey's records as the items of an export, mending what a hole in the log has left odd."""

import asyncio
import itertools
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

import msgspec
from msgspec import Raw
from redis import Redis

from headrace.model.archive import BucketItem, BudgetItem, EntryItem, GroupItem, Item, JobItem, SettingsItem
from headrace.model.archive_checks import ANY_LENGTH, check_item
from headrace.model.errors import InvalidInput, Rejected, quote
from headrace.model.refusals import FlowRefusal
from headrace.model.schedules import next_run
from headrace.store.archive import Archive, Fate, encode_item
from headrace.store.budgets import Budgets
from headrace.store.embedded.folder import embedded_location, socket_path
from headrace.store.embedded.repair.indexes import memberships
from headrace.store.embedded.repair.replay import KEY
from headrace.store.embedded.repair.stand_ins import make_payable
from headrace.store.redis.calls import SLICE, UNREADABLE, Calls

T = TypeVar("T")

_LOST_ERROR = "this error's record was in a damaged part of the log"
_REQUIRED = {"completed": {"completed_at"}, "dead": {"dead_at", "dead_reason"}}


class Unfit(NamedTuple):
    """Stands for an item that cannot be used."""

    kind: type
    name: str


class FoundJob(NamedTuple):
    item: JobItem
    head: dict[str, Any]
    is_mended: bool


def connect(folder: Path) -> Any:
    return Redis(unix_socket_path=str(socket_path(folder)), socket_timeout=None, protocol=2)


def slices(values: Iterable[T]) -> Iterator[list[T]]:
    values = iter(values)
    while part := list(itertools.islice(values, SLICE)):
        yield part


def namespaces(client: Any) -> list[str]:
    keys = filter(KEY.fullmatch, client.scan_iter("headrace:*", count=1000))
    return sorted({key[key.index(b"{") + 1 : key.index(b"}")].decode() for key in keys})


class Records:
    """One namespace of the Valkey that runs in `folder`."""

    def __init__(self, folder: Path, namespace: str) -> None:
        location = embedded_location(folder, namespace)
        self.prefix = location.prefix
        self.client = connect(folder)
        self._archive = Archive(location)
        self._calls = Calls(location, ANY_LENGTH)
        self._runner = asyncio.Runner()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._runner, self.client:
            self._runner.run(self._archive.close())
            self._runner.run(self._calls.close())

    def names(self, kind: str) -> Iterator[str]:
        """What follows `<kind>:` in the keys of that kind. One may come twice while Valkey resizes its table."""
        start = f"{self.prefix}{kind}:"
        return (key[len(start) :].decode(errors="replace") for key in self.client.scan_iter(f"{start}*", count=1000))

    def last_id(self) -> str | None:
        return self._runner.run(self._archive.meta())[1]

    def restore(self, items: list[Item], last_id: str | None = None) -> list[Fate]:
        return self._runner.run(self._archive.restore([*map(encode_item, items)], last_id))

    def make_payable(self, refusal: FlowRefusal) -> bool:
        return self._runner.run(make_payable(Budgets(self._calls, ANY_LENGTH), refusal))

    def jobs(self, ids: Iterable[str]) -> Iterator[list[FoundJob | Unfit]]:
        """In slices of a bounded size, without the jobs whose retention is over."""
        for part in slices(ids):
            while part:
                items, reached = self._runner.run(self._archive.jobs(part))
                # Archive names an unreadable one only in a sentence, which ends with its id.
                yield [_mend(it) if isinstance(it, JobItem) else Unfit(JobItem, it.what.split()[-1]) for it in items]
                part = part[reached:]

    def others(self) -> Iterator[Item | Unfit]:
        """Settings, each budget before its buckets, and each cron group before its entries."""
        for queue, record in self.client.hscan_iter(f"{self.prefix}settings"):
            yield _checked(SettingsItem(queue.decode(errors="replace"), Raw(record)), quote(queue))
        for key in self.names("budget"):
            yield from self._budget(key)
        for name in self.names("cron"):
            try:
                group, entries = self._runner.run(self._archive.cron(name))
                yield _checked(group, quote(name)) if group else Unfit(GroupItem, quote(name))
                while entries:
                    yield from map(_mend_entry, entries)
                    _, entries = self._runner.run(self._archive.cron(name, entries[-1].name))
            except UnicodeDecodeError:
                yield Unfit(GroupItem, quote(name))

    def _budget(self, key: str) -> Iterator[Item | Unfit]:
        budget = self._runner.run(self._archive.budget(key))
        yield _checked(budget, quote(key)) if isinstance(budget, BudgetItem) else Unfit(BudgetItem, quote(key))
        cursor: str | None = "0"
        while cursor:
            try:
                buckets, cursor = self._runner.run(self._archive.buckets(key, cursor))
            except Rejected:
                # A garbled field name has left a record that scripts cannot compute with.
                yield Unfit(BucketItem, quote(key))
                return
            yield from (_checked(each, f"{quote(key)} {quote(each.bucket)}") for each in buckets)

    def is_flow_readable(self) -> bool:
        """Scripts take a garbled pool for an empty one, and read a job's spare head only once the job is lost."""
        try:
            for name in ("spares", *(f"budget:{key}" for key in self.names("budget"))):
                for field, text in self.client.hscan_iter(self.prefix + name, count=1000):
                    field.decode(), msgspec.json.decode(text)
        except UNREADABLE:
            return False
        return True

    def are_indexed(self, found: list[FoundJob]) -> bool:
        pipeline = self.client.pipeline(transaction=False)
        for item, head, _ in found:
            for name, member in memberships(item.id, head):
                pipeline.zscore(self.prefix + name, member)
        return all(isinstance(score, float) for score in pipeline.execute(raise_on_error=False))

    def count_jobs(self) -> tuple[int, int]:
        """All that are stored, and those of them whose retention is over."""
        stored = self.client.eval("return #redis.call('KEYS', ARGV[1])", 0, f"{self.prefix}job:*")
        return stored, self.client.zcount(f"{self.prefix}finished", "-inf", time.time() * 1000)

    def count_indexed(self) -> int:
        return sum(self.client.zcard(f"{self.prefix}ids:{name}") for name in set(self.names("ids")))


def _checked(item: Item, name: str) -> Item | Unfit:
    try:
        check_item(item)
        encode_item(item)
    except (InvalidInput, *UNREADABLE):
        return Unfit(type(item), name)
    return item


def _mend_entry(entry: EntryItem) -> Item | Unfit:
    checked = _checked(entry, f"{quote(entry.group)} {quote(entry.name)}")
    if checked is entry and entry.next_at is None:
        # Without its next run it would never fire again.
        record = msgspec.json.decode(entry.record)
        entry.next_at = next_run(record["expression"], record["zone"], int(time.time() * 1000))
    return checked


def _mend(item: JobItem) -> FoundJob | Unfit:
    before = item.errors, item.data
    try:
        head = msgspec.json.decode(item.head)
        item.errors = _mend_errors(item.errors, head)
    except (*UNREADABLE, LookupError, TypeError):
        return Unfit(JobItem, item.id)
    if not head.keys() >= _REQUIRED.get(head["status"], set()):
        return Unfit(JobItem, item.id)
    if head["status"] != "completed":
        item.data = {name: text for name, text in item.data.items() if name != "result"}
    checked = _checked(item, item.id)
    return checked if isinstance(checked, Unfit) else FoundJob(item, head, before != (item.errors, item.data))


def _mend_errors(records: list[Raw], head: dict[str, Any]) -> list[Raw]:
    """A job's records are numbered without a break, up to its error_count. One that is lost gets a stand-in."""
    if not (newest := head.get("error_count", 0)):
        return []
    found = {msgspec.json.decode(record).get("attempt"): record for record in records}
    oldest = min((number for number in found if isinstance(number, int) and 0 < number <= newest), default=newest)
    stand_in = {"message": _LOST_ERROR, **{name: head.get(name, 0) for name in ("dequeued_at", "failed_at")}}
    numbers = range(oldest, newest + 1)
    return [found.get(number) or Raw(msgspec.json.encode({"attempt": number, **stand_in})) for number in numbers]
