"""One topology under load, while faults come one after another."""

import contextlib
import random
import time

import redis

from headrace.store.location import Location
from tests.chaos.clients import Clients
from tests.chaos.fleet import Fleet
from tests.chaos.ledger import Ledger
from tests.chaos.verdict import judge
from tests.support.audit import audit
from tests.support.cluster import EvenCluster
from tests.support.proxy import Proxy
from tests.support.redis_server import RedisServer
from tests.support.sentinels import Sentinels
from tests.support.waiting import wait_until

NAMESPACE = "chaos"
DURABLE = ("--appendonly", "yes", "--appendfsync", "always")

# Longer than any lease, delay or poll, many times over.
_STANDSTILL_SECONDS = 30


def mixed_job(number):
    """Some wait, some outlast a renewal and some fail once, so that every fault finds jobs in every status."""
    return {
        "payload": {"seconds": 1.5 if number % 47 == 0 else 0.02, "fails_once": number % 53 == 0},
        "delay_ms": number % 3000 if number % 7 == 0 else 0,
        "retention": {"completed_ms": 0},
        # Faults come so thick that an innocent job can reach the default.
        "stall_limit": -1,
    }


class Stage:
    def __init__(self, topology, directory, seed, *, is_persistent=True, workers=3, shape=mixed_job):
        self.topology = topology
        self.dice = random.Random(f"{seed}:{topology}")
        self.ledger = Ledger(directory / "ledger")
        self._directory = directory
        self._persistence = DURABLE if is_persistent else ()
        self._workers = workers
        self._shape = shape

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            self.location = Location(self._start_redis(stack.enter_context), NAMESPACE)
            self.fleet = stack.enter_context(Fleet(self.location, self.ledger, self._workers))
            self.clients = Clients(self.location, self.fleet.pods, self.ledger, self._shape)
            stack.callback(self.clients.close)
            stack.enter_context(self.clients.consuming())
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def _start_redis(self, start):
        if self.topology == "sentinel":
            # No files at all: only the replica can save a job.
            self.redis = start(Sentinels(self._directory, down_after_ms=2000))
            return f"{self.redis.url}?wait_replicas=1"
        if self.topology == "cluster":
            self.redis = start(EvenCluster(self._directory, *self._persistence, namespace=NAMESPACE))
            return self.redis.url
        self.redis = start(RedisServer(self._directory, *self._persistence))
        self.proxy = start(Proxy(self.redis.url))
        return self.proxy.url

    def wait_for_flow(self, jobs):
        """Until this many more jobs have been acknowledged, and as many run."""
        self.redis.wait_until_whole()
        ledger = self.ledger.read()
        acknowledged, ran = len(ledger.acknowledged) + jobs, len(ledger.runs) + jobs
        wait_until(lambda: len(ledger.read().acknowledged) >= acknowledged and len(ledger.runs) >= ran, timeout=90)

    def drain(self, standstill=_STANDSTILL_SECONDS):
        """Wait until no job is unfinished, or their number has stopped falling. Returns the records that are left."""
        fewest, give_up_at = None, 0
        while count := self._count_unfinished():
            if fewest is None or count < fewest:
                fewest, give_up_at = count, time.monotonic() + standstill
            if time.monotonic() > give_up_at:
                break
            time.sleep(0.1)
        return self._ask(audit, self.location)

    def _count_unfinished(self):
        def count(client):
            # In one step, or a job on its way between two of them could be missed.
            with client.pipeline() as step:
                for name in ("scheduled", "leases", "ready:pull:python", "ready:pull:http"):
                    step.zcard(self.location.prefix + name)
                return sum(step.execute())

        return self._ask(count)

    def _ask(self, question, *arguments):
        """On a busy machine, Sentinels may fail over unasked."""
        for _ in range(3):
            with contextlib.suppress(redis.ConnectionError):
                self.redis.wait_until_whole()
                return question(self.redis.client, *arguments)
        return question(self.redis.client, *arguments)

    def judge(self, records):
        verdict = judge(self.ledger.read(), records)
        verdict.complaints = self.fleet.complaints() + self.clients.complaints
        # A primary that is replaced can hand out a job that it never replicated, and whose enqueue is then repeated.
        if verdict.doubled and self.topology != "sentinel" and self._persistence:
            verdict.complaints.append(f"one enqueue made two jobs: {verdict.doubled[:10]}")
        return verdict
