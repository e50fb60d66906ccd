import codecs
import json

import httpx
import msgspec
import pytest

from tests.support.http import claim, enqueue, job, read, status
from tests.support.waiting import wait_until

MSGPACK = {"accept": "application/msgpack", "content-type": "application/msgpack"}
AWKWARD = {"z": None, "n": 9007199254740993, "a": [], "o": {}, "s": "é😀"}


@pytest.mark.parametrize(
    ("codec", "headers"), [(msgspec.json, {}), (msgspec.msgpack, MSGPACK)], ids=["json", "msgpack"]
)
def test_a_value_survives_delay_retry_checkpoint_and_result(http, codec, headers):
    def call(path, body=None):
        reply = http.request("POST" if body else "GET", path, content=body and codec.encode(body), headers=headers)
        assert reply.is_success, reply.content
        return reply.content and codec.decode(reply.content)

    def next_delivery():
        return call("/jobs/claim", {"wait_ms": 20_000})["jobs"][0]

    path = "/jobs/" + call("/jobs", job(payload=AWKWARD, meta=AWKWARD, delay_ms=20))["id"]
    lease = next_delivery()["lease"]
    call(f"{path}/heartbeat", {"lease": lease, "checkpoint": AWKWARD})
    call(f"{path}/failure", {"lease": lease, "message": "again", "retry_at": 0})
    call(f"{path}/success", {"lease": next_delivery()["lease"], "result": AWKWARD})

    done = call(path)
    for field in ("payload", "meta", "checkpoint", "result"):
        assert list(done[field].items()) == list(AWKWARD.items())


def test_json_numbers_are_kept_as_written(server, http):
    payload = b"[1.10,1e999,123456789012345678901234567890,-0.0]"
    job_id = server.http.post("/jobs", content=b'{"queue":"q","type":"t","payload":%b}' % payload).json()["id"]

    assert payload in server.http.get(f"/jobs/{job_id}").content
    nearest = msgspec.msgpack.decode(server.http.get(f"/jobs/{job_id}", headers=MSGPACK).content)["payload"]
    assert nearest == [1.1, float("inf"), 1.2345678901234568e29, 0]


@pytest.mark.parametrize("value", [b"bytes", float("nan"), msgspec.msgpack.Ext(5, b"x"), {(1, 2): 3}])
def test_messagepack_that_json_cannot_hold_is_refused(http, stored_keys, value):
    reply = http.post("/jobs", content=msgspec.msgpack.encode(job(payload={"deep": [value]})), headers=MSGPACK)

    assert reply.status_code == 400
    assert msgspec.msgpack.decode(reply.content)["error"].startswith("payload: holds binary data")
    assert stored_keys() == []


@pytest.mark.parametrize(
    ("encode", "content_type"),
    [
        (str.encode, "application/x-www-form-urlencoded"),
        (str.encode, "Application/JSON; charset=UTF-8"),
        (lambda text: codecs.BOM_UTF8 + text.encode(), "application/json"),
        (lambda text: text.replace("\n", "\r\n").encode("utf-16"), "application/json"),
        (lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"), "application/json"),
        (lambda text: text.encode("utf-16-le"), "application/json"),
    ],
)
@pytest.mark.parametrize("payload", ["plain", "é😀 a+b&c=%20"])
def test_json_is_read_however_a_tool_saved_it(http, encode, content_type, payload):
    body = encode(json.dumps(job(payload=payload), indent=2, ensure_ascii=False))
    reply = http.post("/jobs", content=body, headers={"content-type": content_type})

    assert read(http, reply.json()["id"])["payload"] == payload


@pytest.mark.parametrize(("header", "expected"), [("accept", 406), ("content-type", 415)])
def test_an_unknown_format_is_refused_with_the_known_ones(http, stored_keys, header, expected):
    reply = http.post("/jobs", json=job(), headers={header: "text/xml"})

    assert reply.status_code == expected
    assert reply.json()["supported"] == ["application/json", "application/msgpack"]
    assert stored_keys() == []


def test_an_unknown_route_is_an_error_in_the_format_asked_for(http):
    assert "/schema" in http.get("/job").json()["error"]
    reply = http.put("/jobs/claim", headers=MSGPACK)
    assert reply.status_code == 405
    assert "PUT" in msgspec.msgpack.decode(reply.content)["error"]


def test_one_port_serves_http2_without_tls(server, http):
    with httpx.Client(base_url=server.url, http1=False, http2=True, trust_env=False) as h2c:
        assert h2c.get("/health").http_version == "HTTP/2"
        job_id = enqueue(h2c)
        [delivery] = claim(h2c, wait_ms=1000)
        assert h2c.post(f"/jobs/{job_id}/release", json={"lease": delivery["lease"]}).status_code == 204
        with h2c.stream("GET", "/jobs/take") as stream:
            assert job_id in next(stream.iter_lines())
    wait_until(lambda: status(http, job_id) == "ready")
