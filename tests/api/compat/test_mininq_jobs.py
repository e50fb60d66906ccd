import re
from datetime import UTC, datetime

import pytest

from tests.support.http import enqueue, finished, read
from tests.support.receiver import answer, hang
from tests.support.waiting import wait_until

LATER = {"delay_ms": 600_000}
TIMES = ("visible_at", "created_at", "updated_at")


def millis(text):
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}", text)
    return round(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp() * 1000)


@pytest.fixture
def create(http, receiver):
    def create(*answers, **fields):
        reply = http.post("/mininq/jobs", json={"callback_url": receiver.on(*answers), **fields})
        assert reply.status_code == 201, reply.text
        return reply.json()

    return create


def get(http, job):
    return http.get(f"/mininq/jobs/{job['id']}").json()


def outcome(http, job):
    finished(http, job["id"])
    return get(http, job)


def assert_refused(reply, status, error):
    assert (reply.status_code, reply.json()) == (status, {"error": error, "status": status})


def test_a_new_job_has_every_key_and_the_defaults(http, receiver, create):
    job = create(payload=None, priority=None, unknown=1)

    assert len({millis(job.pop(name)) for name in TIMES}) == 1
    nulls = (
        "retry_backoff base_delay_ms max_delay_ms idempotency_key worker_id last_error result started_at completed_at"
    )
    assert job == dict.fromkeys(nulls.split()) | {
        "id": job["id"],
        "queue_name": "default",
        "status": "pending",
        "priority": 0,
        "payload": "{}",
        "callback_url": f"{receiver.url}/0",
        "attempt": 0,
        "max_retries": 3,
        "timeout_ms": 30_000,
    }
    native = finished(http, job["id"])
    assert native["retry_delay"] == {"strategy": "exponential", "base_ms": 1000, "max_ms": 300_000, "jitter": 0.3}
    assert native["purge_at"] - native["completed_at"] == 7 * 86_400_000
    assert get(http, job)["result"] is None


def test_a_job_is_delivered_and_echoes_what_was_sent(http, receiver, create):
    sent = {"queue_name": "emails", "priority": 10, "max_retries": 5, "timeout_ms": 9000, "idempotency_key": "k"}
    sent |= {"retry_backoff": "fixed", "base_delay_ms": 1, "max_delay_ms": 2}
    job = create(answer(500, b"oops"), answer(200, b'{"ok":1}'), payload={"to": "é", "n": 2**70, "a": [1.5]}, **sent)

    done = outcome(http, job)

    assert done.items() >= sent.items() <= job.items()
    assert done["payload"] == receiver.requests[0].body.decode() == f'{{"a":[1.5],"n":{2**70},"to":"é"}}'
    assert (done["status"], done["attempt"], done["result"]) == ("completed", 2, '{"ok":1}')
    assert done["last_error"] == "HTTP 500 Internal Server Error: oops"
    assert millis(done["started_at"]) <= millis(done["completed_at"]) == millis(done["updated_at"])
    names = ("Content-Type", "X-Mininq-Job-Id", "X-Mininq-Attempt", "X-Mininq-Queue")
    assert [receiver.requests[1].headers[name] for name in names] == ["application/json", job["id"], "2", "emails"]
    assert [each["id"] for each in http.get("/jobs").json()["jobs"]] == [job["id"]]


@pytest.mark.parametrize(
    ("status", "max_retries", "calls"), [(500, 3, 3), (500, 1, 1), (500, -2, 1), (429, 3, 1), (408, 3, 1)]
)
def test_max_retries_counts_calls_and_any_4xx_is_final(http, receiver, create, status, max_retries, calls):
    done = outcome(http, create(answer(status), max_retries=max_retries, base_delay_ms=0))

    assert (done["status"], done["attempt"], done["max_retries"]) == ("dead", calls, max_retries)
    assert len(receiver.requests) == calls


@pytest.mark.parametrize(("strategy", "third_delay"), [("exponential", 400), ("linear", 300), ("fixed", 100)])
def test_the_three_strategies(http, create, strategy, third_delay):
    job = create(answer(500), max_retries=4, retry_backoff=strategy, base_delay_ms=100)

    native = finished(http, job["id"])

    third = http.get(f"/jobs/{job['id']}/errors/3").json()
    assert 0.7 * third_delay - 1 <= native["ready_at"] - third["failed_at"] <= 1.3 * third_delay
    assert native["retry_delay"]["strategy"] == strategy


def test_a_running_job_cannot_be_cancelled_and_may_time_out(http, receiver, create):
    running, slow = create(hang), create(hang, timeout_ms=300, max_retries=1)
    wait_until(lambda: get(http, running)["status"] == "running")

    shown = get(http, running)

    assert (shown["attempt"], bool(shown["worker_id"]), shown["completed_at"]) == (1, True, None)
    assert millis(shown["visible_at"]) > millis(shown["started_at"])
    assert_refused(http.delete(f"/mininq/jobs/{running['id']}"), 409, "Cannot cancel job with status 'running'")
    assert outcome(http, slow)["last_error"] == "Webhook timeout"


def test_a_delayed_job_is_pending_and_can_be_cancelled(http, create):
    job = create(**LATER)
    path = f"/mininq/jobs/{job['id']}"

    assert (get(http, job), millis(job["visible_at"]) - millis(job["created_at"])) == (job, 600_000)
    assert http.delete(path).json() == {"status": "cancelled", "id": job["id"]}
    for reply in (http.get(path), http.delete(path)):
        assert_refused(reply, 404, f"Job {job['id']} not found")


def test_only_a_dead_job_can_be_retried(http, create):
    job = create(answer(404), answer())
    path = f"/mininq/jobs/{job['id']}/retry"
    assert outcome(http, job)["last_error"] == "HTTP 404 Not Found: "

    again = http.post(path).json()

    assert {name: again[name] for name in job if name not in TIMES} == {
        name: job[name] for name in job if name not in TIMES
    }
    assert outcome(http, job)["status"] == "completed"
    assert_refused(http.post(path), 404, f"Job {job['id']} not found or not in 'dead' status")
    assert http.post("/mininq/jobs/nope/retry").status_code == 404


def test_an_idempotency_key_spans_queues_and_statuses_but_not_apis(http, receiver, create):
    enqueue(http, unique_key="k")
    done = outcome(http, create(idempotency_key="k"))

    body = {"callback_url": receiver.url, "idempotency_key": "k", "queue_name": "other", "delay_ms": -1}
    again = http.post("/mininq/jobs", json=body)

    assert (again.status_code, again.json()) == (200, done)
    assert http.post("/mininq/jobs", json=body | {"callback_url": ""}).status_code == 400


def test_larger_priorities_run_sooner(http, create):
    jobs = [create(priority=priority, **LATER) for priority in (-99_999, 0, 5, 99_999)]

    assert [get(http, job)["priority"] for job in jobs] == [-99_999, 0, 5, 99_999]
    assert [read(http, job["id"])["priority"] for job in jobs] == [65535, 32768, 32763, 0]


def test_the_list_is_newest_first_and_sees_only_webhooks(http, receiver, create):
    pull = enqueue(http)
    dead = outcome(http, create(answer(400), queue_name="a"))
    bulk = [{"queue": "b", "type": "t", "payload": n, "webhook": {"url": receiver.url}, **LATER} for n in range(1100)]
    ids = [job["id"] for job in http.post("/jobs/bulk", json={"jobs": bulk}).json()["jobs"]][::-1]

    def listed(query):
        return [job["id"] for job in http.get(f"/mininq/jobs?{query}").json()]

    assert listed("unknown=1") == ids[:50]
    assert listed("limit=3&offset=499") == ids[499:502]
    assert listed("limit=5000") == ids[:1000]
    assert listed("limit=-1") == [*ids, dead["id"]]
    assert listed("queue=a") == listed("status=dead") == listed("offset=1100") == [dead["id"]]
    assert listed("status=pending&queue=a") == listed("status=odd") == listed("limit=0") == listed("offset=1101") == []
    assert http.get("/mininq/jobs?limit=x").json()["status"] == 400
    assert http.get(f"/mininq/jobs/{pull}").status_code == 404


@pytest.mark.parametrize(
    ("fields", "status", "error"),
    [
        ({"callback_url": ""}, 400, "callback_url is required"),
        ({"callback_url": "ftp://x"}, 400, "callback_url must be an HTTP(S) URL"),
        ({"delay_ms": -1}, 400, "delay_ms must be non-negative"),
        ({"retry_backoff": "x"}, 400, "retry_backoff must be exponential, linear or fixed, not 'x'"),
        ({"queue_name": ""}, 400, "queue_name: must not be empty"),
        ({"priority": "high"}, 422, "priority: expected int, got 'high'"),
        ({"callback_url": None}, 422, "callback_url: expected str, got null"),
    ],
)
def test_a_bad_job_is_refused(http, receiver, stored_keys, fields, status, error):
    assert_refused(http.post("/mininq/jobs", json={"callback_url": receiver.url} | fields), status, error)
    assert stored_keys() == []


def test_a_bad_body_is_refused_in_json(http):
    replies = [
        http.post("/mininq/jobs", content=b"{"),
        http.post("/mininq/jobs", json={}),
        http.post("/mininq/jobs", content=b"{}", headers={"Content-Type": "text/plain"}),
        http.post("/mininq/jobs", json={"callback_url": "http://localhost", "payload": "x" * 2**21}),
    ]

    assert [(reply.status_code, reply.json()["status"]) for reply in replies] == [(n, n) for n in (400, 422, 415, 413)]
