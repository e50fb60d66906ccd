from urllib.parse import quote

import msgspec
import pytest

from tests.support.flow import bound, slots, steady, window
from tests.support.http import claim, claimed, enqueue, enqueue_bulk, job, read


def policy_of(reply):
    assert reply.status_code == 200, reply.text
    return {name: reply.json()[name] for name in ("allocation", "strategy")}


def strategy(**fields):
    return {"allocation": 5, "strategy": fields}


@pytest.mark.parametrize("policy", [slots(3), steady(3, 1000), steady(1, 1000, burst=3), window(3, 1000)])
def test_a_new_budget_is_full(http, policy):
    reply = http.post("/budgets/crm", json=policy)

    times = dict.fromkeys(("created_at", "updated_at"), reply.json()["created_at"])
    assert (reply.status_code, reply.json()) == (201, {"key": "crm", **policy, "available": 3, "held": 0, **times})
    assert http.get("/budgets/crm").json() == reply.json()


def test_post_leaves_a_budget_alone_and_put_replaces_its_policy(http):
    first = http.put("/budgets/crm", json=slots(1))

    assert (first.status_code, http.post("/budgets/crm", json=slots(2)).status_code) == (200, 409)
    assert http.get("/budgets/crm").json() == first.json()
    replaced = http.put("/budgets/crm", json=window(2, 50))
    assert (policy_of(replaced), replaced.json()["created_at"]) == (window(2, 50), first.json()["created_at"])


def test_budgets_are_listed_in_byte_order_and_erased_by_a_reset(http):
    for key in ("é", "b", "Z", "a"):
        enqueue(http, budgets=[{"key": key, "create_with": slots(1)}])
    http.put("/budgets/a/buckets/big", json=slots(9))
    http.put("/crons/g/entries/e", json={"expression": "@yearly", "job": job(**bound("b"))})
    claim(http)

    assert [budget["key"] for budget in http.get("/budgets").json()["budgets"]] == ["Z", "a", "b", "é"]
    assert http.post("/reset").status_code == 204
    assert http.get("/budgets").json() == {"budgets": []}


@pytest.mark.parametrize("name", ["api/v1:read", "buckets", "pause", "100% é#", "%2F"])
def test_a_key_and_a_bucket_may_hold_what_a_path_cannot(http, name):
    path = f"/budgets/{quote(name, safe='')}"
    bucket = f"https://{name}/?a=*,b"

    assert http.post(path, json=slots(1)).json()["key"] == name
    assert http.put(f"{path}/buckets/{quote(bucket, safe='')}", json=slots(2)).json()["bucket"] == bucket
    enqueue_bulk(http, [job(**bound(name, bucket=bucket))] * 3)
    assert len(claim(http, limit=3)) == 2


@pytest.mark.parametrize(
    ("before", "patch", "after"),
    [
        (steady(5, 10, burst=7), {}, steady(5, 10, burst=7)),
        (steady(5, 10, burst=7), {"allocation": 6}, steady(6, 10, burst=7)),
        (steady(5, 10, burst=7), {"strategy": {"duration_ms": 20}}, steady(5, 20, burst=7)),
        (steady(5, 10, burst=7), {"strategy": {"burst": None}}, steady(5, 10)),
        (steady(5, 10), {"allocation": None, "strategy": {"type": None, "duration_ms": None}}, steady(5, 10)),
        (steady(5, 10, burst=7), {"strategy": {"type": "while_in_flight"}}, slots(5)),
        (steady(5, 10, burst=7), {"strategy": {"type": "sliding_window"}}, window(5, 10)),
        (slots(5), {"strategy": {"type": "time_based", "duration_ms": 10}}, steady(5, 10)),
    ],
)
def test_a_patch_merges_field_by_field(http, before, patch, after):
    http.put("/budgets/crm", json=before)

    assert policy_of(http.patch("/budgets/crm", json=patch)) == policy_of(http.get("/budgets/crm")) == after


BAD_POLICIES = [
    ({"strategy": {"type": "while_in_flight"}}, 400, "allocation: is required"),
    ({"allocation": 1}, 400, "strategy: is required"),
    (strategy(), 400, "strategy.type: is required"),
    (slots("1"), 400, "allocation: expected"),
    (slots(1.5), 400, "allocation: expected"),
    (slots(1) | {"alocation": 1}, 400, "did you mean 'allocation'"),
    (steady(1, 1, bust=1), 400, "did you mean 'burst'"),
    (slots(0), 422, "allocation: expected a number from 1"),
    (slots(1_000_001), 422, "allocation: expected a number from 1"),
    (strategy(type="sliding"), 422, "strategy.type: there is no strategy 'sliding'"),
    (strategy(type="time_based"), 422, "strategy.duration_ms: is required"),
    (strategy(type="sliding_window"), 422, "strategy.duration_ms: is required"),
    (strategy(type="while_in_flight", duration_ms=1), 422, "strategy.duration_ms: while_in_flight has none"),
    (strategy(type="while_in_flight", burst=1), 422, "strategy.burst: while_in_flight has none"),
    (strategy(type="sliding_window", duration_ms=1, burst=1), 422, "strategy.burst: sliding_window has none"),
    (steady(1, 0), 422, "strategy.duration_ms: expected"),
    (steady(1, 2**63 - 1), 422, "strategy.duration_ms: expected"),
    (steady(1, 1, burst=0), 422, "strategy.burst: expected"),
]


@pytest.mark.parametrize(("policy", "status", "words"), BAD_POLICIES)
def test_a_bad_policy_is_refused_wherever_it_is_given(http, stored_keys, policy, status, words):
    for reply in (
        http.post("/budgets/crm", json=policy),
        http.put("/budgets/crm", json=policy),
        http.put("/budgets/crm/buckets/b", json=policy),
        http.post("/jobs", json=job(budgets=[{"key": "crm", "create_with": policy}])),
        http.put("/jobs/budgets/crm", json={"create_with": policy}),
    ):
        assert (reply.status_code, words in reply.json()["error"]) == (status, True), reply.text
    assert stored_keys() == []


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "words"),
    [
        ("PATCH", "crm", {"strategy": {"type": "time_based"}}, 422, "strategy.duration_ms"),
        ("PATCH", "crm", {"strategy": {"burst": 2}}, 422, "strategy.burst"),
        ("PATCH", "crm", {"allocation": 0}, 422, "allocation"),
        ("PATCH", "crm", {"burst": 2}, 400, "burst"),
        ("PUT", "a,b", slots(1), 422, "key"),
        ("POST", "k" * 2000, slots(1), 422, "key"),
        ("PUT", "crm/buckets/" + "b" * 2000, slots(1), 422, "bucket"),
        ("POST", "crm/pause", {}, 400, "for_ms"),
        ("POST", "crm/pause", {"for_ms": -1}, 400, "for_ms"),
        ("POST", "crm/pause", {"for_ms": 9999, "buckets": "b"}, 400, "bucket"),
        ("POST", "crm/pause", {"for_ms": 9999, "bucket": ""}, 422, "bucket"),
        ("POST", "crm/pause?bucket=b", {"for_ms": 9999}, 400, "bucket"),
        ("PUT", "crm?bucket=b", slots(9), 400, "bucket"),
        ("PATCH", "crm?bucket=b", {"allocation": 9}, 400, "bucket"),
        ("DELETE", "crm?bucket=b", None, 400, "bucket"),
        ("DELETE", "crm?queue=q", None, 400, "/jobs/budgets/{key} takes a filter"),
        ("DELETE", "crm/buckets/", None, 404, "empty part"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_change_leaves_the_budgets_as_they_were(http, method, path, body, status, words):
    before = http.put("/budgets/crm", json=slots(1)).json()

    reply = http.request(method, f"/budgets/{path}", json=body)

    assert (reply.status_code, words in reply.json()["error"]) == (status, True), reply.text
    assert http.get("/budgets").json() == {"budgets": [before]}


def test_an_unknown_budget_is_not_found(http, stored_keys):
    replies = [
        *(http.get(f"/budgets/crm{rest}") for rest in ("", "/buckets", "/buckets/b")),
        *(http.delete(f"/budgets/crm{rest}") for rest in ("", "/buckets/b")),
        http.patch("/budgets/crm", json={}),
        http.put("/budgets/crm/buckets/b", json=slots(1)),
        http.post("/budgets/crm/pause", json={"for_ms": 1000}),
    ]

    assert {(reply.status_code, reply.json()["error"][:24]) for reply in replies} == {(404, "there is no budget 'crm'")}
    assert stored_keys() == []


def test_a_budget_must_cover_its_unfinished_jobs(http):
    http.put("/budgets/crm", json=slots(5))
    delivery = claimed(http, **bound("crm", 3), retention={"completed_ms": 60_000})

    assert http.put("/budgets/crm", json=slots(2)).status_code == 422
    assert http.patch("/budgets/crm", json={"allocation": 2}).status_code == 422
    assert http.patch("/budgets/crm", json={"allocation": 3}).status_code == 200
    assert http.put("/budgets/crm", json=steady(1, 1000, burst=3)).status_code == 200
    assert http.delete("/budgets/crm").status_code == 409
    http.post(f"/jobs/{delivery['id']}/success", json={"lease": delivery["lease"]})
    assert http.delete("/budgets/crm").status_code == 204
    assert read(http, delivery["id"])["budgets"] == [{"key": "crm", "cost": 3}]


def test_a_job_whose_budget_is_gone_cannot_be_retried(http):
    job_id = enqueue(http, budgets=[{"key": "crm", "create_with": slots(1)}])
    http.post(f"/jobs/{job_id}/cancel")
    http.delete("/budgets/crm")

    assert http.post(f"/jobs/{job_id}/retry").status_code == 409
    assert http.post(f"/jobs/retry?id={job_id}").json() == {"retried": 0}


def test_buckets_are_listed_by_how_many_jobs_they_hold(http):
    http.put("/budgets/crm", json=slots(1))
    enqueue_bulk(http, [job(**bound("crm", bucket=name)) for name in "aabbbb"])
    claim(http, limit=6)

    full = {**slots(1), "has_own_policy": False}
    assert http.get("/budgets/crm/buckets").json()["buckets"] == [
        {**full, "bucket": "b", "available": 0, "held": 3},
        {**full, "bucket": "a", "available": 0, "held": 1},
    ]
    assert http.get("/budgets/crm/buckets/idle").json() == {**full, "bucket": "idle", "available": 1, "held": 0}
    assert http.get("/budgets/crm").json().items() >= {"available": 1, "held": 4}.items()


def test_a_buckets_own_policy_stays_while_a_job_needs_it(http):
    http.put("/budgets/crm", json=slots(1))
    assert http.put("/budgets/crm/buckets/big", json=slots(5)).json()["has_own_policy"]
    job_id = enqueue(http, **bound("crm", 5, "big"))

    assert http.put("/budgets/crm/buckets/big", json=slots(4)).status_code == 422
    assert http.delete("/budgets/crm/buckets/big").status_code == 422
    http.delete(f"/jobs/{job_id}")
    assert [http.delete("/budgets/crm/buckets/big").status_code for _ in range(2)] == [204, 204]
    assert policy_of(http.get("/budgets/crm/buckets/big")) == slots(1)


@pytest.mark.parametrize(("target", "started"), [({}, []), ({"bucket": "a"}, ["b"])])
def test_a_pause_covers_a_budget_or_one_bucket(http, target, started):
    created_at = http.put("/budgets/crm", json=slots(1)).json()["created_at"]
    enqueue_bulk(http, [job(payload=name, **bound("crm", bucket=name)) for name in "ab"])

    paused = http.post("/budgets/crm/pause", json={"for_ms": 600_000, **target}).json()

    assert (paused.get("bucket"), paused["paused_until"] >= created_at + 600_000) == (target.get("bucket"), True)
    assert [delivery["payload"] for delivery in claim(http, limit=2)] == started
    assert "paused_until" not in http.post("/budgets/crm/pause", json={"for_ms": 0, **target}).json()
    assert len(claim(http, limit=2)) == 2 - len(started)


def test_messagepack_with_rubys_binary_strings_and_whole_floats(http):
    headers = dict.fromkeys(("content-type", "accept"), "application/msgpack")
    policy = {"allocation": 2.0, "strategy": {"type": b"time_based", "duration_ms": 1000.0}}

    reply = http.post("/budgets/crm", content=msgspec.msgpack.encode(policy), headers=headers)

    assert msgspec.msgpack.decode(reply.content).items() >= steady(2, 1000).items()
