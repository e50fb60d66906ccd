"""Enqueues that join a waiting job, by `batch` or `debounce`."""

from concurrent.futures import ThreadPoolExecutor

import msgspec
import pytest

from tests.support.flow import appended, slots
from tests.support.http import claim, claimed, enqueue, job, read, status, take

DEBOUNCE = {"key": "k", "wait_ms": 600_000}
NODE_WHEN = "(($existing | P) + ($new | P)) | length <= 4"
RUBY_WHEN = "($existingP + $newP) | length <= 4"
HELPERS = {
    "node": (NODE_WHEN, "$existing | P += ($new | P)", [3, 1, 2, 1]),
    "node unique": (NODE_WHEN, "$existing | P = ((P) + ($new | P) | unique)", [1, 2, 3]),
    "node sorted": (NODE_WHEN, "$existing | P = ((P) + ($new | P) | sort)", [1, 1, 2, 3]),
    "ruby": (RUBY_WHEN, "$existing | P += $newP", [3, 1, 2, 1]),
    "ruby unique": (RUBY_WHEN, "$existing | P = (P + $newP | unique)", [1, 2, 3]),
}
PATHS = {
    ".": lambda items: items,
    ".ids": lambda items: {"user": 2**63 + 1, "ids": items},
    ".args[0]": lambda items: {"args": [items, "x"], "kwargs": {}},
    ".arguments[-1].notes": lambda items: {"arguments": [7, {"notes": items}]},
}


def post(http, payload, **fields):
    return http.post("/jobs", json=job(payload=payload, **fields))


@pytest.mark.parametrize(
    ("helper", "path"), [(helper, path) for helper in HELPERS for path in PATHS if path != "." or "node" in helper]
)
def test_the_expressions_of_zizqs_clients(http, helper, path):
    (when, fold, folded), wrap = HELPERS[helper], PATHS[path]
    batch = {"key": "t:1f,*", "when": when.replace("P", path), "fold": fold.replace("P", path)}

    first, second, third = (post(http, wrap(items), batch=batch) for items in ([3, 1], [2, 1], [8, 9]))

    assert [reply.status_code for reply in (first, second, third)] == [201, 200, 201], second.text
    assert first.json().items() >= {"batch": batch, "folded": False, "duplicate": False}.items()
    assert second.json() == first.json() | {"folded": True}
    assert [delivery["payload"] for delivery in claim(http, limit=3)] == [wrap(folded), wrap([8, 9])]


def test_a_fold_changes_only_the_payload(http):
    job_id = enqueue(http, payload=[1], batch=appended(), meta={"first": True}, priority=9)
    before = read(http, job_id)

    post(http, [2], batch=appended(limit=2), queue="other", meta={"first": False}, priority=1, group="g")

    assert read(http, job_id) == before | {"payload": [1, 2]}


def test_a_scheduled_job_never_folds_and_a_taken_one_is_sealed(http):
    open_id = enqueue(http, payload=[1], batch=appended())
    enqueue(http, payload=[2], batch=appended(), ready_at=2**42)

    assert post(http, [3], batch=appended(), ready_at=0).json()["id"] == open_id
    assert claim(http)[0]["payload"] == [1, 3]
    assert post(http, [4], batch=appended()).status_code == 201


def test_a_stored_fold_that_fails_starts_a_new_job(http):
    batch = {"key": "k", "when": "true", "fold": "$existing + $new"}
    enqueue(http, payload=[1], batch=batch)

    assert post(http, "text", batch=batch).status_code == 201


def test_a_bulk_is_a_200_only_if_it_made_no_job(http):
    jobs = [job(payload=[1], batch=appended()), job(unique_key="u"), job(debounce=DEBOUNCE)]

    first, second = (http.post("/jobs/bulk", json={"jobs": jobs * 2}) for _ in range(2))

    assert (first.status_code, second.status_code) == (201, 200)
    replies = first.json()["jobs"]
    assert [each["id"] for each in replies[:3]] == [each["id"] for each in replies[3:]]
    assert [index for index, each in enumerate(replies) if each["folded"]] == [3, 5]
    assert [index for index, each in enumerate(replies) if each["duplicate"]] == [4]
    assert read(http, replies[0]["id"])["payload"] == [1] * 4


@pytest.mark.parametrize("fold", [appended()["fold"], "$existing + $new"], ids=["plain", "jq"])
def test_concurrent_producers_lose_no_item(http, server, fold):
    batch, items = appended(limit=7, fold=fold), range(2**63, 2**63 + 40)

    with ThreadPoolExecutor(8) as threads:
        assert all(threads.map(lambda item: post(server.http, [item], batch=batch).is_success, items))

    assert sorted(item for delivery in claim(http, limit=40) for item in delivery["payload"]) == list(items)


def test_a_debounce_replaces_the_payload(http):
    first, second = (post(http, payload, debounce=DEBOUNCE) for payload in ("old", "new"))

    assert (first.status_code, second.status_code, second.json()["folded"]) == (201, 200, True)
    assert read(http, first.json()["id"]).items() >= {"payload": "new", "status": "scheduled"}.items()


@pytest.mark.parametrize(
    ("fields", "payload"),
    [({"batch": appended()}, ["a\nb", "c"]), ({"debounce": {"key": "k", "wait_ms": 0}}, ["c"])],
    ids=["batch", "debounce"],
)
def test_a_folded_job_is_one_line_of_a_stream(http, fields, payload):
    for items in (["a\nb"], ["c"]):
        body = msgspec.json.format(msgspec.json.encode(job(payload=items, meta={"m": "\n"}, **fields)))
        assert http.post("/jobs", content=body).is_success

    with take(http) as deliveries:
        assert next(deliveries).items() >= {"payload": payload, "meta": {"m": "\n"}}.items()


def test_messagepack(http):
    headers = dict.fromkeys(("content-type", "accept"), "application/msgpack")
    batch, budgets = appended(), [{"key": b"crm", "cost": 1.0, "create_with": slots(1)}]

    for item in ("\n", 2**63):
        given = job(payload=[item], meta={"m": 1}, batch=batch | {"key": b"k"}, budgets=budgets)
        reply = msgspec.msgpack.decode(
            http.post("/jobs", content=msgspec.msgpack.encode(given), headers=headers).content
        )

    assert (reply["folded"], reply["batch"], reply["budgets"]) == (True, batch, [{"key": "crm", "cost": 1}])
    [delivery] = msgspec.msgpack.decode(http.post("/jobs/claim", headers=headers).content)["jobs"]
    assert (delivery["payload"], delivery["meta"]) == (["\n", 2**63], {"m": 1})


def test_follow_ups_fold_debounce_and_bind(http):
    delivery = claimed(http)
    batched, debounced = enqueue(http, payload=[1], batch=appended()), enqueue(http, payload=1, debounce=DEBOUNCE)
    follow_ups = [
        job(payload=[2], batch=appended()),
        job(payload=2, debounce=DEBOUNCE),
        job(budgets=[{"key": "crm", "create_with": slots(1)}]),
    ]

    reply = http.post(f"/jobs/{delivery['id']}/success", json={"lease": delivery["lease"], "enqueue": follow_ups})

    assert reply.status_code == 204
    assert [read(http, job_id)["payload"] for job_id in (batched, debounced)] == [[1, 2], 2]
    assert http.get("/jobs/count?budgets.key=crm").json() == {"count": 1}


@pytest.mark.parametrize(
    ("lease", "fields", "expected"),
    [
        (None, {"budgets": [{"key": "unknown"}]}, 422),
        (None, {"batch": appended(fold="empty")}, 422),
        (None, {"debounce": DEBOUNCE, "delay_ms": 1}, 400),
        ("stale", {}, 409),
    ],
)
def test_a_refused_success_folds_nothing_and_leaves_its_job_in_flight(http, lease, fields, expected):
    delivery, open_id = claimed(http), enqueue(http, payload=[1], batch=appended())
    success = {"lease": lease or delivery["lease"], "enqueue": [job(payload=[2], batch=appended()), job(**fields)]}

    assert http.post(f"/jobs/{delivery['id']}/success", json=success).status_code == expected
    assert (status(http, delivery["id"]), read(http, open_id)["payload"]) == ("in_flight", [1])
