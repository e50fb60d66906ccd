"""Bodies that say the right thing in another form, and failures whose text is damaged."""

import json

import msgspec
import pytest

from tests.support.http import claimed, errors, job, status

AS_MSGPACK = {"content-type": "application/msgpack"}
BACKOFF = {"base_ms": 1500, "exponent": 2.5, "jitter_ms": 0}
USERS_OWN = ("payload", "meta", "result", "checkpoint", "data", "state")
pack = msgspec.msgpack.encode


def loosen(value, *, binary):
    """Every integer as a float, and perhaps every string and key as binary."""
    if isinstance(value, dict):
        return {
            loosen(name, binary=binary): each if name in USERS_OWN else loosen(each, binary=binary)
            for name, each in value.items()
        }
    if isinstance(value, list):
        return [loosen(each, binary=binary) for each in value]
    if isinstance(value, str) and binary:
        return value.encode()
    return float(value) if type(value) is int else value


@pytest.fixture(params=["json", "msgpack"])
def send(request, server, http):
    def send(method, path, body):
        if request.param == "json":
            reply = server.http.request(method, path, json=loosen(body, binary=False))
        else:
            reply = server.http.request(method, path, content=pack(loosen(body, binary=True)), headers=AS_MSGPACK)
        assert reply.is_success, reply.text
        return reply.content and reply.json()

    return send


def test_a_job_goes_through_its_life(http, send):
    options = {"queue": "é", "priority": 7, "backoff": BACKOFF, "unique_key": "k", "unique_while": "active"}
    [created] = send("POST", "/jobs/bulk", {"jobs": [job(**options, retention={"completed_ms": 60_000})]})["jobs"]
    assert {name: created[name] for name in options} == options
    path = f"/jobs/{created['id']}"

    def lease():
        return send("POST", "/jobs/claim", {"queues": ["é"], "wait_ms": 20_000})["jobs"][0]["lease"]

    assert send("PATCH", path, {"retry_limit": 3})["retry_limit"] == 3
    send("POST", f"{path}/release", {"lease": lease(), "delay_ms": 1})
    send("POST", f"{path}/heartbeat", {"lease": (held := lease()), "progress": {"message": "half"}})
    send("POST", f"{path}/failure", {"lease": held, "message": "no", "retry_at": 1})
    send("POST", "/jobs/success", {"jobs": [{"id": created["id"], "lease": lease()}]})
    assert status(http, created["id"]) == "completed"


def test_queues_schedules_and_webhooks(send):
    assert send("PATCH", "/queues/q", {"concurrency": 2})["concurrency"] == 2
    hook = {"url": "http://localhost/", "headers": {"X-Key": "secret"}, "retry_statuses": [409]}
    entry = {"name": "e", "expression": "@yearly", "paused": True, "job": job(webhook=hook)}

    [stored] = send("PUT", "/crons/g", {"entries": [entry]})["entries"]

    assert stored["job"]["webhook"] == hook | {"headers": {"X-Key": "(hidden)"}}


def test_the_compatibility_apis(server, send):
    call = {"callback_url": "http://localhost/", "delay_ms": 3_600_000, "max_retries": 4}
    assert send("POST", "/mininq/jobs", call)["max_retries"] == 4
    send("POST", "/v2/queues/jobs", [{"id": "1", "queue": "relayed", "timeout": 30}])
    assert server.http.get("/v2/queues/relayed/jobs/1").json()["timeout"] == 30
    send("POST", "/api/v1/jobs", {"queue": "status", "name": "t", "opts": {"attempts": 3}})
    assert server.http.get("/jobs?queue=status").json()["jobs"][0]["retry_limit"] == 2


def test_a_payload_beside_a_whole_float_is_kept_as_written(server, http):
    payload = b'{"a":1500.0,"a":1e999,"b":"\\u00e9"}'
    reply = http.post("/jobs", content=b'{"queue":"q","type":"t","priority":1e3,"payload":%b}' % payload)

    assert reply.json()["priority"] == 1000
    assert payload in server.http.get(f"/jobs/{reply.json()['id']}").content


def test_a_full_bulk_may_be_loose_throughout(send):
    assert len(send("POST", "/jobs/bulk", {"jobs": [job(backoff=BACKOFF)] * 10_000})["jobs"]) == 10_000


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"type": b"\xff"}, "type: expected str, got b'\\xff'"),
        ({"priority": b"1"}, "priority: expected int, got b'1'"),
        ({"priority": 0.5}, "priority: expected int, got 0.5"),
        ({"priority": float("inf")}, "priority: expected int, got inf"),
        ({"priority": 70000.0}, "priority: expected int <= 65535, got 70000"),
        ({"priority": 1e300}, "priority: expected int, got 1e+300"),
        ({"payload": b"text"}, "payload: holds binary data"),
        ({b"prioirty": 1}, "unknown field 'prioirty'"),
    ],
)
def test_what_is_wrong_beside_a_loose_field_is_still_named(http, stored_keys, fields, message):
    reply = http.post("/jobs", content=pack(job(queue=b"q") | fields), headers=AS_MSGPACK)

    assert reply.status_code == 400
    assert reply.json()["error"].startswith(message)
    assert stored_keys() == []


def test_a_body_that_is_cut_short_after_a_loose_field_is_refused(http, stored_keys):
    assert http.post("/jobs", content=b'{"priority":1.0,"queue":"q","type":"t","payload":{').status_code == 400
    assert stored_keys() == []


MENDED = {
    "half a pair": ("json", rb'"cut \ud83d"', "cut \ufffd"),
    "halves among pairs": ("json", rb'"\ude00\ud83d\ude00\\ud83d"', "\ufffd😀\\ud83d"),
    "latin-1": ("json", b'"caf\xe9"', "caf\ufffd"),
    "bare controls": ("json", b'"one\n\x1b[0m\0"', "one\n\x1b[0m\0"),
    "lines": ("json", b'["a.rb:1", "b.rb:2"]', "a.rb:1\nb.rb:2"),
    "object": ("json", b'{"code": 5}', '{"code": 5}'),
    "long": ("json", b'"%b"' % (b"\xff" * 100_000), "\ufffd" * (16_384 // 3)),
    "binary": ("msgpack", pack("é".encode()), "é"),
    "bad binary": ("msgpack", pack(b"caf\xe9"), "caf\ufffd"),
    "bad string": ("msgpack", b"\xa4caf\xe9", "caf\ufffd"),
    "long binary": ("msgpack", pack(b"\xff" + b"x" * 100_000), "\ufffd" + "x" * 16_381),
    "binary lines": ("msgpack", pack([b"\xff", "b.rb:2"]), "\ufffd\nb.rb:2"),
    "number": ("msgpack", pack(404), "404"),
    "bad string in a map": ("msgpack", b"\x81\xa1a\xa1\xff", "\ufffd\ufffda\ufffd\ufffd"),
}


@pytest.mark.parametrize(("form", "sent", "kept"), MENDED.values(), ids=MENDED)
def test_a_failures_text_is_mended(http, form, sent, kept):
    delivery, codec = claimed(http), getattr(msgspec, form)
    texts = dict.fromkeys(("message", "error_type", "backtrace"), msgspec.Raw(sent))
    body = codec.encode({**texts, "lease": delivery["lease"], "retry_at": 4e12})

    reply = http.post(f"/jobs/{delivery['id']}/failure", content=body, headers={"content-type": f"application/{form}"})

    assert (reply.status_code, reply.json().get("ready_at")) == (200, 4 * 10**12)
    [record] = errors(http, delivery["id"])
    assert [record[name] for name in texts] == [kept] * 3


@pytest.mark.parametrize(("message", "encoding", "kept"), [(None, "utf-8", ""), ("cut \ud83d", "utf-16", "cut \ufffd")])
def test_a_null_message_or_broken_utf_16_is_mended(http, message, encoding, kept):
    delivery = claimed(http)
    text = json.dumps({"message": message, "backtrace": None, "lease": delivery["lease"]}, ensure_ascii=False)

    assert http.post(f"/jobs/{delivery['id']}/failure", content=text.encode(encoding, "surrogatepass")).is_success
    [record] = errors(http, delivery["id"])
    assert (record["message"], record.get("backtrace")) == (kept, None)


def test_mending_does_not_excuse_the_rest_of_a_failure(http):
    delivery = claimed(http)
    body = {"lease": delivery["lease"], "message": "\ud83d", "kill": "yes"}

    reply = http.post(f"/jobs/{delivery['id']}/failure", content=json.dumps(body))

    assert reply.json() == {"error": "kill: expected bool, got 'yes'"}
    assert status(http, delivery["id"]) == "in_flight"
