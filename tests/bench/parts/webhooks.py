"""How fast one worker delivers webhooks."""

from tests.bench.parts.http import LOADS, figure, numbered_job
from tests.bench.roster import needed
from tests.support.http import enqueue_bulk
from tests.support.processes import Server, Worker
from tests.support.redis_server import free_port

JOBS, BULK = 10_000, 1000
# One receiver gets a quarter of the slots.
FLAGS = ["--webhook-concurrency", 400, "--webhook-allow", "127.0.0.1", "--webhook-secret", f"whsec_{'A' * 44}"]


def webhooks(bench):
    """Signed deliveries from one worker to one receiver, 100 at once."""
    needed("node")
    trial, port = bench.trial(jobs=JOBS), free_port()
    jobs = [numbered_job(n, webhook={"url": f"http://127.0.0.1:{port}/"}) for n in range(trial.jobs)]
    with Server("--redis-url", bench.redis.url, "--no-webhooks") as server:
        for first in range(0, len(jobs), BULK):
            enqueue_bulk(server.http, jobs[first : first + BULK])
    with trial.node(LOADS / "receiver.mjs", port):
        rate = trial.drain(Worker("--webhooks", "--redis-url", bench.redis.url, *FLAGS))
    yield figure("Webhook deliveries, 100 at once"), rate
