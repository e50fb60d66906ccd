import pytest

from tests.support.http import claim, claimed, enqueue, enqueue_bulk, job, read, status, take

ACTIONS = {"success": {}, "failure": {"message": "no"}, "heartbeat": {}, "release": {}}


def settle(http, delivery, action, **fields):
    return http.post(f"/jobs/{delivery['id']}/{action}", json={"lease": delivery["lease"], **fields})


def test_a_completed_job_is_gone_unless_it_has_a_result(http):
    plain, with_result = claimed(http), claimed(http)

    assert settle(http, plain, "success", result=None).status_code == 204
    assert settle(http, with_result, "success", result={"pages": 3}).status_code == 204

    assert http.get(f"/jobs/{plain['id']}").status_code == 404
    kept = read(http, with_result["id"])
    assert (kept["status"], kept["result"]) == ("completed", {"pages": 3})
    assert kept["purge_at"] - kept["completed_at"] == 600_000


def test_success_enqueues_follow_up_jobs_or_changes_nothing(http):
    delivery = claimed(http)

    refused = settle(http, delivery, "success", enqueue=[job(), job(queue="")])
    assert refused.json() == {"error": "enqueue[1]: queue: must not be empty"}
    assert claim(http) == []

    assert settle(http, delivery, "success", enqueue=[job(payload="é"), job(payload=2)]).status_code == 204
    assert [follow_up["payload"] for follow_up in claim(http, limit=5)] == ["é", 2]


@pytest.mark.parametrize(("action", "fields"), ACTIONS.items())
def test_a_claimed_job_is_settled_only_with_its_lease(http, action, fields):
    delivery = claimed(http)
    before = read(http, delivery["id"])

    assert settle(http, delivery | {"lease": "stale"}, action, **fields).status_code == 409
    without = settle(http, delivery | {"lease": None}, action, **fields)
    assert without.status_code == 409
    assert "send the `lease`" in without.json()["error"]
    assert read(http, delivery["id"]) == before
    assert "lease" not in before


@pytest.mark.parametrize(("action", "fields"), ACTIONS.items())
def test_only_a_job_in_flight_can_be_settled(http, action, fields):
    for job_id in (enqueue(http), "unknown"):
        assert http.post(f"/jobs/{job_id}/{action}", json=fields).status_code == 404


def test_bulk_success_completes_what_it_can(http):
    ids = enqueue_bulk(http, [job()] * 3)
    with take(http, prefetch=3) as jobs:
        assert [next(jobs)["id"] for _ in ids] == ids

        assert http.post("/jobs/success", json={"ids": [ids[0], ids[0]]}).status_code == 204
        partly = http.post("/jobs/success", json={"ids": ids})

    assert (partly.status_code, partly.json()["not_found"]) == (422, [ids[0]])
    assert http.get("/queues").json() == {"queues": []}
    assert http.post("/jobs/success", json={"ids": []}).status_code == 400


def test_bulk_success_takes_leases_and_results(http):
    good, stale = claimed(http), claimed(http)
    items = [{"id": good["id"], "lease": good["lease"], "result": 7}, {"id": stale["id"], "lease": "stale"}]

    reply = http.post("/jobs/success", json={"jobs": items})

    assert (reply.status_code, reply.json()["stale"]) == (422, [stale["id"]])
    assert read(http, good["id"])["result"] == 7
    assert status(http, stale["id"]) == "in_flight"


def test_a_failure_is_retried_until_the_limit(http):
    delivery = claimed(http, retry_limit=1, retry_delay={"strategy": "fixed", "base_ms": 30, "max_ms": 30})

    first = settle(http, delivery, "failure", message="one", error_type="Boom", backtrace="line 1").json()
    assert (first["status"], first["attempts"], first["ready_at"] - first["failed_at"]) == ("scheduled", 1, 30)
    assert "payload" not in first

    [again] = claim(http, wait_ms=20_000)
    last = settle(http, again, "failure", message="two").json()
    assert (last["status"], last["attempts"], last["dead_reason"]) == ("dead", 2, "failed")
    assert http.get(f"/jobs/{delivery['id']}/errors/1").json() == {
        "attempt": 1,
        "message": "one",
        "error_type": "Boom",
        "backtrace": "line 1",
        "dequeued_at": delivery["dequeued_at"],
        "failed_at": first["failed_at"],
    }


def test_a_killed_job_can_be_retried_and_a_waiting_one_cancelled(http):
    delivery = claimed(http)
    path = f"/jobs/{delivery['id']}"
    assert http.post(f"{path}/retry").status_code == 409
    assert settle(http, delivery, "failure", message="never", kill=True).json()["dead_reason"] == "killed"
    assert http.post(f"{path}/cancel").status_code == 409

    assert http.post(f"{path}/retry").json().items() >= {"status": "ready", "attempts": 0}.items()
    assert http.post(f"{path}/cancel").json().items() >= {"status": "dead", "dead_reason": "cancelled"}.items()
    assert [http.delete(path).status_code for _ in range(2)] == [204, 404]


def test_release_hands_a_checkpoint_on_and_uses_no_attempt(http):
    delivery = claimed(http)
    progress = {"percent": 40.0, "message": "page 2"}

    assert settle(http, delivery, "heartbeat", progress=progress).status_code == 204
    assert read(http, delivery["id"])["progress"] == progress
    assert settle(http, delivery, "release", delay_ms=20, checkpoint={"page": 2}).status_code == 204

    [again] = claim(http, wait_ms=20_000)
    assert (again["attempts"], again["checkpoint"]) == (0, {"page": 2})


def test_error_records_are_paged_both_ways(http):
    job_id = enqueue(http)
    for _ in range(5):
        settle(http, claim(http, wait_ms=20_000)[0], "failure", message="no", retry_at=0)

    def follow(link):
        page = http.get(link).json()
        assert page["pages"]["self"] == link
        return [record["attempt"] for record in page["errors"]], page["pages"]

    numbers, first = follow(f"/jobs/{job_id}/errors?order=asc&limit=2")
    assert (numbers, first["prev"]) == ([1, 2], None)
    numbers, second = follow(first["next"])
    assert numbers == [3, 4]
    assert follow(second["prev"])[0] == [2, 1]
    numbers, last = follow(second["next"])
    assert (numbers, last["next"]) == ([5], None)
    assert [http.get(f"/jobs/{job_id}/errors/{number}").status_code for number in (0, 6, "x")] == [404, 404, 400]
