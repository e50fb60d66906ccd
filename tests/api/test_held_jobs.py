"""How held and expired jobs are shown and found, and how consumers and webhooks get them."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.flow import appended, bound, slots, steady, window
from tests.support.http import claim, claimed, enqueue, enqueue_bulk, finished, job, read, status, take
from tests.support.receiver import answer, hang
from tests.support.waiting import wait_until

LETTING_GO = {
    "success": lambda http, id, lease: http.post(f"/jobs/{id}/success", json={"lease": lease}),
    "failure": lambda http, id, lease: http.post(f"/jobs/{id}/failure", json={"lease": lease, "message": ""}),
    "cancel": lambda http, id, _: http.post(f"/jobs/{id}/cancel"),
    "delete": lambda http, id, _: http.delete(f"/jobs/{id}"),
    "growing": lambda http, *_: http.patch("/budgets/crm", json={"allocation": 2}),
    "unbinding": lambda http, *_: http.delete("/jobs/budgets"),
}


def found(http, **query):
    return [each["id"] for each in http.get("/jobs", params=query).json()["jobs"]]


def held(http, **fields):
    """Enqueue a job that a consumer is waiting for. It is held once that consumer has tried to claim it."""
    job_id = enqueue(http, **fields)
    wait_until(lambda: "held_by" in read(http, job_id))
    return job_id


@pytest.mark.parametrize("let_go", LETTING_GO.values(), ids=LETTING_GO)
def test_a_long_poll_gets_a_held_job_once_it_can_pay(http, let_go):
    http.put("/budgets/crm", json=slots(1))
    running = claimed(http, **bound("crm"), retry_limit=0)
    with ThreadPoolExecutor(1) as threads:
        poll = threads.submit(claim, http, wait_ms=20_000)
        job_id = held(http, **bound("crm"))

        assert let_go(http, running["id"], running["lease"]).is_success
        assert [delivery["id"] for delivery in poll.result()] == [job_id]


@pytest.mark.parametrize("policy", [steady(1, 100), window(1, 100)], ids=["time_based", "sliding_window"])
def test_a_stream_gets_jobs_as_time_brings_tokens(http, policy):
    http.put("/budgets/crm", json=policy)
    ids = enqueue_bulk(http, [job(**bound("crm"))] * 4)

    with take(http, prefetch=10) as stream:
        deliveries = [next(stream) for _ in ids]

    assert [delivery["id"] for delivery in deliveries] == ids
    assert deliveries[-1]["dequeued_at"] - deliveries[0]["dequeued_at"] >= 300


def test_a_long_poll_outlasts_a_pause(http):
    http.put("/budgets/crm", json=slots(1))
    paused_until = http.post("/budgets/crm/pause", json={"for_ms": 500, "bucket": "a"}).json()["paused_until"]
    enqueue(http, **bound("crm", bucket="a"))

    assert claim(http, wait_ms=20_000)[0]["dequeued_at"] >= paused_until


def test_a_stream_that_closes_gives_its_token_to_another_queue(http):
    http.put("/budgets/crm", json=slots(1))
    enqueue(http, **bound("crm"))
    with take(http, queue="other") as other:
        with take(http, queue="q") as stream:
            next(stream)
            job_id = held(http, queue="other", **bound("crm"))

        assert next(other)["id"] == job_id


def test_a_stream_gets_a_sequence_one_job_at_a_time(http):
    ids = enqueue_bulk(http, [job(sequence="s", queue=queue) for queue in "aba"])

    with take(http, prefetch=10) as stream:
        for job_id in ids:
            assert (next(stream)["id"], found(http, status="in_flight")) == (job_id, [job_id])
            http.post(f"/jobs/{job_id}/success")


def test_held_jobs_are_shown_counted_and_found(http):
    http.put("/budgets/crm", json=slots(1))
    paid, unpaid = enqueue_bulk(http, [job(**bound("crm"), group="a,b")] * 2)
    ahead, behind = enqueue_bulk(http, [job(sequence="s")] * 2)
    claim(http, limit=4)

    assert read(http, unpaid).items() >= {"status": "ready", "held_by": "budget", "waits_for": "crm"}.items()
    assert read(http, behind).items() >= {"status": "scheduled", "held_by": "sequence", "waits_for": ahead}.items()
    assert http.get("/queues/q").json()["held"] == {"budget": 1, "sequence": 1}
    assert http.get("/stats").json()["queues"][0]["held"] == {"budget": 1, "sequence": 1}
    assert (found(http, held_by="budget"), found(http, held_by="budget,sequence")) == ([unpaid], [unpaid, behind])
    assert found(http, **{"budgets.key": "x,crm"}) == found(http, group="a,b") == [paid, unpaid]
    assert (found(http, sequence="s"), found(http, group="a")) == ([ahead, behind], [])
    assert http.get("/jobs/count?held_by=sequence").json() == {"count": 1}
    assert "did you mean 'budget'" in http.get("/jobs?held_by=budgets").json()["error"]


def test_page_links_keep_the_filters(http):
    fields = {"budgets": [{"key": "a/b", "create_with": slots(1)}], "group": "a&b, c", "sequence": "é=+"}
    _, *ids = enqueue_bulk(http, [job(**fields)] * 3)
    enqueue(http)
    filters = {"held_by": "sequence", "budgets.key": "a/b", "group": "a&b, c", "sequence": "é=+"}

    second = http.get(http.get("/jobs", params={"limit": 1, **filters}).json()["pages"]["next"])

    assert dict(second.request.url.params).items() >= filters.items()
    assert ([each["id"] for each in second.json()["jobs"]], second.json()["pages"]["next"]) == (ids[1:], None)


@pytest.mark.parametrize("name", ["held_by", "budgets.key", "group", "sequence"])
def test_a_filter_is_never_passed_over(http, name):
    job_id = enqueue(http)

    assert http.delete("/jobs", params={name: ""}).status_code == 400
    assert http.delete("/queues/q", params={name: "budget"}).status_code == 400
    assert http.patch("/jobs", json={"priority": 1, name: "budget"}).status_code == 400
    assert read(http, job_id)["priority"] == 32768


def test_a_job_expires_with_no_consumer_and_is_retried_only_by_name(http):
    job_id = enqueue(http, expires_in_ms=50)

    assert finished(http, job_id)["dead_reason"] == "expired"
    assert http.post("/jobs/retry").json() == {"retried": 0}
    assert http.post("/jobs/retry?dead_reason=expired").json() == {"retried": 1}
    assert [delivery["id"] for delivery in claim(http)] == [job_id]


def hooks(url, payloads, **fields):
    return [job(payload=each, webhook={"url": url}, retention={"completed_ms": 60_000}, **fields) for each in payloads]


def called(http, receiver, ids):
    assert {finished(http, job_id)["status"] for job_id in ids} == {"completed"}
    return [json.loads(request.body) for request in receiver.requests]


@pytest.mark.parametrize("fields", [bound("crm", bucket="host"), {"sequence": "s"}], ids=["budget", "sequence"])
def test_a_webhook_waits_while_it_is_held(http, receiver, fields):
    http.put("/budgets/crm", json=slots(1))
    ids = enqueue_bulk(http, hooks(receiver.on(hang, answer()), range(3), **fields))

    receiver.wait_for(1)
    wait_until(lambda: found(http, held_by="budget,sequence") == ids[1:])
    assert status(http, ids[0]) == "in_flight"
    receiver.released.set()

    assert called(http, receiver, ids) == [0, 1, 2]


def test_webhooks_take_turns_by_group(http, receiver):
    url = receiver.on()
    http.patch("/queues/q", json={"concurrency": 1})

    ids = enqueue_bulk(http, hooks(url, "aaa", group="a") + hooks(url, "bb", group="b"))

    assert called(http, receiver, ids) == list("ababa")


@pytest.mark.parametrize(
    ("fields", "payload"),
    [({"debounce": {"key": "k", "wait_ms": 50}}, [2]), ({"batch": appended(wait_ms=50)}, [1, 2])],
    ids=["debounce", "batch"],
)
def test_folded_webhooks_make_one_call_with_their_secret_headers(http, receiver, fields, payload):
    webhook = {"url": receiver.on(), "headers": {"X-Key": "secret"}}

    ids = enqueue_bulk(http, [each | {"webhook": webhook} for each in hooks("", [[1], [2]], **fields)])

    assert (called(http, receiver, ids), receiver.requests[0].headers["X-Key"]) == ([payload], "secret")
    assert "secret" not in http.get(f"/jobs/{ids[0]}").text
