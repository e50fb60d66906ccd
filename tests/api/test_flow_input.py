"""What an enqueue refuses of flow control's fields."""

import pytest

from tests.support.flow import appended, bound, slots
from tests.support.http import claim, claimed, enqueue, enqueue_bulk, job, read
from tests.support.processes import Server, location_flags

DEBOUNCE = {"key": "k", "wait_ms": 1000}
CREATED = {"key": "crm", "create_with": slots(2)}
LONG = "x" * 2000

MALFORMED = [
    ({"batch": appended(), "unique_key": "k"}, 400, "batch: cannot be combined with unique_key"),
    ({"batch": appended(), "expires_at": 2**42}, 400, "batch: cannot be combined with expires_at"),
    ({"batch": appended(), "expires_in_ms": 0}, 400, "batch: cannot be combined with expires_in_ms"),
    ({"batch": {"key": "k", "when": "true"}}, 400, "batch.fold: is required"),
    ({"batch": appended(key=1)}, 400, "batch.key: expected"),
    ({"batch": appended(key=LONG)}, 400, "batch.key: 2,000 characters"),
    ({"batch": appended(wait_ms=-1)}, 400, "batch.wait_ms: expected"),
    ({"batch": appended(wait=1)}, 400, "batch: unknown field 'wait'"),
    ({"debounce": DEBOUNCE, "unique_key": "k"}, 400, "debounce: cannot be combined with unique_key"),
    ({"debounce": DEBOUNCE, "batch": appended()}, 400, "debounce: cannot be combined with batch"),
    ({"debounce": DEBOUNCE, "delay_ms": 0}, 400, "debounce: cannot be combined with delay_ms"),
    ({"debounce": DEBOUNCE, "ready_at": 0}, 400, "debounce: cannot be combined with ready_at"),
    ({"debounce": {"key": "k"}}, 400, "debounce.wait_ms: is required"),
    ({"debounce": DEBOUNCE | {"key": ""}}, 400, "debounce.key: must not be empty"),
    ({"debounce": DEBOUNCE | {"max_wait_ms": 999}}, 400, "debounce.max_wait_ms: must be at least"),
    ({"expires_at": 2**42, "expires_in_ms": 1}, 400, "expires_in_ms: cannot be combined with expires_at"),
    ({"expires_at": "tomorrow"}, 400, "expires_at: expected"),
    ({"expires_in_ms": -1}, 400, "expires_in_ms: expected"),
    ({"group": ""}, 400, "group: must not be empty"),
    ({"group": 7}, 400, "group: expected"),
    ({"sequence": LONG}, 400, "sequence: 2,000 characters"),
    ({"halts_sequence": True}, 400, "halts_sequence: needs a sequence"),
    ({"budgets": "crm"}, 400, "budgets: expected"),
    ({"budgets": ["crm"]}, 400, "budgets[0]: expected"),
    ({"budgets": [{"cost": 1}]}, 400, "key: is required"),
    ({"budgets": [CREATED | {"cost": "1"}]}, 400, "cost: expected"),
    ({"budgets": [CREATED | {"costs": 1}]}, 400, "budgets[0]: unknown field 'costs'"),
    ({"budgets": [CREATED | {"cost": 0}]}, 422, "budgets[0]: cost: expected"),
    ({"budgets": [CREATED | {"key": "a,b"}]}, 422, "budgets[0]: key: 'a,b' contains"),
    ({"budgets": [CREATED | {"bucket": ""}]}, 422, "budgets[0]: bucket: must not be empty"),
    ({"budgets": [CREATED | {"create_with": slots(0)}]}, 422, "budgets[0]: create_with: allocation: expected"),
    ({"budgets": [CREATED, CREATED]}, 422, "budgets[1]: key: 'crm' is given twice"),
    ({"budgets": [CREATED | {"key": str(number)} for number in range(33)]}, 422, "budgets: 33 is past the limit"),
]
UNUSABLE = [
    (bound("crm"), "budgets: there is no budget 'crm'"),
    ({"budgets": [CREATED | {"cost": 3}]}, "budgets: a cost of 3 is past the capacity"),
    ({"batch": appended(when="((")}, "batch.when: "),
    ({"batch": appended(when="")}, "batch.when: "),
    ({"batch": appended(when='error("no")')}, "batch.when: "),
    ({"batch": appended(fold="$unknown")}, "batch.fold: "),
    ({"batch": appended(fold="empty")}, "batch.fold: gives no value"),
    ({"batch": appended(fold="1, 2")}, "batch.fold: gives several values"),
    ({"batch": appended(fold="$existing + 1"), "delay_ms": 1000}, "batch.fold: fails"),
    ({"batch": appended(), "payload": True}, "batch.when: fails"),
]


def alone_and_in_a_bulk(http, fields):
    good = job(budgets=[{"key": "other", "create_with": slots(1)}])
    return http.post("/jobs", json=job(**fields)), http.post("/jobs/bulk", json={"jobs": [good, job(**fields)]})


@pytest.mark.parametrize(("fields", "status", "words"), MALFORMED)
def test_an_error_of_form_names_the_field_and_the_item(http, stored_keys, fields, status, words):
    alone, bulk = alone_and_in_a_bulk(http, fields)

    assert (alone.status_code, words in alone.json()["error"]) == (status, True), alone.text
    assert (bulk.status_code, bulk.json()["error"]) == (status, f"jobs[1]: {alone.json()['error']}")
    assert stored_keys() == []


@pytest.mark.parametrize(("fields", "message"), UNUSABLE)
def test_a_budget_or_an_expression_that_cannot_be_used_is_a_422(http, stored_keys, fields, message):
    for reply in alone_and_in_a_bulk(http, fields):
        assert (reply.status_code, reply.json()["error"].startswith(message)) == (422, True), reply.text
    assert stored_keys() == []


def test_the_first_policy_in_a_bulk_serves_only_later_items(http):
    user, creator, rival = (
        job(**bound("crm")),
        job(budgets=[CREATED]),
        job(budgets=[CREATED | {"create_with": slots(9)}]),
    )

    assert http.post("/jobs/bulk", json={"jobs": [user, creator]}).status_code == 422
    ids = enqueue_bulk(http, [creator, user, rival])

    assert [read(http, job_id)["budgets"] for job_id in ids] == [[{"key": "crm", "cost": 1}]] * 3
    assert http.get("/budgets/crm").json()["allocation"] == 2


def test_a_duplicates_budgets_are_checked_and_then_dropped(http):
    enqueue(http, unique_key="k", budgets=[])

    assert http.post("/jobs", json=job(unique_key="k", **bound("crm"))).status_code == 422
    duplicate = http.post("/jobs", json=job(unique_key="k", budgets=[CREATED]))
    assert (duplicate.status_code, "budgets" in duplicate.json()) == (200, False)


@pytest.mark.parametrize(
    "fields",
    [
        {"budgets": [CREATED | {"cost": 2, "bucket": "b"}], "group": "g", "expires_in_ms": 600_000},
        {"sequence": "s", "halts_sequence": True},
        {"debounce": {"key": "k", "wait_ms": 600_000, "max_wait_ms": 700_000}},
        {"batch": appended(wait_ms=600_000)},
    ],
    ids=lambda fields: next(iter(fields)),
)
def test_a_job_that_was_read_can_be_patched_back_and_posted_again(http, fields):
    *_, job_id = enqueue_bulk(http, [job(payload=[1], **fields)] * 2)
    claim(http, limit=2)
    before = read(http, job_id)

    assert http.patch(f"/jobs/{job_id}", json=before | {"priority": 1}).json()["priority"] == 1
    http.delete("/jobs")
    [again] = enqueue_bulk(http, [before])

    kept = {name: before[name] for name in (*fields, "payload", "expires_at") if name in before}
    assert read(http, again).items() >= kept.items()
    assert http.post("/jobs", json=before).is_success


def test_first_use_waits_until_the_consumers_of_an_older_release_have_gone(location, redis_server, schema_check):
    redis, worker = redis_server.client, f"{location.prefix}worker:old"
    entry = {"name": "e", "expression": "@daily", "job": job(group="g")}
    with Server(*location_flags(location)) as server:
        http = server.http
        delivery, waiting = claimed(http), enqueue(http)
        # Such a consumer's hash has no `format`.
        redis.hset(worker, "info", "{}")
        redis.zadd(f"{location.prefix}workers", {"old": 2**42})

        replies = [
            http.post("/budgets/crm", json=slots(1)),
            http.put("/budgets/crm", json=slots(1)),
            http.post("/jobs", json=job(sequence="s")),
            http.post("/jobs/bulk", json={"jobs": [job(payload=[], batch=appended())]}),
            http.post(f"/jobs/{delivery['id']}/success", json={"lease": delivery["lease"], "enqueue": [entry["job"]]}),
            http.put(f"/jobs/{waiting}/budgets/crm", json={"create_with": slots(1)}),
            http.put("/jobs/budgets/crm", json={"create_with": slots(1)}),
            http.put("/crons/g", json={"entries": [entry]}),
            http.post("/crons/g/entries", json=entry),
            http.put("/crons/g/entries/e", json=entry),
        ]

        for reply in replies:
            schema_check(reply)
            assert (reply.status_code, "older release" in reply.text) == (409, True), reply.request
        assert http.post("/jobs", json=job(budgets=[], halts_sequence=False)).status_code == 201
        redis.delete(worker)
        redis.zrem(f"{location.prefix}workers", "old")
        assert http.post("/budgets/crm", json=slots(1)).status_code == 201
