"""Compares the ledger with what is left in Redis."""

from dataclasses import dataclass, field


@dataclass
class Verdict:
    acknowledged: int
    lost: list
    """Acknowledged, never run, and not in Redis."""
    stranded: list
    """The records still unfinished or dead, although the faults are over and the workers have had time."""
    repeated: list
    """Run more than once, which the promise allows."""
    doubled: list
    """Stored as two jobs by one enqueue."""
    complaints: list = field(default_factory=list)


def judge(ledger, records):
    """`records` are the jobs in Redis, by id."""
    left = {job["payload"]["name"]: job for job in records.values() if job["status"] != "completed"}
    return Verdict(
        acknowledged=len(ledger.acknowledged),
        lost=sorted(ledger.acknowledged - ledger.runs.keys() - left.keys()),
        stranded=list(left.values()),
        repeated=[name for name, count in ledger.runs.items() if count > 1],
        doubled=[name for name, ids in ledger.ids.items() if len(ids) > 1],
    )
