"""Producers and HTTP consumers. Each is a step that a thread repeats, and behaves as the manual tells clients to."""

import contextlib
import itertools
import json
import random
import threading
import time
import traceback

import httpx

from headrace import App
from headrace.model.errors import Unavailable
from tests.chaos.ledger import record

LEASE_MS = 2000


class Threads:
    """Repeats each step until exit. A step that raises is a complaint."""

    def __init__(self, steps, complaints):
        self._complaints = complaints
        self._is_over = threading.Event()
        self._threads = [threading.Thread(target=self._repeat, args=step, daemon=True) for step in steps]

    def _repeat(self, step, pause):
        while not self._is_over.wait(pause):
            try:
                step(self._is_over)
            except Exception:
                self._complaints.append(traceback.format_exc())

    def __enter__(self):
        for thread in self._threads:
            thread.start()

    def __exit__(self, *_):
        self._is_over.set()
        for thread in self._threads:
            thread.join()


class Clients:
    """`shape` gives a new job's fields. The `http` queue is consumed here, and `python` by the workers."""

    def __init__(self, location, pods, ledger, shape):
        self.complaints = []
        self.streams_ended = 0
        self._urls = [pod.url for pod in pods]
        self._http = httpx.Client(timeout=15, trust_env=False)
        self._app = App(redis_url=location.redis_url, namespace=location.namespace)
        self._ledger = ledger.path
        self._shape = shape
        self._numbers = itertools.count()

    def close(self):
        self._http.close()

    def producing(self, *, from_python=True):
        steps = [(self._enqueue_one, 0.02), (self._enqueue_bulk, 0.05)]
        if from_python:
            steps.append((self._enqueue_from_python, 0.05))
        return Threads(steps, self.complaints)

    def consuming(self):
        streams = [(lambda is_over, url=url: self._stream(url, is_over), 0.1) for url in self._urls]
        return Threads([*streams, (self._claim, 0.05)], self.complaints)

    def _post(self, path, body, *expected):
        """Through either pod. None if the outcome is unknown."""
        with contextlib.suppress(httpx.TransportError):
            reply = self._http.post(random.choice(self._urls) + path, json=body)
            assert reply.status_code in (*expected, 503), f"{path} gave {reply.status_code} {reply.text}"
            return None if reply.status_code == 503 else reply
        return None

    def _new_job(self, queue):
        number = next(self._numbers)
        job = {"queue": queue, "type": "work", "lease_ms": LEASE_MS, **self._shape(number)}
        return {**job, "payload": {"name": str(number), **job["payload"]}}

    def _acknowledge(self, jobs, ids):
        record(self._ledger, "acknowledged", *zip((job["payload"]["name"] for job in jobs), ids, strict=True))

    def _enqueue_one(self, _):
        job = self._new_job("http")
        if reply := self._post("/jobs", job, 201):
            self._acknowledge([job], [reply.json()["id"]])

    def _enqueue_bulk(self, _):
        jobs = [self._new_job("python") for _ in range(20)]
        if reply := self._post("/jobs/bulk", {"jobs": jobs}, 201):
            self._acknowledge(jobs, [job["id"] for job in reply.json()["jobs"]])

    def _enqueue_from_python(self, _):
        jobs = [self._new_job("python") for _ in range(10)]
        options = {"queue": "python", "lease": LEASE_MS / 1000, "stall_limit": -1, "keep_result": 0}
        with contextlib.suppress(Unavailable):
            handles = self._app.enqueue_many_sync(self._app.prepare("work", job["payload"], **options) for job in jobs)
            self._acknowledge(jobs, [handle.id for handle in handles])

    def _stream(self, url, is_over):
        with (
            contextlib.suppress(httpx.TransportError),
            self._http.stream("GET", f"{url}/jobs/take?queue=http&prefetch=5") as reply,
        ):
            assert reply.status_code in (200, 503), f"/jobs/take gave {reply.status_code}"
            if reply.is_success:
                for line in reply.iter_lines():
                    if is_over.is_set():
                        return
                    if line:
                        self._work(json.loads(line), is_over)
                self.streams_ended += 1

    def _claim(self, is_over):
        if reply := self._post("/jobs/claim", {"queues": ["http"], "limit": 5, "wait_ms": 500}, 200):
            for job in reply.json()["jobs"]:
                self._work(job, is_over)

    def _work(self, job, is_over):
        name = job["payload"]["name"]
        time.sleep(0.01)
        record(self._ledger, "ran", (name, job["id"]))
        follow_ups = [self._new_job("http")] if random.random() < 0.1 else []
        body = {"lease": job["lease"], "enqueue": follow_ups}
        while not (reply := self._post(f"/jobs/{job['id']}/success", body, 204, 404, 409)):
            if is_over.wait(0.05):
                return
        if reply.is_success:
            self._acknowledge(follow_ups, [""] * len(follow_ups))
