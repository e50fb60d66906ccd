"""How search grows with the backlog, and what a walk through all of it costs Redis and the API."""

import asyncio
import statistics
import time
from concurrent.futures import ThreadPoolExecutor, wait

from headrace.store.location import Location
from headrace.store.store import Store
from tests.bench.figures import Figure
from tests.bench.ledger import CheckFailed
from tests.support.jobs import new_job
from tests.support.processes import Server
from tests.support.redis_server import RedisServer

QUEUES = 10
LOOKUPS = ["/jobs?queue=q3", "/jobs?status=dead", "/jobs/count?queue=q3", "/jobs/count?status=ready"]
MIB = 2**20


async def fill(url, first, last, dead):
    store = Store(Location(url))
    for start in range(first, last, 1000):
        jobs = [new_job({"n": n, "text": "x" * 98}, queue=f"q{n % QUEUES}") for n in range(start, start + 1000)]
        stored = await store.enqueue(jobs)
    for job in stored[:dead]:
        await store.cancel(job.id)
    await store.close()


def milliseconds(http, path):
    times = []
    for _ in range(200):
        started_at = time.perf_counter()
        http.get(path).raise_for_status()
        times.append(time.perf_counter() - started_at)
    return 1000 * statistics.median(times)


def walk(server, client, method, path):
    """Returns the reply's one number, and what it cost."""
    client.slowlog_reset()
    memory, started_at = [server.memory()], time.perf_counter()
    with ThreadPoolExecutor() as threads:
        request = threads.submit(server.http.request, method, path, timeout=None)
        while wait([request], timeout=0.25).not_done:
            memory.append(server.memory())
    [answer] = request.result().raise_for_status().json().values()
    return answer, {
        "Seconds": time.perf_counter() - started_at,
        "Slowest script, ms": max((entry["duration"] for entry in client.slowlog_get(-1)), default=0) / 1000,
        "Server's MiB before": memory[0] / MIB,
        "At most": max(memory) / MIB,
    }


def search(bench):
    """Lookups among 100,000 and 1,000,000 jobs, and walks through all of them."""
    small = 1000 * max(round(100 * bench.size), 1)
    large = 10 * small
    walks = {("GET", "/jobs/count?type=other"): 0, ("GET", "/jobs/count?filter=.n==7"): 1, ("DELETE", "/jobs"): large}
    slowlog = ["--slowlog-log-slower-than", "1000", "--slowlog-max-len", "100000"]
    with RedisServer(bench.folder, *slowlog) as redis, Server("--redis-url", redis.url) as server:
        for first, last, dead in [(0, small, 10), (small, large, 0)]:
            asyncio.run(fill(redis.url, first, last, dead))
            for path in LOOKUPS:
                yield Figure("Lookup, ms", f"`GET {path}`", f"{last:,} jobs"), milliseconds(server.http, path)
        for (method, path), expected in walks.items():
            answer, costs = walk(server, redis.client, method, path)
            if answer != expected:
                raise CheckFailed(f"{method} {path} gave {answer}, not {expected}")
            for column, value in costs.items():
                yield Figure(f"Walk through {large:,} jobs", f"`{method} {path}`", column), value
