import re
import time

import pytest

from tests.support.http import claim, enqueue, job, read

HELLO = {"queue": "example", "priority": 500, "type": "hello_world", "payload": {"greet": "World"}}
ECHOED = {"attempts": 0, "priority": 500, "queue": "example", "type": "hello_world"}
NEXT_HOUR = int(time.time() + 3600) * 1000


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, {"status": "ready"}),
        ({"ready_at": NEXT_HOUR}, {"status": "scheduled"}),
        ({"ready_at": 1000}, {"status": "ready"}),
        ({"unique_key": "hello_world:world"}, {"status": "ready", "unique_while": "queued"}),
        ({"backoff": {"base_ms": 1000, "exponent": 1.5, "jitter_ms": 10000}}, {"status": "ready"}),
        ({"retention": {"completed_ms": 86400000, "dead_ms": 604800000}}, {"status": "ready"}),
        ({"retry_limit": 0, "timeout_ms": 5, "lease_ms": 7, "stall_limit": -1}, {"status": "ready"}),
    ],
)
def test_a_new_job_is_echoed_without_its_payload(http, options, expected):
    reply = http.post("/jobs", json=HELLO | options)

    assert reply.status_code == 201
    assert reply.headers["content-type"] == "application/json"
    created = reply.json()
    assert re.fullmatch("[0-9a-z]{25}", created.pop("id"))
    now = created.pop("created_at")
    assert now == pytest.approx(time.time() * 1000, abs=60_000)
    assert created == {**ECHOED, "duplicate": False, "folded": False, "ready_at": now, **options, **expected}


def test_a_duplicate_gets_200_and_the_job_that_holds_the_key(http):
    first = http.post("/jobs", json=HELLO | {"unique_key": "k"})
    second = http.post("/jobs", json=job(unique_key="k"))

    assert second.status_code == 200
    assert second.json() == first.json() | {"duplicate": True}


def test_a_bulk_is_answered_in_order(http):
    reply = http.post("/jobs/bulk", json={"jobs": [HELLO, HELLO | {"ready_at": NEXT_HOUR}]})

    assert reply.status_code == 201
    now, later = reply.json()["jobs"]
    assert now.items() >= (ECHOED | {"status": "ready"}).items()
    assert later.items() >= (ECHOED | {"status": "scheduled", "ready_at": NEXT_HOUR}).items()
    assert now["id"] < later["id"]


def test_a_bulk_gets_200_only_if_all_of_it_is_duplicates(http):
    def post(*keys):
        reply = http.post("/jobs/bulk", json={"jobs": [job(unique_key=key) for key in keys]})
        return reply.status_code, [job["duplicate"] for job in reply.json()["jobs"]]

    assert post("a", "a") == (201, [False, True])
    assert post("a", "b") == (201, [True, False])
    assert post("b", "a") == (200, [True, True])
    assert post() == (201, [])


def test_null_means_left_out_but_is_a_payload(http):
    created = read(http, enqueue(http, payload=None, priority=None, backoff=None, meta=None, batch=None))

    assert created["payload"] is None
    assert created["priority"] == 32768
    assert not {"backoff", "meta"} & created.keys()


def test_a_delivered_job_can_be_posted_again(http):
    enqueue(http, payload=[1], meta={"trace": "abc"}, unique_key="k")
    [delivery] = claim(http)

    again = read(http, enqueue(http, **delivery))

    assert again["id"] != delivery["id"]
    assert (again["status"], again["payload"], again["meta"]) == ("ready", [1], {"trace": "abc"})


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"priority": 70000}, "priority: expected int <= 65535, got 70000"),
        ({"priority": 1.5}, "priority: expected int, got 1.5"),
        ({"priority": True}, "priority: expected int, got true"),
        ({"queue": None}, "queue: expected str, got null"),
        ({"queue": ""}, "queue: must not be empty"),
        ({"type": "a*"}, "type: 'a*' contains '*'; a name must not contain NUL or , * ? [ ] { } \\"),
        ({"prioirty": 1}, "unknown field 'prioirty'; did you mean 'priority'?"),
        (
            {"ready_at": 1773396035647000},
            "ready_at: expected int <= 99999999999999, got 1773396035647000; "
            "that looks like microseconds, so give Unix milliseconds",
        ),
        ({"ready_at": 1, "delay_ms": 1}, "delay_ms: cannot be combined with ready_at; give one of them"),
        ({"unique_while": "active"}, "unique_while: needs a unique_key"),
        ({"unique_while": "ever"}, "unique_while: expected one of 'active', 'exists', 'queued', got 'ever'"),
        ({"backoff": {"base_ms": 1, "exponent": 1}}, "backoff.jitter_ms: is required"),
        ({"retention": {"dead": 1}}, "retention: unknown field 'dead'; did you mean 'dead_ms'?"),
        ({"meta": [1]}, "meta: expected an object, got '[1]'"),
    ],
)
def test_a_bad_job_is_named_and_nothing_is_written(http, stored_keys, fields, message):
    single = http.post("/jobs", json=job(**fields))
    bulk = http.post("/jobs/bulk", json={"jobs": [job(), job(**fields)]})

    assert (single.status_code, single.json()) == (400, {"error": message})
    assert (bulk.status_code, bulk.json()) == (400, {"error": f"jobs[1]: {message}"})
    assert stored_keys() == []


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (b"", "the body is not valid JSON: it is empty"),
        (b"{'queue': 1}", "the body is not valid JSON: at byte 1, its strings take no single quotes"),
        (b"[1]", "the body is a bare list"),
        (b"1", "expected object, got 1"),
        (b'{"queue": "q", "type": "t"}', "payload: is required"),
        (b'{"queue": "q", "type": "t", "payload": "\xe9"}', "the body is not valid JSON: byte 40 is not UTF-8"),
        (b'{"queue": "q", "type": "t", "payload": NaN}', "the body is not valid JSON"),
    ],
)
def test_a_bad_body_is_explained(http, body, message):
    reply = http.post("/jobs", content=body)

    assert reply.status_code == 400
    assert reply.json()["error"].startswith(message)
