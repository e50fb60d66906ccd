"""Work over HTTP, through one API process."""

import subprocess
import sys

import httpx

from tests.bench.figures import Figure
from tests.bench.ledger import CheckFailed
from tests.bench.roster import BULLMQ, HERE, needed
from tests.bench.trial import Program
from tests.support.manual import ROOT
from tests.support.processes import Server
from tests.support.redis_server import free_port

LOADS = HERE / "loads"
CONNECTIONS = 100


def figure(row):
    return Figure("Over HTTP", row, "Per second")


TAKES = {prefetch: figure(f"Take stream with bulk acks, prefetch {prefetch:,}") for prefetch in (100, 1000)}
DIRECT = figure(f"{BULLMQ.name}'s direct drain")
POST, EMPTY = figure(f"POST /jobs, {CONNECTIONS} connections"), figure("An empty Litestar handler")


def numbered_job(n, **fields):
    payload = {"n": n, "text": "x" * (104 - len(str(n)))}
    return {"queue": "default", "type": "noop", "payload": payload, "retention": {"completed_ms": 0}, **fields}


def take(bench):
    """A take stream with bulk acknowledgements, beside BullMQ's direct drain."""
    needed("node")
    for contender in bench.contenders([BULLMQ]):
        if contender is BULLMQ:
            trial = bench.trial(BULLMQ)
            trial.enqueue("bulk")
            yield DIRECT, trial.drain()
            continue
        for prefetch, cell in TAKES.items():
            trial = bench.trial()
            trial.enqueue("bulk")
            with Server("--redis-url", bench.redis.url) as server:
                yield cell, trial.drain(trial.node(LOADS / "take.mjs", server.url, "default", prefetch))


def _wrk(url, seconds):
    command = [needed("wrk"), "-t1", f"-c{CONNECTIONS}", f"-d{seconds}s", "--timeout=10s", "-s", LOADS / "post.lua"]
    output = subprocess.run([*command, url], capture_output=True, text=True, check=True).stdout
    replies, errors, taken = map(float, output.splitlines()[-1].split())
    if errors or not replies:
        raise CheckFailed(f"wrk met errors:\n{output}")
    return int(replies), replies / taken


def _post_jobs(bench, seconds):
    trial = bench.trial()
    with Server("--redis-url", bench.redis.url) as server:
        server.http.get("/ready").raise_for_status()
        acknowledged, rate = _wrk(server.url, seconds)
    # When wrk stops, each connection may have sent a job whose reply it does not count.
    trial.jobs = trial.unfinished()
    with trial.draining():
        pass
    if not acknowledged <= len(trial.ran.times()) == trial.jobs <= acknowledged + CONNECTIONS:
        raise CheckFailed(f"{acknowledged:,} jobs were acknowledged, {trial.jobs:,} stored and {len(trial.ran):,} ran")
    return rate


def _post_nothing(_bench, seconds):
    port = free_port()
    # As `headrace serve` sets Granian up.
    flags = ["--interface", "asgi", "--runtime-mode", "mt", "--no-ws", "--backlog", 4096, "--backpressure", 20_000]
    granian = [sys.executable, "-m", "granian", "--host", "127.0.0.1", "--port", str(port)]
    with (
        Program(*flags, "tests.bench.loads.empty:app", command=granian, cwd=ROOT),
        httpx.Client(transport=httpx.HTTPTransport(retries=5), trust_env=False) as http,
    ):
        http.post(f"http://127.0.0.1:{port}/jobs").raise_for_status()
        return _wrk(f"http://127.0.0.1:{port}", seconds)[1]


def post(bench):
    """Single POST /jobs from 100 connections, beside an empty Litestar handler."""
    for cell, measure in bench.in_turn([(POST, _post_jobs), (EMPTY, _post_nothing)]):
        yield cell, measure(bench, max(round(4 * bench.size), 1))
