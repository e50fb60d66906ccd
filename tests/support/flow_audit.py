"""The audit's part for flow control: no stray token, line or key, and no job that waits for nothing."""

import json
from collections import Counter, defaultdict

WAITING = ("scheduled", "ready")
UNFINISHED = (*WAITING, "in_flight")
NEVER = 10**14 - 1
_CONTROLS = ("budgets", "group", "sequence", "expires_at", "debounce", "batch")
_TIES = (*_CONTROLS, "queue", "lane", "priority")
_KINDS = (
    "sequence",
    "debounce",
    "open",
    "ungrouped",
    "grouped",
    "turns",
    "group",
    "budget",
    "buckets",
    "costs",
    "line",
)


def takes_turns(job):
    return "group" in job or "budgets" in job


def check_flow(jobs, keys, meta):
    """Takes the keys that it has checked out of `keys`."""
    controlled = {job_id: job for job_id, job in jobs.items() if job.keys() & {*_CONTROLS}}
    if meta.get("format") != b"2":
        assert not controlled, f"format 1 holds jobs with flow control: {sorted(controlled)[:3]}"
        return
    for job_id, job in jobs.items():
        _check_marks(job_id, job)
    tied = {job_id: job for job_id, job in controlled.items() if job["status"] in UNFINISHED or _halts(job)}
    reviews = keys.pop("reviews", {})
    _check_spares(tied, keys)
    _check_open_keys(tied, keys)
    expected = defaultdict(dict)
    for job_id, job in tied.items():
        if "expires_at" in job and job["status"] in WAITING:
            expected["expiries"][f"{job_id}:{_place(job)}"] = job["expires_at"]
    _expect_sequences(tied, keys, reviews, expected)
    _expect_budgets(tied, keys, reviews, expected)
    _expect_turns(tied, keys, expected)
    _check_lines(tied, keys, reviews)
    for name in {*expected, "halted", "expiries", *(name for name in keys if name.partition(":")[0] in _KINDS)}:
        found = keys.pop(name, {})
        assert found == expected[name], f"{name} is {found}, but the records give {expected[name]}"


def _halts(job):
    return job["status"] == "dead" and job.get("halts_sequence", False)


def _place(job):
    return f"{job.get('lane', 'pull')}:{job['queue']}"


def _priority(job):
    return job.get("priority", 32768)


def _pool(binding):
    return f"{binding['key']},{binding.get('bucket', '')}"


def _sized(name):
    return f"{len(name.encode())}:{name}"


def _check_marks(job_id, job):
    cause = job.get("held_by")
    assert job["status"] == {"budget": "ready", "sequence": "scheduled"}.get(cause, job["status"]), f"{job_id}: {job}"
    assert ("held_for" in job) == (cause == "budget") >= ("parked" in job), f"{job_id} has stray marks: {job}"
    assert "freed_at" not in job or (job["status"] == "ready" and not cause), f"{job_id} keeps freed_at"
    assert not _halts(job) or job["purge_at"] == NEVER, f"{job_id} halts its sequence, but is not kept"
    assert not job.keys() & {"fold", "expires_in_ms"}, f"{job_id} stores what only an enqueue has"
    assert all("create_with" not in binding for binding in job.get("budgets", ())), f"{job_id} stores a policy"


def _check_spares(tied, keys):
    spares = {job_id: json.loads(text) for job_id, text in keys.pop("spares", {}).items()}
    assert spares.keys() == tied.keys(), f"spare heads differ from the jobs: {spares.keys() ^ tied.keys()}"
    for job_id, spare in spares.items():
        assert [*map(spare.get, _TIES)] == [*map(tied[job_id].get, _TIES)], f"{job_id} has an outdated spare"
        held_for = tied[job_id].get("held_for")
        assert held_for in (None, spare.get("held_for", 1)), f"{job_id}'s spare is held for another budget"


def _check_open_keys(tied, keys):
    for job_id, job in tied.items():
        if "debounce" in job and job["status"] in WAITING and "dequeued_at" not in job:
            assert keys.get(f"open:debounce:{job['debounce']['key']}") == job_id.encode(), f"{job_id} should be open"
    for name in [name for name in keys if name.startswith("open:")]:
        _, kind, key = name.split(":", 2)
        job = tied.get(job_id := keys.pop(name).decode())
        assert job, f"{name} names {job_id}, which has finished or gone"
        assert job[kind]["key"] == key
        assert kind == "debounce" or (job["status"] in WAITING and "dequeued_at" not in job), f"{name} has started"
        rivals = [each for each, other in tied.items() if other.get("debounce", {}).get("key") == key]
        assert kind == "batch" or job_id == max(each for each in rivals if not _halts(tied[each]))


def _expect_sequences(tied, keys, reviews, expected):
    lines = defaultdict(list)
    for job_id, job in sorted(tied.items()):
        if "sequence" in job:
            lines[f"sequence:{job['sequence']}"].append(job_id)
        if "debounce" in job and not _halts(job):
            lines[f"debounce:{job['debounce']['key']}"].append(job_id)
    behind, excused = set(), set()
    for name, ids in lines.items():
        running = [job_id for job_id in ids if tied[job_id]["status"] == "in_flight"]
        assert len(running) <= 1, f"{name} runs {running} together"
        first = (running or ids)[0]
        expected[name] = dict.fromkeys(ids, 0)
        if running and (first != ids[0] or keys.get(name, {}).get(first) == -1):
            expected[name][first] = -1
        behind.update(set(ids) - {first})
        if name in reviews:
            excused.add(first)
        elif _halts(tied[first]):
            expected["halted"][name.partition(":")[2]] = 0
        if name.startswith("debounce:"):
            assert set(ids[:-1]) <= set(running), f"{name} has an old job that would run again"
    for job_id, job in tied.items():
        if job["status"] in WAITING and job_id not in excused:
            assert (job.get("held_by") == "sequence") == (job_id in behind), f"{job_id} is wrongly held or free: {job}"


def _users(tied, keys):
    users = {job_id: job.get("budgets", ()) for job_id, job in tied.items() if job["status"] in UNFINISHED}
    for name in [name for name in keys if name.startswith("cron:")]:
        for field, text in keys[name].items():
            if field.startswith("options:"):
                users[f"{name[5:]},{field[8:]}"] = json.loads(text).get("budgets", ())
    return users


def _counted(tied, users):
    """What each pool's record must say."""
    pools = defaultdict(lambda: {"users": 0, "held": 0, "running": 0, "offered": Counter(), "parked": {}})
    for user, bindings in users.items():
        job = tied.get(user, {"status": None})
        for position, binding in enumerate(bindings, 1):
            pool = pools[_pool(binding)]
            pool["users"] += 1
            if job["status"] == "in_flight":
                pool["running"] += binding["cost"]
            elif job["status"] == "ready" and "held_by" not in job:
                pool["offered"][_place(job)] += binding["cost"]
            elif job.get("held_for") == position:
                pool["held"] += 1
                pool["parked"] |= {_place(job): True} if "parked" in job else {}
    return pools


def _expect_budgets(tied, keys, reviews, expected):
    users = _users(tied, keys)
    counted, records, budgets = _counted(tied, users), {}, {}
    for key in keys.pop("budgets", {}):
        fields = {field: json.loads(text) for field, text in keys.pop(f"budget:{key}").items()}
        budgets[key] = fields.pop("budget")
        records |= {f"{key},{field.removeprefix('pool:')}": record for field, record in fields.items()}
    timers = {name[5:]: at for name, at in reviews.items() if name.startswith("pool:")}
    assert timers == {name: record["review_at"] for name, record in records.items() if "review_at" in record}
    for name in {*counted, *records}:
        key, _, bucket = name.partition(",")
        assert key in budgets, f"{name} is named, but its budget is gone"
        record, wanted = records.get(name, {}), {field: value for field, value in counted[name].items() if value}
        assert {field: record[field] for field in counted[name] if field in record} == wanted, f"{name}: {record}"
        assert name not in records or record.keys() & {"users", "policy", "review_at"}, f"{name} is left behind"
        assert record.get("spent", 0) == sum(record.get("starts", [])[1::2]), f"{name} miscounts its starts: {record}"
        assert record.get("tokens", 0) >= 0, f"{name} has spent tokens that it did not have: {record}"
        if bucket and record.get("held"):
            expected[f"buckets:{key}"][bucket] = -record["held"]
        if not any(each.startswith(f"budget:{key},") for each in reviews):
            _check_not_stranded(name, record, budgets[key], tied)
    for key, budget in budgets.items():
        for field in ("users", "held"):
            total = sum(pool[field] for name, pool in counted.items() if name.partition(",")[0] == key)
            assert budget.get(field, 0) == total, f"the budget {key} counts {field} wrongly: {budget}"
    _expect_costs(users, records, budgets, expected)


def _check_not_stranded(name, record, budget, tied):
    """Something must be sure to bring a pool's parked jobs up again: a timer, an offer, or a job that is running."""
    policy = record.get("policy", budget)
    for place in record.get("parked", ()):
        if "review_at" in record or record.get("offered", {}).get(place):
            continue
        assert policy["strategy"]["type"] == "while_in_flight", f"{name} has parked jobs and no timer: {record}"
        parked = [job for job in tied.values() if "parked" in job and _place(job) == place]
        costs = [each["cost"] for job in parked if _pool(each := job["budgets"][job["held_for"] - 1]) == name]
        assert record.get("running", 0) + max(costs) > policy["allocation"], f"{name} could pay for all: {record}"


def _expect_costs(users, records, budgets, expected):
    for user, bindings in users.items():
        for binding in bindings:
            own, cost = records[_pool(binding)].get("policy"), binding["cost"]
            policy = own or budgets[binding["key"]]
            assert cost <= policy["strategy"].get("burst", policy["allocation"]), f"{user} can never pay {binding}"
            if cost > 1:
                expected[f"costs:{_pool(binding)}"][user] = -cost
            if cost > 1 and not own:
                buckets, bucket = expected[f"costs:{binding['key']}"], binding.get("bucket", "")
                buckets[bucket] = min(buckets.get(bucket, 0), -cost)


def _expect_turns(tied, keys, expected):
    rotations = defaultdict(set)
    for job_id, job in tied.items():
        if job["status"] != "ready" or not takes_turns(job) or ("held_by" in job and "parked" not in job):
            continue
        name = _place(job)
        if "parked" in job:
            name += "," + _sized(_pool(job["budgets"][job["held_for"] - 1]))
        expected[f"{'grouped' if 'group' in job else 'ungrouped'}:{name}"][job_id] = _priority(job)
        if "group" in job:
            rotations[f"turns:{name},{_priority(job)}"].add(job["group"])
            expected[f"group:{name},{_priority(job)},{job['group']}"][job_id] = 0
    for name, groups in rotations.items():
        found = keys.pop(name, {})
        assert found.keys() - {""} == groups, f"{name} is {found}, but these groups wait: {groups}"
        assert len(set(found.values())) == len(found), f"two groups share a turn in {name}"


def _check_lines(tied, keys, reviews):
    waiting = defaultdict(dict)
    for job_id, job in tied.items():
        if job["status"] == "ready" and "budgets" in job:
            signature = "".join(_sized(_pool(binding)) for binding in job["budgets"])
            waiting[f"line:{_place(job)},{signature},{job.get('group', '')}"][job_id] = job
    for name, jobs in waiting.items():
        line = keys.pop(name, {})
        assert line == {each: _priority(job) for each, job in jobs.items() if each in line or "held_by" in job}, name
        first, *rest = [jobs[each] for each in sorted(line, key=lambda each: (line[each], each))] or [{}]
        assert "held_by" not in first or "parked" in first or name in reviews, f"nobody leads {name}"
        assert all("held_by" in job and "parked" not in job for job in rest), f"several lead {name}"
