"""Trouble with some receivers leaves the others alone."""

import contextlib
import time
from pathlib import Path

import psutil

from tests.support.flow import window
from tests.support.http import enqueue, enqueue_bulk, finished, job
from tests.support.jobs import KEPT
from tests.support.processes import Server, location_flags
from tests.support.proxy import Proxy
from tests.support.receiver import Receiver, answer, hang
from tests.support.waiting import wait_until

LONG = {"timeout_ms": 600_000, "retry_limit": 0}


def deliver(server, url):
    return finished(server.http, enqueue(server.http, webhook={"url": url}, retention=KEPT))


def count(server, **query):
    return server.http.get("/jobs/count", params=query).json()["count"]


def with_fake_names(tmp_path, *flags):
    folder = Path(__file__).with_name("fake_names")
    return Server(*flags, PYTHONPATH=str(folder), TEST_NAMES_RELEASED=str(tmp_path / "released"))


def to_slow_names(url, names):
    return [job(webhook={"url": url.replace("127.0.0.1", f"slow{n}.test")}, **LONG) for n in range(names)]


def test_a_job_that_is_put_off_gives_its_tokens_back(location, receiver):
    with Server(*location_flags(location), "--webhook-concurrency", 8) as server:
        server.http.put("/budgets/b", json=window(100, 3_600_000)).raise_for_status()
        enqueue_bulk(server.http, [job(webhook={"url": receiver.on(hang)}, budgets=[{"key": "b"}], **LONG)] * 10)

        wait_until(lambda: len(receiver.requests) == 2 and server.http.get("/budgets/b").json()["available"] == 98)


def test_a_job_overtakes_a_stuck_receivers_backlog(location, receiver):
    with Server(*location_flags(location)) as server, Receiver() as healthy:
        # The rate keeps the backlog from being put off, however fast the machine is.
        server.http.patch("/queues/q", json={"rate": {"limit": 250, "per_ms": 500}}).raise_for_status()
        stuck = [job(webhook={"url": receiver.on(hang)}, **LONG)] * 10_000
        enqueue_bulk(server.http, [*stuck[1:], job(webhook={"url": healthy.on()})])
        enqueue_bulk(server.http, stuck)

        assert deliver(server, healthy.on())["status"] == "completed"

        assert len(healthy.requests) == 2
        assert count(server, status="ready") > 10_000
        assert len(receiver.requests) == 50


def test_several_stuck_receivers_leave_slots_free(location, receiver):
    with Server(*location_flags(location), "--webhook-concurrency", 20) as server, contextlib.ExitStack() as stack:
        stuck = [stack.enter_context(Receiver()) for _ in range(6)]
        enqueue_bulk(server.http, [job(webhook={"url": each.on(hang)}, **LONG) for each in stuck for _ in range(10)])

        assert deliver(server, receiver.on())["status"] == "completed"

        for each in stuck:
            each.released.set()
        wait_until(lambda: count(server) == 1)
        assert [len(each.requests) for each in stuck] == [10] * 6


def test_a_healthy_receiver_gets_its_whole_share_beside_stuck_ones(location, receiver):
    calls, peaks = [], []

    def leisurely(handler):
        calls.append(handler)
        peaks.append(len(calls))
        time.sleep(0.2)
        calls.remove(handler)
        answer()(handler)

    with Server(*location_flags(location), "--webhook-concurrency", 20) as server, contextlib.ExitStack() as stack:
        stuck = [stack.enter_context(Receiver()) for _ in range(3)]
        enqueue_bulk(server.http, [job(webhook={"url": each.on(hang)}, **LONG) for each in stuck for _ in range(5)])
        for each in stuck:
            each.wait_for(5)

        enqueue_bulk(server.http, [job(webhook={"url": receiver.on(leisurely)})] * 20)

        receiver.wait_for(20)
    assert max(peaks, default=0) >= 4


def test_slow_names_hold_up_no_other_receiver_nor_redis_nor_the_shutdown(location, receiver, tmp_path):
    with Proxy(location.redis_url) as proxy, Receiver() as healthy:
        flags = "--redis-url", proxy.url.replace("127.0.0.1", "redis.test"), "--namespace", location.namespace
        with with_fake_names(tmp_path, *flags) as server:
            url = healthy.on()
            enqueue_bulk(server.http, to_slow_names(receiver.on(), 230))
            assert deliver(server, url.replace("127.0.0.1", "new.test"))["status"] == "completed"

            enqueue_bulk(server.http, to_slow_names(receiver.on(), 400))
            # Another port, so that the name is looked up again.
            assert deliver(server, receiver.on().replace("127.0.0.1", "new.test"))["status"] == "completed"
            assert max(map(psutil.Process.num_threads, server.family())) < 320

            proxy.break_connections()
            wait_until(lambda: server.http.post("/jobs", json=job()).status_code == 201)
            assert count(server, status="dead") == 0
            assert server.stop() == 0
    assert len(receiver.requests) == 1


def test_jobs_that_slow_names_put_off_are_delivered_in_the_end(location, receiver, tmp_path):
    with with_fake_names(tmp_path, *location_flags(location), "--webhook-concurrency", 8) as server:
        enqueue_bulk(server.http, to_slow_names(receiver.on(), 20))
        wait_until(lambda: count(server, status="scheduled"))

        (tmp_path / "released").touch()

        wait_until(lambda: count(server) == 0)
    assert len(receiver.requests) == 20
