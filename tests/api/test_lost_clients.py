"""Clients that vanish without closing their sockets, and live ones that look much the same."""

import contextlib
import ctypes
import json
import socket
import ssl
import struct
import sys
from pathlib import Path

import h2.connection
import pytest
import trustme

from headrace.store.location import Location
from tests.support.http import enqueue, enqueue_bulk, job, open_request, read, read_until, status
from tests.support.processes import Server, location_flags
from tests.support.waiting import wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux finds lost clients")

SOON = ["--lost-client-seconds", 2]
SO_ATTACH_FILTER, SO_DETACH_FILTER = 26, 27
RETURN_NOTHING = ctypes.create_string_buffer(struct.pack("HBBI", 6, 0, 0, 0))


def vanish(connection):
    """The kernel drops whatever comes for this one socket, and answers none of it."""
    connection.setsockopt(socket.SOL_SOCKET, SO_ATTACH_FILTER, struct.pack("HP", 1, ctypes.addressof(RETURN_NOTHING)))


def was_dropped(server, connection):
    return connection.getsockname()[1] in [entry["client_port"] for entry in server.logged("stopped answering")]


def is_window_shut(server, connection):
    """Whether the server's end runs timer 4, which probes a client that has no room."""
    ports = [f"{port:04X}" for port in (server.port, connection.getsockname()[1])]
    rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()]
    return any([row[1][-4:], row[2][-4:]] == ports and row[5].startswith("04") for row in rows)


def take_over_http1(connection, queue):
    connection.sendall(f"GET /jobs/take?prefetch=0&queue={queue} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())


def take_over_http2(connection, queue):
    client = h2.connection.H2Connection()
    client.initiate_connection()
    target = {":method": "GET", ":scheme": "http", ":authority": "localhost"}
    client.send_headers(1, [*target.items(), (":path", f"/jobs/take?prefetch=0&queue={queue}")], end_stream=True)
    connection.sendall(client.data_to_send())


def fill(http, queue):
    """More than a client's buffers hold, and more than HTTP/2 sends unasked."""
    return enqueue_bulk(http, [job(queue=queue, payload="x" * 200_000)] * 10)[0]


def outlast_a_lost_client(server, connect):
    with connect() as connection:
        vanish(connection)
        wait_until(lambda: was_dropped(server, connection))


@pytest.fixture(scope="module")
def watchful(redis_server):
    with Server(*location_flags(Location(redis_server.url, "watchful")), *SOON, "--processes", 2) as server:
        yield server


@pytest.fixture
def connect(watchful):
    with contextlib.ExitStack() as stack:
        yield lambda: stack.enter_context(socket.create_connection(("127.0.0.1", watchful.port), timeout=30))
    watchful.http.post("/reset")


def test_lost_clients_give_their_jobs_back_and_live_ones_keep_theirs(watchful, connect):
    http, lost, live = watchful.http, {}, {}
    for take in (take_over_http1, take_over_http2):
        for is_flooded in (False, True):
            for clients in (live, lost):
                queue = f"{take.__name__}-flooded-{is_flooded}-lost-{clients is lost}"
                job_id = fill(http, queue) if is_flooded else enqueue(http, queue=queue)
                take(connection := connect(), queue)
                wait_until(lambda job_id=job_id: status(http, job_id) == "in_flight")
                if is_flooded and take is take_over_http1:
                    wait_until(lambda connection=connection: is_window_shut(watchful, connection))
                clients[job_id] = connection

    for connection in lost.values():
        vanish(connection)

    wait_until(lambda: all(status(http, job_id) == "ready" for job_id in lost), timeout=12)
    assert [read(http, job_id)["attempts"] for job_id in lost] == [0] * 4
    # By now the live ones have read nothing for several times as long as the setting.
    outlast_a_lost_client(watchful, connect)
    assert [status(http, job_id) for job_id in live] == ["in_flight"] * 4
    assert not any(was_dropped(watchful, connection) for connection in live.values())


def test_a_lost_long_poll_takes_no_job_and_a_live_one_goes_on(watchful):
    def poll(queue):
        body = json.dumps({"queues": [queue], "wait_ms": 60_000}).encode()
        return open_request(watchful.port, "POST /jobs/claim", body)

    with poll("live") as live, poll("lost") as lost:
        # Until its request has been acknowledged it would send it again, and so seem alive.
        wait_until(lambda: struct.unpack("24xI", lost.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 28)) == (0,))
        vanish(lost)
        wait_until(lambda: was_dropped(watchful, lost))

        spared, taken = enqueue(watchful.http, queue="lost"), enqueue(watchful.http, queue="live")
        read_until(live, taken.encode())
        assert status(watchful.http, spared) == "ready"


def test_a_client_that_comes_back_too_late_gets_no_job_that_was_given_back(watchful, connect):
    take_over_http1(connection := connect(), "late")
    read_until(connection, b"\r\n\r\n")
    vanish(connection)
    job_id = enqueue(watchful.http, queue="late")
    wait_until(lambda: was_dropped(watchful, connection) and status(watchful.http, job_id) == "ready")
    assert "dequeued_at" in read(watchful.http, job_id)

    connection.setsockopt(socket.SOL_SOCKET, SO_DETACH_FILTER, 0)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, 1)

    with pytest.raises(ConnectionResetError):
        connection.recv(65536)


def test_a_lost_client_is_found_over_tls(watchful, tmp_path, redis_server):
    authority, context = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(context)
    certificate = authority.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    certificate.private_key_pem.write_to_path(tmp_path / "key.pem")
    flags = [*location_flags(Location(redis_server.url, "watchful")), "--tls-cert", "cert.pem", "--tls-key", "key.pem"]
    job_id = enqueue(watchful.http, queue="secure")

    with (
        Server(*flags, cwd=tmp_path, HEADRACE_LOST_CLIENT_SECONDS="2") as server,
        context.wrap_socket(socket.create_connection(("127.0.0.1", server.port)), server_hostname="127.0.0.1") as tls,
    ):
        take_over_http1(tls, "secure")
        read_until(tls, job_id.encode())
        vanish(tls)

        wait_until(lambda: status(watchful.http, job_id) == "ready", timeout=12)
