"""A namespace with every kind of flow control, for the tests that copy or rebuild one."""

import json

from headrace.model.crons import NewEntry
from tests.support.flow import appended, as_policy, bound, enqueue_each, put_budget, slots, steady, window
from tests.support.jobs import HOUR_MS, KEPT, complete, enqueue, fail, new_job, start

BUCKET = 'a,"b":é\n'
META = {"trace": 1}

_POOL_FIELDS = ("policy", "paused_until", "users", "held")
_BUDGET_FIELDS = (*_POOL_FIELDS, "allocation", "strategy", "created_at", "updated_at", "declared")


async def fill_with_flow(store):
    """Nothing is left in flight, and no pool that has jobs waiting has spent anything."""
    await put_budget(store, "unused", steady(5, 1000, burst=2))
    await store.budgets.put("paused", as_policy(window(3, HOUR_MS)), "declare")
    await store.budgets.pause("paused", HOUR_MS)
    await enqueue_each(store, range(3), queue="paused", **bound("paused", 2))
    await put_budget(store, "tenants", slots(1))
    await store.budgets.set_bucket("tenants", BUCKET, as_policy(slots(9)))
    await store.budgets.pause("tenants", HOUR_MS, "resting")
    await enqueue(store, queue="tenants", **bound("tenants", 9, BUCKET))
    await enqueue_each(store, range(2), queue="tenants", group="g", **bound("tenants", 1, "resting"))
    await put_budget(store, "gone", slots(1))
    await complete(store, await start(store, queue="done", retention=KEPT, **bound("gone")))
    await store.budgets.delete("gone")

    for group in "aab":
        await enqueue(store, group, queue="groups", group=group, expires_in_ms=HOUR_MS)
    await enqueue_each(store, range(3), queue="sequence", sequence="s")
    await enqueue(store, queue="sequence", sequence="s", delay_ms=HOUR_MS)
    await fail(store, await start(store, queue="halted", sequence="h", halts_sequence=True), kill=True)
    await enqueue(store, queue="halted", sequence="h")

    for key, payload in (("small", 10**30), ("large", "x" * 2000)):
        await enqueue(store, payload, queue="debounce", meta=META, debounce={"key": key, "wait_ms": HOUR_MS})
    await enqueue_each(store, [[1], [2], [3]], queue="batch", meta=META, batch=appended(limit=2))
    ticking = new_job([1], queue="ticks", meta=META, batch=appended("ticks"), **bound("unused", 2))
    entries = {"bound": ticking, "expiring": new_job(queue="ticks", expires_in_ms=HOUR_MS)}
    await store.crons.replace("flow", [NewEntry(name=n, expression="@yearly", job=job) for n, job in entries.items()])


def lasting(keys):
    """Of a snapshot, what a copy must have too. Turns, spending and the order of a record's fields may differ."""
    kept = {"format": keys["meta"]["format"]}
    for name, value in keys.items():
        kind = name.partition(":")[0]
        if kind == "job":
            head, mark, body = value.partition(b',"payload":')
            kept[name] = json.loads(head + b"}" if mark else head), body
        elif kind == "budget":
            records = {field: json.loads(text) for field, text in value.items()}
            kept[name] = {field: [*map(record.get, _BUDGET_FIELDS)] for field, record in records.items()}
        elif kind == "cron":
            kept[name] = {field: text if "body:" in field else json.loads(text) for field, text in value.items()}
        elif kind == "errors":
            kept[name] = [*map(json.loads, value)]
        elif kind in ("turns", "spares"):
            kept[name] = set(value)
        elif kind != "meta":
            kept[name] = value
    return kept
