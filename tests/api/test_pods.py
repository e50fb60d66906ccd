"""Many streams, several servers, and servers that stop."""

import contextlib
import signal

import httpx
import pytest

from headrace.cli.running.processes import allow_many_connections
from tests.support.http import claim, claimed, enqueue, enqueue_bulk, job, open_request, read_until, status, take
from tests.support.processes import Server, location_flags
from tests.support.redis_server import RedisServer
from tests.support.waiting import wait_until


@pytest.fixture
def other(api_location, http):
    with Server(*location_flags(api_location)) as server:
        yield server


def sockets(server):
    return sum(c.laddr.port == server.port for member in server.family() for c in member.net_connections("tcp"))


def test_an_ack_on_another_server_frees_a_streams_slot(http, other):
    """Were it left to the next renewal, five seconds each, this could not end within the test's timeout."""
    ids = enqueue_bulk(http, [job()] * 100)

    with take(http, prefetch=1) as stream:
        for job_id in ids:
            assert next(stream)["id"] == job_id
            assert other.http.post(f"/jobs/{job_id}/success").status_code == 204


def test_dropped_streams_return_their_jobs_and_connections(server, http, redis_server):
    ids = enqueue_bulk(http, [job()] * 200)
    baseline, redis_baseline = sockets(server), redis_server.client.info()["connected_clients"]
    streams = [open_request(server.port, "GET /jobs/take") for _ in ids]
    for stream in streams:
        read_until(stream, b"lease_period_ms")

    for stream in streams:
        stream.close()

    # Sooner than the 15 s lease.
    wait_until(lambda: all(status(server.http, job_id) == "ready" for job_id in ids), timeout=10)
    wait_until(lambda: sockets(server) <= baseline + 1)
    assert redis_server.client.info()["connected_clients"] < redis_baseline + 10
    assert not any("stalls" in delivery for delivery in claim(http, limit=200))


def test_a_client_that_stops_reading_is_sent_no_more(server, http):
    ids = [job_id for _ in range(8) for job_id in enqueue_bulk(http, [job(payload="x" * 100_000)] * 100)]

    with open_request(server.port, "GET /jobs/take?prefetch=0"):
        wait_until(lambda: status(http, ids[0]) == "in_flight")
        # Half of the 80 MB is far more than socket buffers hold.
        assert http.get(f"/jobs/{ids[400]}?wait_ms=3000").json()["status"] == "ready"

    wait_until(lambda: status(http, ids[0]) == "ready", timeout=10)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_stopping_server_ends_its_streams_and_hands_their_jobs_over(http, other, number):
    settled, left = enqueue_bulk(http, [job(lease_ms=3000)] * 2)
    with (
        take(other.http, prefetch=2) as stream,
        open_request(other.port, "POST /jobs/claim", b'{"queues":["idle"],"wait_ms":60000}') as poll,
    ):
        assert [next(stream)["id"], next(stream)["id"]] == [settled, left]

        other.process.send_signal(number)

        assert list(stream) == []
        assert read_until(poll, b"}").split()[1] in (b"200", b"503")
        with contextlib.suppress(httpx.TransportError):
            assert other.http.get("/ready").status_code == 503
    assert http.post(f"/jobs/{settled}/success").status_code == 204
    assert other.process.wait(5) == 0
    assert [entry["level"] for entry in other.entries if entry.get("status") != 503] == ["info", "info"]

    [returned] = claim(http, wait_ms=20_000)
    assert (returned["id"], returned["attempts"], "stalls" in returned) == (left, 0, False)


def test_a_thousand_open_requests_leave_room_for_acks_and_probes(location):
    allow_many_connections()
    with Server(*location_flags(location), "--max-streams", 1000) as server, contextlib.ExitStack() as stack:
        http = server.http
        delivery = claimed(http)
        for _ in range(500):
            stack.enter_context(open_request(server.port, "POST /jobs/claim", b'{"wait_ms": 100000}'))
            read_until(stack.enter_context(open_request(server.port, "GET /jobs/take")), b"200 OK")

        wait_until(lambda: http.post("/jobs/claim", json={"wait_ms": 1}).status_code == 503)
        excess = http.get("/jobs/take")
        assert (excess.status_code, excess.headers["retry-after"]) == (503, "1")
        assert "HEADRACE_MAX_STREAMS" in excess.json()["error"]

        assert http.get("/health").status_code == 200
        for action in ("heartbeat", "success"):
            assert http.post(f"/jobs/{delivery['id']}/{action}", json={"lease": delivery["lease"]}).status_code == 204


def test_a_server_and_its_streams_ride_out_a_redis_restart(tmp_path):
    with RedisServer(tmp_path) as redis, Server("--redis-url", redis.url) as server, take(server.http) as stream:
        redis.kill()

        for refused in (server.http.post("/jobs", json=job()), server.http.get("/ready")):
            assert (refused.status_code, refused.headers["retry-after"]) == (503, "1")
            assert f"cannot reach Redis at {redis.url}" in refused.json()["error"]
        assert server.http.get("/health").status_code == 200

        redis.start()
        job_id = enqueue(server.http)
        assert next(stream)["id"] == job_id
        assert len(server.logged("Redis is unavailable")) == 1
