"""What groups, buckets and sequences cost, and whether one tenant's backlog delays another."""

import asyncio
import contextlib

from headrace.store.location import Location
from headrace.store.store import Store
from tests.bench import mix
from tests.bench.bench import JOBS
from tests.bench.figures import Figure
from tests.bench.ledger import CheckFailed
from tests.bench.parts.waits import WARM_UP
from tests.support.flow import as_policy, bound, window
from tests.support.jobs import new_job

KINDS, FEW, MANY, BACKLOG = ["groups", "buckets", "sequences"], 1000, 100_000, 1_000_000
TABLES = DRAINS, WAITS = "Mixed drain with flow control", "A small tenant"
RATE, SLOWEST, P99 = "Jobs per second", "Slowest script, ms", "Its wait, p99, ms"
ALONE, BESIDE = "Alone", f"Beside another's {BACKLOG:,} held jobs"
# As many as the benchmark's callers, whose jobs share a call.
BULK = 100


def drain_figure(kind=None, keys=0, column=RATE):
    return Figure(DRAINS, f"{keys:,} {kind}" if kind else "None", column)


def wait_figure(row, column=P99):
    return Figure(WAITS, row, column)


@contextlib.contextmanager
def _timing_scripts(client):
    """Gives a function for the milliseconds of the slowest script so far. Redis notes those past one."""
    settings = {"slowlog-log-slower-than": 1000, "slowlog-max-len": 100_000}
    before = {name: client.config_get(name)[name] for name in settings}

    def slowest():
        scripts = [entry for entry in client.slowlog_get(-1) if entry["command"].startswith(b"EVAL")]
        return max((entry["duration"] for entry in scripts), default=1000) / 1000

    try:
        for name, value in settings.items():
            client.config_set(name, value)
        client.slowlog_reset()
        yield slowest
    finally:
        for name, value in before.items():
            client.config_set(name, value)
        client.slowlog_reset()


def _drain(bench, kind, keys):
    """With many keys, each has two jobs and only a part is drained, so that most jobs have another behind them."""
    count, jobs = bench.scaled(keys) if keys == MANY else keys, bench.scaled(JOBS)
    backlog = max(jobs, 2 * count) if keys == MANY else jobs
    trial = bench.trial(jobs=backlog / bench.size, queues=mix.QUEUES, is_mixed=True, flow=kind and f"{kind}:{count}")
    backlog, trial.jobs = trial.jobs, jobs
    with _timing_scripts(bench.redis.client) as slowest:
        trial.enqueue("callers", backlog)
        yield drain_figure(kind, keys), trial.drain() if backlog == jobs else trial.drain_part(backlog)
        yield drain_figure(kind, keys, SLOWEST), slowest()


def flow(bench):
    """The mixed drain with 1,000 and 100,000 groups, buckets or sequences, beside the same with none."""
    for kind, keys in bench.in_turn([("", 0), *((kind, keys) for kind in KINDS for keys in (FEW, MANY))]):
        yield from _drain(bench, kind, keys)


async def _flood(url, jobs):
    """The noisy tenant may start ten jobs a second."""
    store = Store(Location(url))
    await store.budgets.put("tenants", as_policy(window(1_000_000, 1000)))
    await store.budgets.set_bucket("tenants", "noisy", as_policy(window(1, 100)))
    options = {"queue": "default", "type": "unrecorded", "group": "noisy", **bound("tenants", bucket="noisy")}
    bulk = [new_job({"n": 0, "text": "x" * 103}, **options)] * BULK
    for _ in range(jobs // BULK):
        await store.enqueue_ids(bulk)
    held = (await store.budgets.get("tenants")).held
    await store.close()
    if held < jobs - BULK:
        raise CheckFailed(f"only {held:,} of the noisy tenant's {jobs:,} jobs are held")


def tenants(bench):
    """How long a small tenant's jobs wait, alone and beside another tenant's 1,000,000 held jobs."""
    for row, backlog in bench.in_turn([(ALONE, 0), (BESIDE, bench.scaled(BACKLOG))]):
        trial, paced = bench.trial(jobs=WARM_UP, flow="tenant"), bench.scaled(2000)
        warm_up, trial.jobs = trial.jobs, trial.jobs + paced
        with _timing_scripts(bench.redis.client) as slowest:
            asyncio.run(_flood(bench.redis.url, backlog))
            with trial.worker() as worker:
                trial.produce("paced", warm_up, paced, 0)
                trial.wait(worker, lambda trial=trial: trial.jobs - len(trial.ran))
            trial.ran.check(trial.jobs)
            yield wait_figure(row), trial.ran.lateness(trial.due)[1]
            yield wait_figure(row, SLOWEST), slowest()
