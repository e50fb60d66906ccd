"""A client that leaves is no error of the server's."""

import re
import socket

import pytest

from headrace.store.location import Location
from tests.support.http import enqueue, enqueue_bulk, job, open_request, read_until
from tests.support.processes import Server, location_flags
from tests.support.waiting import wait_until

ENDLESS = "filter=repeat(.)|false"
LONG = 60_000


@pytest.fixture(scope="module")
def lone_server(redis_server):
    """Its log has every request, and its metrics have no other test's."""
    flags = ["--max-filter-ms", LONG, "--log-level", "debug", "--no-webhooks"]
    with Server(*location_flags(Location(redis_server.url, "leaving")), *flags) as server:
        yield server


def answered(server, method, path):
    entries = server.logged("answered a request")
    return [entry["status"] for entry in entries if (entry["method"], entry["path"]) == (method, path)]


@pytest.fixture
def quiet_server(lone_server):
    yield lone_server
    assert not re.findall(r'status="5..".*', lone_server.http.get("/metrics").text)
    assert [entry for entry in lone_server.entries if entry["level"] not in ("debug", "info")] == []


def is_filtering(server):
    return any("jq/child.py" in " ".join(each.cmdline()) and each.status() == "running" for each in server.family())


@pytest.mark.parametrize(("method", "path"), [("GET", "/jobs"), ("GET", "/jobs/count"), ("DELETE", "/jobs")])
def test_an_abandoned_search_is_recorded_as_499(quiet_server, method, path):
    job_id = enqueue(quiet_server.http)

    with open_request(quiet_server.port, f"{method} {path}?{ENDLESS}"):
        wait_until(lambda: is_filtering(quiet_server))

    assert wait_until(lambda: answered(quiet_server, method, path)) == [499]
    assert f'method="{method}",route="{path}",status="499"' in quiet_server.http.get("/metrics").text
    wait_until(lambda: not is_filtering(quiet_server))
    assert quiet_server.http.delete(f"/jobs/{job_id}").status_code == 204


def test_nor_is_it_an_error_to_leave_a_wait_a_stream_or_an_upload(quiet_server):
    server, job_id = quiet_server, enqueue(quiet_server.http, delay_ms=LONG)
    for method, path, query, body in [
        ("GET", f"/jobs/{job_id}", f"wait_ms={LONG}", b""),
        ("POST", "/jobs/claim", "", b'{"queues": ["none"], "wait_ms": %d}' % LONG),
        ("GET", "/jobs/take", "queue=none", b""),
    ]:
        with open_request(server.port, f"{method} {path}?{query}", body):
            # Once a later request has been answered, this one has arrived.
            server.http.get("/ready")
        assert wait_until(lambda: answered(server, method, path)) == [200]  # noqa: B023

    for path in ("/jobs/bulk", "/mininq/jobs", "/v2/queues/jobs", "/api/v1/jobs"):
        with socket.create_connection(("127.0.0.1", server.port)) as upload:
            upload.sendall(f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100\r\n\r\n[".encode())
            server.http.get("/ready")
        assert wait_until(lambda: answered(server, "POST", path)) == [400]  # noqa: B023


def test_nor_to_leave_the_lists_of_the_other_apis(quiet_server):
    server, hook = quiet_server, {"url": "http://127.0.0.1/"}
    for _ in range(5):
        enqueue_bulk(server.http, [job(webhook=hook)] * 1000)

    with open_request(server.port, "GET /mininq/jobs?limit=-1") as listing:
        read_until(listing, b"callback_url")
    with open_request(server.port, "GET /api/v1/jobs?name=t&limit=2000&page=2"):
        server.http.get("/ready")

    # A fast server may have finished first.
    assert wait_until(lambda: answered(server, "GET", "/api/v1/jobs")) in ([499], [200])
