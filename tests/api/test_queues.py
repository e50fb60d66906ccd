import threading
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import pytest

from tests.support.http import claim, claimed, enqueue, enqueue_bulk, job, take
from tests.support.processes import Server, location_flags

EMPTY = {"scheduled": 0, "ready": 0, "in_flight": 0, "completed": 0, "dead": 0}


@pytest.mark.parametrize("name", ["emails", "a/b c", "100%2F+:", "队列"])
def test_settings_are_set_merged_and_cleared(http, name):
    path, rate = f"/queues/{quote(name, safe='')}", {"limit": 5, "per_ms": 1000}
    unused = http.get(path).json()
    assert unused.items() >= {"name": name, "counts": EMPTY, "paused": False, "rate": None, "minutes": []}.items()

    http.patch(path, json={"paused": True, "concurrency": 2, "rate": rate})
    assert http.patch(path, json={"concurrency": None}).json() == unused | {"paused": True, "rate": rate}
    assert http.get("/queues").json() == {"queues": [name]}

    enqueue(http, queue=name)
    assert http.delete(path).status_code == 204
    assert len(claim(http)) == 1


@pytest.mark.parametrize("settings", [{"concurrency": 0}, {"rate": {"limit": 1}}, {"pause": True}, {"paused": "yes"}])
def test_a_bad_setting_is_refused(http, stored_keys, settings):
    assert http.patch("/queues/q", json=settings).status_code == 400
    assert stored_keys() == []


def test_a_full_queue_answers_429(http):
    http.patch("/queues/q", json={"max_size": 2})
    enqueue(http)

    refused = http.post("/jobs/bulk", json={"jobs": [job()] * 2})

    assert (refused.status_code, refused.headers["retry-after"]) == (429, "1")
    assert [http.post("/jobs", json=job()).status_code for _ in range(2)] == [201, 429]


def test_stats_cover_every_queue(http):
    for action, fields in (("success", {}), ("success", {}), ("failure", {"message": "no"})):
        delivery = claimed(http, queue="a")
        http.post(f"/jobs/{delivery['id']}/{action}", json={"lease": delivery["lease"], **fields})
    enqueue(http, queue="b")

    stats = http.get("/stats").json()

    a, b = stats["queues"]
    assert stats["counts"] == EMPTY | {"scheduled": 1, "ready": 1}
    assert (a["name"], a["last_hour"], a["oldest_ready_ms"]) == ("a", {"completed": 2, "failed": 1}, None)
    assert (b["counts"]["ready"], b["oldest_ready_ms"] >= 0) == (1, True)
    assert sum(minute["completed"] for minute in stats["minutes"]) == 2
    assert stats["minutes"] == http.get("/queues/a").json()["minutes"]


@pytest.fixture
def consume(server, api_location, http):
    """Drains a queue with four consumers on two servers: a stream and a claimer on each."""

    def consume(count, work):
        done, lock = [], threading.Lock()

        def handle(client, delivery):
            work(delivery)
            assert client.post(f"/jobs/{delivery['id']}/success", json={"lease": delivery["lease"]}).is_success
            with lock:
                done.append(delivery)
                if len(done) == count:
                    enqueue_bulk(client, [job(queue=f"stop{n}") for n in range(4)])

        def run(client, number):
            queues = ["q", f"stop{number}"]
            with take(client, queue=",".join(queues) if number % 2 else "unused") as stream:
                claims = (claim(client, queues=queues, wait_ms=20_000)[0] for _ in range(count + 1))
                for delivery in stream if number % 2 else claims:
                    if delivery["queue"] != "q":
                        return
                    handle(client, delivery)

        with Server(*location_flags(api_location)) as other, ThreadPoolExecutor(4) as threads:
            enqueue_bulk(http, [job()] * count)
            list(threads.map(run, [server.http, server.http, other.http, other.http], range(4)))
        return done

    return consume


def test_concurrency_holds_across_servers(http, consume):
    http.patch("/queues/q", json={"concurrency": 2})
    running, seen = set(), []

    def work(delivery):
        running.add(delivery["id"])
        time.sleep(0.005)
        seen.append(len(running))
        running.remove(delivery["id"])

    assert len(consume(100, work)) == 100
    assert max(seen) == 2


def test_a_rate_holds_across_servers(http, consume):
    http.patch("/queues/q", json={"rate": {"limit": 3, "per_ms": 50}})

    starts = sorted(delivery["dequeued_at"] for delivery in consume(120, lambda _: None))

    assert min(later - earlier for earlier, later in zip(starts, starts[3:], strict=False)) >= 50


def test_a_name_that_a_browser_would_resolve_away_is_refused(http):
    replies = [http.post("/jobs", json={"queue": name, "type": "t", "payload": 1}) for name in (".", "..", "...")]

    assert [reply.status_code for reply in replies] == [400, 400, 201]
