"""Reads from consumers' own notes whether a budget was exceeded, or a sequence overlapped or went out of order."""

from collections import Counter, defaultdict


def _pools(job):
    return [((binding["key"], binding.get("bucket")), binding["cost"]) for binding in job.get("budgets", ())]


def _with_a_lease(notes):
    """The attempts that are known to have had theirs throughout. Any other may have been reclaimed while it ran."""
    accepted = {note["attempt"] for note in notes if note["event"] == "accepted"}
    # A server renews a stream's leases until its consumer is gone.
    streams = {note["victim"] for note in notes if note["event"] == "killed" and note["way"] == "stream"}
    return accepted | {note["attempt"] for note in notes if note["event"] == "start" and note["pid"] in streams}


def _overlaps(notes, policies):
    running, last, counted = {}, {}, _with_a_lease(notes)
    for note in notes:
        if note["event"] == "killed":
            running = {attempt: start for attempt, start in running.items() if start["pid"] != note["victim"]}
        elif note["event"] == "end":
            running.pop(note["attempt"], None)
        elif note["event"] == "start" and note["attempt"] in counted:
            job, others = note["job"], [start["job"] for start in running.values()]
            running[note["attempt"]] = note
            used = sum((Counter(dict(_pools(each))) for each in (job, *others)), Counter())
            for pool, _ in _pools(job):
                policy = policies[pool[0]]
                if policy["strategy"]["type"] == "while_in_flight" and used[pool] > policy["allocation"]:
                    yield f"{pool} had {used[pool]} in use"
            if sequence := job.get("sequence"):
                if any(other.get("sequence") == sequence for other in others):
                    yield f"{sequence} overlapped"
                if job["id"] < last.get(sequence, ""):
                    yield f"{sequence} went back"
                last[sequence] = job["id"]


def _excess_starts(notes, policies):
    starts = defaultdict(list)
    for job in (note["job"] for note in notes if note["event"] == "start"):
        for pool, cost in _pools(job):
            starts[pool] += [job["dequeued_at"]] * cost
    for pool, times in starts.items():
        allocation, strategy = policies[pool[0]]["allocation"], policies[pool[0]]["strategy"]
        times.sort()
        if strategy["type"] == "sliding_window":
            if any(b - a < strategy["duration_ms"] for a, b in zip(times, times[allocation:], strict=False)):
                yield f"{pool} passed its window"
        elif strategy["type"] == "time_based":
            # In tokens times duration, which keeps the numbers whole.
            debt, duration_ms = 0, strategy["duration_ms"]
            for before, at in zip([times[0], *times], times, strict=False):
                debt = max(debt - (at - before) * allocation, 0) + duration_ms
                if debt > strategy.get("burst", allocation) * duration_ms:
                    yield f"{pool} passed its rate"


def breaches(notes, policies):
    return sorted({*_overlaps(notes, policies), *_excess_starts(notes, policies)})
