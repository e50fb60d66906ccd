import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.http import claim, claimed, enqueue, enqueue_bulk, job, open_request, read, status
from tests.support.waiting import wait_until


@pytest.fixture
def threads():
    with ThreadPoolExecutor(8) as pool:
        yield pool


def test_a_claim_needs_no_body_and_takes_one_job_for_a_minute(http):
    assert http.post("/jobs/claim").json() == {"jobs": []}
    first, _ = enqueue_bulk(http, [job()] * 2)

    [delivery] = http.post("/jobs/claim").json()["jobs"]

    assert (delivery["id"], delivery["status"], delivery["lease_period_ms"]) == (first, "in_flight", 60_000)


def test_a_claim_waits_as_long_as_it_is_asked_to(http):
    enqueue(http, queue="other")
    started_at = time.monotonic()

    assert claim(http, queues=["q"], wait_ms=200) == []
    assert time.monotonic() - started_at >= 0.19


def test_one_bulk_serves_every_waiting_claim(http, threads):
    polls = [threads.submit(claim, http, wait_ms=20_000) for _ in range(8)]

    ids = enqueue_bulk(http, [job(delay_ms=200)] * 8)

    assert sorted(poll.result()[0]["id"] for poll in polls) == ids


def test_a_claim_without_heartbeats_returns_as_a_stall(http):
    job_id = enqueue(http)
    claim(http, lease_ms=50)

    [again] = claim(http, wait_ms=20_000)

    assert (again["id"], again["stalls"], again["attempts"]) == (job_id, 1, 0)


def test_a_claim_whose_client_has_left_takes_nothing(server, http):
    open_request(server.port, "POST /jobs/claim", b'{"wait_ms": 60000}').close()
    job_id = enqueue(http, delay_ms=300)

    wait_until(lambda: status(http, job_id) != "scheduled")

    assert [delivery["id"] for delivery in claim(http, wait_ms=2000)] == [job_id]


def test_a_claims_reply_is_no_larger_than_a_request_may_be(http):
    for _ in range(3):
        enqueue_bulk(http, [job(payload="x" * 1_000_000)] * 15)

    assert 32 <= len(claim(http, limit=100)) < 45


def test_a_waiter_gets_the_outcome_of_a_job_that_is_not_kept(http, threads, redis_server, api_location):
    delivery = claimed(http, retention={"completed_ms": 0})
    waiter = threads.submit(http.get, f"/jobs/{delivery['id']}?wait_ms=20000")
    wait_until(lambda: b"watched" in redis_server.client.get(f"{api_location.prefix}job:{delivery['id']}"))

    http.post(f"/jobs/{delivery['id']}/success", json={"lease": delivery["lease"], "result": [1]})

    assert waiter.result().json().items() >= {"status": "completed", "result": [1]}.items()
    assert http.get(f"/jobs/{delivery['id']}").status_code == 404


def test_a_wait_that_runs_out_shows_the_job_as_it_is(http):
    job_id = enqueue(http)

    assert http.get(f"/jobs/{job_id}?wait_ms=50").json() == read(http, job_id)
    assert http.get("/jobs/unknown?wait_ms=20000").status_code == 404
