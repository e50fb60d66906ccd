"""How search grows with the backlog, and what a walk through all of it costs Redis and the API."""

import argparse
import asyncio
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

from headrace.store.location import Location
from headrace.store.store import Store
from tests.support.jobs import new_job
from tests.support.processes import Server
from tests.support.redis_server import RedisServer

QUEUES = 10
LOOKUPS = ["/jobs?queue=q3", "/jobs?status=dead", "/jobs/count?queue=q3", "/jobs/count?status=ready"]
WALKS = [("GET", "/jobs/count?type=other"), ("GET", "/jobs/count?filter=.n==7"), ("DELETE", "/jobs")]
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
    client.slowlog_reset()
    memory, started_at = [server.memory()], time.perf_counter()
    with ThreadPoolExecutor() as threads:
        request = threads.submit(server.http.request, method, path, timeout=None)
        while not request.done():
            time.sleep(0.25)
            memory.append(server.memory())
    seconds, reply = time.perf_counter() - started_at, request.result().raise_for_status().text
    slowest = max((entry["duration"] for entry in client.slowlog_get(-1)), default=0) / 1000
    print(
        f"{method} {path:26} {seconds:5.1f} s   slowest script {slowest:4.1f} ms   "
        f"memory {memory[0] / MIB:.0f} MiB, at most {max(memory) / MIB:.0f}   {reply}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--thousands", type=int, default=1000, help="thousands of jobs in the larger backlog")
    large = 1000 * parser.parse_args().thousands
    slowlog = ["--slowlog-log-slower-than", "1000", "--slowlog-max-len", "100000"]
    with (
        tempfile.TemporaryDirectory() as directory,
        RedisServer(directory, *slowlog) as redis,
        Server("--redis-url", redis.url) as server,
    ):
        print(f"{redis.version}; {large // 10:,} and {large:,} jobs in {QUEUES} queues, 10 of them dead")
        asyncio.run(fill(redis.url, 0, large // 10, dead=10))
        before = [milliseconds(server.http, path) for path in LOOKUPS]
        asyncio.run(fill(redis.url, large // 10, large, dead=0))
        for path, small in zip(LOOKUPS, before, strict=True):
            big = milliseconds(server.http, path)
            print(f"GET {path:26} {small:5.2f} ms, then {big:5.2f} ms: {big / small:.2f} times")
        for method, path in WALKS:
            walk(server, redis.client, method, path)


if __name__ == "__main__":
    main()
