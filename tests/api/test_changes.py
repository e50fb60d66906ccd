import pytest

from tests.support.http import claim, claimed, enqueue, enqueue_bulk, job, read, status
from tests.support.jobs import enqueue as enqueue_directly

FUTURE = 4102444800000
BACKOFF = {"base_ms": 1, "exponent": 2.0, "jitter_ms": 3}


def patch(http, job_id, **changes):
    reply = http.patch(f"/jobs/{job_id}", json=changes)
    assert reply.status_code == 200, reply.text
    return reply.json()


def test_a_patch_sets_merges_and_removes(http):
    fixed = {"strategy": "fixed", "base_ms": 1, "max_ms": 1}
    job_id = enqueue(http, retry_limit=3, retry_delay=fixed, retention={"dead_ms": 5})

    changed = patch(http, job_id, backoff=BACKOFF, retention={"completed_ms": 7}, type="ignored", payload="ignored")
    assert changed.items() >= {"type": "t", "retry_limit": 3, "backoff": BACKOFF}.items()
    assert (changed["retention"], "retry_delay" in changed) == ({"completed_ms": 7, "dead_ms": 5}, False)

    cleared = patch(http, job_id, retry_limit=None, backoff=None, retention={"dead_ms": None, "completed_ms": None})
    assert not {"retry_limit", "backoff", "retention"} & cleared.keys()
    assert read(http, job_id)["payload"] == {}


def test_a_patch_moves_and_reschedules(http):
    other, job_id = enqueue(http, queue="b"), enqueue(http)

    assert patch(http, job_id, ready_at=FUTURE, queue="b", priority=0)["status"] == "scheduled"
    woken = patch(http, job_id, ready_at=None)
    assert (woken["status"], woken["ready_at"] < FUTURE) == ("ready", True)

    assert [each["id"] for each in claim(http, queues=["b"], limit=2)] == [job_id, other]
    assert http.get("/queues").json() == {"queues": ["b"]}


def test_a_patched_job_in_flight_can_still_be_settled(http):
    delivery = claimed(http)

    assert patch(http, delivery["id"], queue="b", ready_at=FUTURE)["status"] == "in_flight"

    assert http.post(f"/jobs/{delivery['id']}/success", json={"lease": delivery["lease"]}).status_code == 204


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"queue": None}, 422),
        ({"priority": None}, 422),
        ({"queue": "a*"}, 422),
        ({"priorty": 1}, 400),
        ({"priority": -1}, 400),
    ],
)
def test_a_bad_patch_changes_nothing(http, changes, expected):
    before = read(http, enqueue(http))

    for path in ("/jobs", f"/jobs/{before['id']}"):
        assert http.patch(path, json={"retry_limit": 1, **changes}).status_code == expected

    assert read(http, before["id"]) == before


def test_changes_by_filter_count_what_they_changed(http):
    dead, _, kept = enqueue_bulk(http, [job(payload=1), job(payload=1), job(payload=2)])
    http.post(f"/jobs/{dead}/cancel")

    assert http.patch(f"/jobs/{dead}", json={}).status_code == 422
    assert http.patch("/jobs?status=dead,ready", json={}).status_code == 422
    assert http.patch("/jobs?filter=.==1", json={"queue": "moved"}).json() == {"patched": 1}
    assert http.post("/jobs/retry?queue=q").json() == {"retried": 0}
    assert http.post("/jobs/retry?dead_reason=cancelled").json() == {"retried": 1}
    assert http.delete("/jobs?filter=.==1").json() == {"deleted": 2}
    assert status(http, kept) == "ready"
    assert http.delete("/jobs").json() == {"deleted": 1}


@pytest.mark.parametrize("query", ["id=", "queue=", "queue=,", "type=t&status=", "priority=..", "filter=", "limit=1"])
def test_an_empty_filter_value_changes_nothing(http, query):
    before = read(http, enqueue(http))

    assert http.delete(f"/jobs?{query}").status_code == 400
    assert http.patch(f"/jobs?{query}", json={"priority": 1}).status_code == 400
    assert http.post(f"/jobs/retry?{query}").status_code == 400
    assert read(http, before["id"]) == before


def test_a_missing_id_or_a_misplaced_filter_does_not_mean_every_job(http):
    job_id = enqueue(http)

    assert [http.delete(path).status_code for path in ("/jobs/", "/crons/")] == [404, 404]
    assert http.post("/jobs//retry").status_code == 404
    assert http.request("DELETE", "/jobs", json={"queue": "other"}).status_code == 400
    assert http.post("/reset?queue=other").status_code == 400
    assert status(http, job_id) == "ready"


async def test_reset_erases_its_own_namespace_and_no_other(http, store, stored_keys):
    neighbour = await enqueue_directly(store)
    delivery = claimed(http, unique_key="k", unique_while="exists")
    http.post(f"/jobs/{delivery['id']}/failure", json={"lease": delivery["lease"], "message": "no"})
    http.patch("/queues/q", json={"rate": {"limit": 1, "per_ms": 60_000}})
    claimed(http)
    http.put("/crons/g", json={"entries": [{"name": "e", "expression": "@daily", "job": job()}]})

    assert http.post("/reset").status_code == 204

    assert stored_keys() == []
    assert http.get("/stats").json()["minutes"] == []
    assert (await store.get(neighbour.id)).status == "ready"


def test_cancel_by_filter_stops_waiting_and_running_jobs_only(http):
    dead, running, waiting, other = enqueue_bulk(http, [job(), job(), job(delay_ms=60_000), job(queue="other")])
    first, _ = http.post("/jobs/claim", json={"queues": ["q"], "limit": 2}).json()["jobs"]
    http.post(f"/jobs/{dead}/failure", json={"lease": first["lease"], "message": "no", "kill": True})

    assert http.post("/jobs/cancel?queue=q").json() == {"cancelled": 2}

    reasons = {each["id"]: each.get("dead_reason") for each in http.get("/jobs").json()["jobs"]}
    assert reasons == {dead: "killed", running: "cancelled", waiting: "cancelled", other: None}
    assert http.post("/jobs/cancel?queue=").status_code == 400


def test_what_would_be_passed_over_is_refused(http):
    job_id = enqueue_bulk(http, [job()])[0]

    replies = [
        http.delete("/crons?group=a"),
        http.post("/reset", json={"queue": "other"}),
        http.post("/jobs/claim?queue=other"),
        http.patch(f"/jobs/{job_id}", json={"delay_ms": 5}),
    ]

    assert [reply.status_code for reply in replies] == [400] * 4
    assert http.get(f"/jobs/{job_id}").json()["status"] == "ready"
