"""How the dashboard fares on many queues and a large backlog, and what one open tab costs Redis."""

import argparse
import asyncio
import statistics
import tempfile
import time

from headrace.store.location import Location
from headrace.store.store import Store
from tests.support.browser import chromium, requests_of
from tests.support.jobs import new_job
from tests.support.processes import Server
from tests.support.redis_server import RedisServer

PAGES = {"Overview": "", "All jobs": "jobs", "One queue's jobs": "jobs?queue=q7"}
WATCH_SECONDS = 30


async def fill(url, queues, each):
    store = Store(Location(url))
    for queue in queues:
        await store.enqueue([new_job({"n": n, "text": "x" * 98}, queue=queue) for n in range(each)])
    await store.close()


def invent_a_busy_hour(redis, queues):
    """Tallies for every queue in every minute, which is the most that GET /stats can have to read."""
    fields = ["completed", "failed", *(f"{kind}:{queue}" for queue in queues for kind in ("completed", "failed"))]
    this_minute = int(time.time() // 60)
    for minute in range(this_minute - 60, this_minute + 10):
        redis.client.hset(f"{Location(redis.url).prefix}tally:{minute}", mapping=dict.fromkeys(fields, 1))


def milliseconds_to_rows(page, url):
    page.goto("about:blank")
    page.goto(url)
    return page.wait_for_function("() => document.querySelector('tbody tr') && performance.now()").json_value()


def cpu_seconds(redis):
    info = redis.client.info("cpu")
    return info["used_cpu_sys"] + info["used_cpu_user"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--queues", type=int, default=1000)
    parser.add_argument("--jobs-per-queue", type=int, default=1000)
    options = parser.parse_args()
    queues = [f"q{number}" for number in range(options.queues)]
    with tempfile.TemporaryDirectory() as folder, RedisServer(folder) as redis:
        asyncio.run(fill(redis.url, queues, options.jobs_per_queue))
        invent_a_busy_hour(redis, queues)
        with Server("--redis-url", redis.url) as server, chromium() as browser:
            page = browser.new_page()
            print(f"{redis.version}\n\n| Page | First rows | Updates every | Redis's CPU |\n|---|---|---|---|")
            for title, address in PAGES.items():
                url = f"{server.url}/dashboard#/{address}"
                first = statistics.median(milliseconds_to_rows(page, url) for _ in range(5))
                urls, before = requests_of(page), cpu_seconds(redis)
                page.wait_for_timeout(WATCH_SECONDS * 1000)
                share = (cpu_seconds(redis) - before) / WATCH_SECONDS
                updates = sum("/stats" in each or "/jobs?" in each for each in urls)
                print(f"| {title} | {first / 1000:.1f} s | {WATCH_SECONDS / updates:.0f} s | {share:.1%} |")


if __name__ == "__main__":
    main()
