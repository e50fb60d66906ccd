"""Whether memory stays flat under a steady load."""

import statistics
import time

from tests.bench.figures import Figure
from tests.bench.parts.http import LOADS, numbered_job
from tests.bench.roster import needed
from tests.support.processes import Server

TABLE, EARLY, LATE = "MiB during the soak", "Second tenth", "Last tenth"
API, WORKER = "API", "Worker"
SECONDS, TICKS_A_SECOND, JOBS_A_TICK = 600, 20, 100
MIB = 2**20


def _tick(http, first):
    """Half of the jobs go to the Python worker and half to a stream, and one of each tick's comes alone."""
    single, *rest = (numbered_job(n, queue=("default", "streamed")[n % 2]) for n in range(first, first + JOBS_A_TICK))
    http.post("/jobs", json=single).raise_for_status()
    http.post("/jobs/bulk", json={"jobs": rest}).raise_for_status()


def soak(bench):
    """Ten minutes of 2,000 jobs a second through the API, a stream and a Python worker."""
    needed("node")
    seconds = max(round(SECONDS * bench.size), 10)
    jobs = seconds * TICKS_A_SECOND * JOBS_A_TICK
    trial, samples = bench.trial(), []
    # Both consumers write in one ledger, and each expects half of the jobs.
    trial.jobs = jobs // 2
    with (
        Server("--redis-url", bench.redis.url) as server,
        trial.node(LOADS / "take.mjs", server.url, "streamed", 100),
        trial.draining() as worker,
    ):
        trial.jobs, started_at = jobs, time.monotonic()
        for tick in range(seconds * TICKS_A_SECOND):
            time.sleep(max(started_at + tick / TICKS_A_SECOND - time.monotonic(), 0))
            _tick(server.http, tick * JOBS_A_TICK)
            if tick % TICKS_A_SECOND == 0:
                server.http.get("/stats").raise_for_status()
                redis = bench.redis.client.info("memory")["used_memory"]
                samples.append({API: server.memory(), WORKER: worker.memory(), "Redis": redis})
    trial.ran.check(jobs)
    tenth = seconds // 10
    for row in samples[0]:
        sizes = [sample[row] / MIB for sample in samples]
        yield Figure(TABLE, row, EARLY), statistics.median(sizes[tenth : 2 * tenth])
        yield Figure(TABLE, row, LATE), statistics.median(sizes[-tenth:])
        yield Figure(TABLE, row, "Most"), max(sizes)
