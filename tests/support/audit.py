"""Checks that a namespace's keys agree with each other, without any of the product's code."""

import json
import re
from collections import defaultdict

from tests.support.flow_audit import check_flow, takes_turns

TIMERS = {"scheduled": "scheduled", "in_flight": "leases", "completed": "finished", "dead": "finished"}
NEVER = 10**14 - 1
WAITING = {"scheduled", "ready"}
HOLDS_KEY = {"queued": WAITING, "active": {*WAITING, "in_flight"}, "exists": {"ready", *TIMERS}}

# One script, so that the picture is of one instant even while workers run.
_SNAPSHOT = """#!lua flags=no-writes
local found = {}
for i, key in ipairs(redis.call("KEYS", ARGV[1] .. "*")) do
  local kind = redis.call("TYPE", key).ok
  local value = kind == "string" and redis.call("GET", key)
    or kind == "hash" and redis.call("HGETALL", key)
    or kind == "list" and redis.call("LRANGE", key, 0, -1)
    or kind == "zset" and redis.call("ZRANGE", key, 0, -1, "WITHSCORES")
  found[i] = { string.sub(key, #ARGV[1] + 1), kind, value, redis.call("PTTL", key) }
end
return found
"""


def snapshot(client, location):
    """Every lasting key's value, by its name within the namespace. Hashes and sorted sets come as dicts."""
    keys = {}
    for name, kind, value, ttl in client.eval(_SNAPSHOT, 0, location.prefix):
        name = name.decode()
        is_passing = name.startswith(("receipt:", "outcome:", "worker", "tally:", "starts:", "requests:"))
        assert is_passing == (ttl >= 0) or name == "totals", f"{name} has a time to live of {ttl}"
        if is_passing or name == "totals":
            continue
        if kind in (b"hash", b"zset"):
            convert = float if kind == b"zset" else bytes
            value = {field.decode(): convert(item) for field, item in zip(value[::2], value[1::2], strict=True)}
        keys[name] = value
    return keys


def audit(client, location):
    """Assert that the namespace is consistent. Returns the jobs' records by id."""
    return audit_keys(snapshot(client, location))


def audit_keys(keys):
    """As audit(), on a snapshot."""
    keys = dict(keys)
    jobs = {name[4:]: json.loads(keys.pop(name)) for name in list(keys) if name.startswith("job:")}
    meta = keys.pop("meta", {})
    _forget_damaged(keys, jobs)
    for job_id, job in jobs.items():
        assert re.fullmatch("[0-9a-z]{25}", job_id), f"{job_id!r} is not an id"
        assert job_id <= meta["last_id"].decode(), f"{job_id} is past the last id given out"
        _check_fields(job_id, job)
        _check_attachments(job_id, job, keys)
    _check_unique_keys(jobs, keys)
    check_flow(jobs, keys, meta)
    _check_crons(keys)
    _check_hooks(keys)
    blocked = _check_settings(jobs, keys)
    for name, expected in _expected_indexes(jobs, keys.get("leases", {}), blocked).items():
        found = keys.pop(name, {})
        assert found == expected, f"{name} differs from the records: {sorted(found.items() ^ expected.items())[:10]}"
    assert not keys, f"stray keys: {sorted(keys)[:10]}"
    return jobs


def _forget_damaged(keys, jobs):
    for job_id in [name.partition(":")[2] for name in keys if name.startswith("damaged:")]:
        assert job_id not in jobs, f"{job_id} is both live and set aside"
        for kind in ("damaged", "data", "errors"):
            keys.pop(f"{kind}:{job_id}", None)


def _check_fields(job_id, job):
    status = job["status"]
    assert status == "ready" or status in TIMERS, f"{job_id} has the status {status!r}"
    belongs = {
        "lease": status == "in_flight",
        "lease_period_ms": status == "in_flight",
        "purge_at": status in ("completed", "dead"),
        "completed_at": status == "completed",
        "dead_at": status == "dead",
        "dead_reason": status == "dead",
    }
    for field, is_expected in belongs.items():
        assert (field in job) == is_expected, f"{job_id} is {status}, with {field} = {job.get(field)}"
    marks = {"unfenced", "handed_off", "grace_until"}
    assert status == "in_flight" or not marks & job.keys(), f"{job_id} keeps a delivery's marks"


def _check_attachments(job_id, job, keys):
    data = keys.pop(f"data:{job_id}", {})
    assert bool(data) == job.get("has_data", False), f"{job_id} is wrong about its data: {list(data)}"
    assert ("payload" in job) != ("body" in data), f"{job_id} must have exactly one payload"
    assert "result" not in data or job["status"] == "completed", f"{job_id} has a result too early"
    numbers = [json.loads(record)["attempt"] for record in keys.pop(f"errors:{job_id}", [])]
    newest = job.get("error_count", 0)
    assert bool(numbers) == bool(newest), f"{job_id} counts {newest} errors and has {numbers}"
    assert numbers == list(range(newest - len(numbers) + 1, newest + 1)), f"{job_id} has the errors {numbers}"


def _check_unique_keys(jobs, keys):
    holders = {name: keys.pop(name).decode() for name in list(keys) if name.startswith("unique:")}
    for job_id, job in jobs.items():
        if "unique_key" not in job or job["status"] not in HOLDS_KEY[job["unique_while"]]:
            continue
        name = f"unique:{job.get('unique_space', 'native')}:{job['unique_key']}"
        if holders.get(name) == job_id:
            del holders[name]
        else:
            # Another job can take the key while a `queued` job runs, or once a finished job's retention is over.
            has_run = job["unique_while"] == "queued" and "dequeued_at" in job
            assert has_run or "purge_at" in job, f"{job_id} should hold {name}"
    assert not holders, f"unique keys that should be free: {holders}"


def _check_crons(keys):
    ticks = keys.pop("ticks", {})
    for group in keys.pop("crons", {}):
        fields = keys.pop(f"cron:{group}")
        names = [field[6:] for field in fields if field.startswith("entry:")]
        assert fields.keys() == {
            "group",
            *(f"{part}:{name}" for name in names for part in ("entry", "options", "body")),
        }
        for name in names:
            ticks.pop(f"{group},{name}", None)
    assert not ticks, f"ticks without an entry: {ticks}"


def _check_hooks(keys):
    for app, text in keys.pop("hooks", {}).items():
        record = json.loads(text)
        assert record["started_at"] > 0
        assert record.keys() == {"started_at"} or record["hooks"], f"{app} keeps more than a time, but no hook"
        assert not set(record.get("hooks", ())) & set(record.get("tasks", ())), f"a hook of {app} has a hook"


def _check_settings(jobs, keys):
    """Returns the blocked queues."""
    settings = {queue: json.loads(text) for queue, text in keys.pop("settings", {}).items()}
    blocked = keys.pop("blocked", {})
    assert keys.pop("queues:configured", {}).keys() == settings.keys() >= blocked.keys()
    for queue, limits in settings.items():
        running = sum(job["queue"] == queue and job["status"] == "in_flight" for job in jobs.values())
        is_stopped = bool(limits.get("paused")) or running >= limits.get("concurrency", running + 1)
        assert is_stopped == (blocked.get(queue) == NEVER), f"{queue} has {limits}, and {running} in flight"
        assert is_stopped or "rate" in limits or queue not in blocked, f"{queue} is blocked for no reason"
    return blocked


def _expected_indexes(jobs, leases, blocked):
    indexes, fronts = defaultdict(dict), {}
    for job_id, job in jobs.items():
        status, lane, queue = job["status"], job.get("lane", "pull"), job["queue"]
        indexes[f"ids:{job.get('held_by', status)}:{lane}:{queue}"][job_id] = 0
        indexes[f"queues:{lane}"][queue] = 0
        member = f"{job_id}:{lane}:{queue}"
        if "held_by" in job:
            continue
        if status == "ready":
            rank, front = (job.get("priority", 32768), job_id), (lane, queue, takes_turns(job))
            fronts[front] = min(rank, fronts.get(front, rank))
            if not takes_turns(job):
                indexes[f"ready:{lane}:{queue}"][job_id] = rank[0]
        elif status == "in_flight":
            # Only the timer knows the deadline.
            deadline = indexes["leases"][member] = leases.get(member, 0)
            assert deadline > job["dequeued_at"], f"{job_id} is in flight with the deadline {deadline}"
            assert deadline <= job["dequeued_at"] + job.get("timeout_ms", deadline), f"{job_id} can outrun its timeout"
        else:
            indexes[TIMERS[status]][member] = job["ready_at" if status == "scheduled" else "purge_at"]
    for (lane, queue, _), (priority, job_id) in fronts.items():
        if queue not in blocked:
            indexes[f"fronts:{lane}"][f"{job_id}:{queue}"] = priority
    return indexes
