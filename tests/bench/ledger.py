"""What a contender did, written outside Redis: pairs of doubles, a job's number and the time."""

import statistics
from array import array
from collections import Counter

ENTRY_BYTES = 16


class CheckFailed(Exception):
    """A run did not do the work, so its figure would mean nothing."""


class Ledger:
    def __init__(self, path):
        self.path = path
        path.write_bytes(b"")

    def __len__(self):
        return self.path.stat().st_size // ENTRY_BYTES

    def times(self):
        """Each job's time, in the order written. Fails if a job is there twice."""
        values = array("d", self.path.read_bytes())
        numbers = [int(n) for n in values[::2]]
        times = dict(zip(numbers, values[1::2], strict=True))
        if len(times) < len(numbers):
            [(n, count)] = Counter(numbers).most_common(1)
            raise CheckFailed(f"job {n} ran {count} times")
        return times

    def check(self, jobs):
        """Jobs 0 to `jobs` - 1 each ran exactly once, and no other did."""
        if odd := self.times().keys() ^ set(range(jobs)):
            raise CheckFailed(f"{len(odd):,} of {jobs:,} jobs never ran or were never sent, such as job {min(odd)}")

    def rate(self, jobs):
        """Starts per second among the first `jobs`, leaving out the first tenth, which warms the worker up."""
        starts = list(self.times().values())[jobs // 10 : jobs]
        return (len(starts) - 1) / (starts[-1] - starts[0])

    def lateness(self, due):
        """The p50 and p99 of the milliseconds since each job's time in the ledger `due`, less the first tenth."""
        started, expected = self.times(), list(due.times().items())
        waits = [1000 * (started[n] - at) for n, at in expected[len(expected) // 10 :]]
        cuts = statistics.quantiles(waits, n=100, method="inclusive")
        return cuts[49], cuts[98]
