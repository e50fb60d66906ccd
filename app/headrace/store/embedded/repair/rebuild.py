"""Imports a replay's records into an empty Valkey, which derives every index from them afresh."""

from collections.abc import Iterable
from pathlib import Path
from typing import TextIO, get_args

import msgspec
from msgspec import Raw

from headrace.model.archive import BudgetItem, Item, JobItem, names_of
from headrace.model.errors import quote
from headrace.store.archive import Fate, Refused
from headrace.store.embedded.repair.records import FoundJob, Records, Unfit, connect, namespaces, slices
from headrace.store.embedded.repair.replay import CURRENT, NAMED
from headrace.store.embedded.repair.report import Report

_WAITING_FOR_KEY = "waiting-for-key"
_KINDS = {kind: kind.__struct_config__.tag for kind in get_args(Item)}


class Rebuild:
    """Counts in the report, and names in the two lists."""

    def __init__(self, report: Report, lost: TextIO, again: TextIO) -> None:
        self._report = report
        self._lost = lost
        self._again = again
        self._lost_budgets: set[str] = set()

    def run(self, replayed: Path, empty: Path) -> int:
        """Returns how many jobs it has stored. Flow control may end one as it arrives, with no retention."""
        stored = 0
        with connect(replayed) as client:
            for namespace in namespaces(client):
                with Records(replayed, namespace) as source, Records(empty, namespace) as target:
                    self._move_namespace(source, target)
                    stored += target.count_jobs()[0]
            while ids := client.spop(NAMED, 1000):
                for job_id in sorted(ids):
                    self._lose(Unfit(JobItem, job_id.decode()))
        return stored

    def _move_namespace(self, source: Records, target: Records) -> None:
        self._lost_budgets.clear()
        # A namespace never goes back to format 1, even if nothing that is left of it uses flow control.
        if int(stored_format := source.client.hget(f"{source.prefix}meta", "format") or 1) > 1:
            target.client.hset(f"{target.prefix}meta", "format", stored_format)
        target.restore([], source.last_id())
        for field, value in source.client.hscan_iter(f"{source.prefix}meta", "registered:*"):
            target.client.hset(f"{target.prefix}meta", field, value)
        for item in source.others():
            if isinstance(item, Unfit):
                self._lose(item)
            elif (fates := self._restore(target, [item])) == ["imported"]:
                self._report.saved[type(item)] += 1
            elif fates == [None]:
                self._lose(Unfit(type(item), " ".join(names_of(item))))
        for job_id in source.names("damaged"):
            if not source.client.exists(f"{source.prefix}job:{job_id}"):
                _set_aside(source, target, "damaged", job_id)
        for ids in slices(source.names("job")):
            source.client.srem(NAMED, *ids)
            self._move_jobs(source, target, ids, defers=True)
        while waiting := source.client.spop(_WAITING_FOR_KEY, 1000):
            self._move_jobs(source, target, sorted(job_id.decode() for job_id in waiting), defers=False)

    def _move_jobs(self, source: Records, target: Records, ids: Iterable[str], *, defers: bool) -> None:
        for part in source.jobs(ids):
            fit = []
            for job in part:
                if isinstance(job, Unfit):
                    if _set_aside(source, target, "job", job.name):
                        self._lose(job)
                elif defers and "unique_key" in job.head and not job.item.holds_key:
                    # The job that is known to hold its key goes first. This one takes the key if it is still free.
                    source.client.sadd(_WAITING_FOR_KEY, job.item.id)
                else:
                    job.item.holds_key |= "unique_key" in job.head
                    fit.append(job)
            if fit:
                self._save(source, target, fit)

    def _save(self, source: Records, target: Records, jobs: list[FoundJob]) -> None:
        are_current = source.client.smismember(CURRENT, [f"{source.prefix}job:{job.item.id}" for job in jobs])
        fates = self._restore(target, [job.item for job in jobs])
        for (item, head, _), is_current, fate in zip(jobs, are_current, fates, strict=True):
            if fate == "duplicate":
                # It let go of its key in a hole. That does not prove it finished, so it stays, without the key.
                item.head = Raw(msgspec.json.encode({k: v for k, v in head.items() if not k.startswith("unique_")}))
                item.holds_key, is_current = False, False
                [fate] = self._restore(target, [item])
            if fate is None and _set_aside(source, target, "job", item.id):
                self._lose(Unfit(JobItem, item.id))
            elif fate == "imported":
                self._report.saved[JobItem] += 1
                if head["status"] == "in_flight" or not (is_current or "purge_at" in head):
                    self._report.may_run_again += 1
                    self._again.write(f"{item.id}\n")

    def _restore(self, target: Records, items: list[Item]) -> list[Fate | None]:
        """None is for an item that stays refused, because there is no room for another budget."""
        fates: list[Fate | None] = []
        while len(fates) < len(items):
            try:
                fates += target.restore(items[len(fates) :])
            except Refused as refused:
                fates += refused.fates
                if target.make_payable(refused.refusal):
                    self._lose(Unfit(BudgetItem, quote(refused.refusal.key)))
                else:
                    fates.append(None)
        return fates

    def _lose(self, item: Unfit) -> None:
        if item.kind is BudgetItem:
            if item.name in self._lost_budgets:
                return
            self._lost_budgets.add(item.name)
        self._report.lost[item.kind] += 1
        self._lost.write(f"{_KINDS[item.kind]} {item.name}\n")


def _set_aside(source: Records, target: Records, kind: str, job_id: str) -> bool:
    """Keep what is left of a job where the scripts would. Returns False if that has been done already."""
    if target.client.exists(f"{target.prefix}damaged:{job_id}"):
        return False
    for old, new in ((kind, "damaged"), ("data", "data"), ("errors", "errors")):
        if value := source.client.dump(f"{source.prefix}{old}:{job_id}"):
            target.client.restore(f"{target.prefix}{new}:{job_id}", 0, value)
    return True
