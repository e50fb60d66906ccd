"""The benchmark's checks can fail, its verdicts are right, and its parts still run. No test here judges a speed."""

import json
import shutil
import subprocess
import sys
from array import array
from collections import Counter
from xml.etree import ElementTree

import pytest

from tests.bench import mix
from tests.bench.figures import Figure
from tests.bench.ledger import CheckFailed, Ledger
from tests.bench.parts.direct import BYTES, COSTS, DRAIN, RATES
from tests.bench.roster import HEADRACE, HERE
from tests.bench.targets import verdicts
from tests.bench.trial import Trial
from tests.support.manual import ROOT
from tests.support.processes import clean_environment
from tests.support.redis_server import RedisServer


@pytest.mark.parametrize(
    ("numbers", "complaint"),
    [([0, 1, 1, 2], "job 1 ran 2 times"), ([0, 2], "such as job 1"), ([0, 1, 2, 7], "such as job 7")],
)
def test_a_repeated_lost_or_stray_job_fails_the_run(tmp_path, numbers, complaint):
    ledger = Ledger(tmp_path / "ledger")
    ledger.path.write_bytes(array("d", [value for n in numbers for value in (n, 0)]))

    with pytest.raises(CheckFailed, match=complaint):
        ledger.check(3)


def test_a_verdict_is_the_median_ratio_within_a_round_to_the_best_rival():
    drains = {"Headrace": [60, 120, 90], "BullMQ for Node": [20, 50, 60], "taskiq": [10, 24, 18], "arq": [1, 99, 1]}
    results = {Figure(RATES, name, DRAIN): rates for name, rates in drains.items()}
    results |= {Figure(COSTS, "Headrace", BYTES): [95], Figure(COSTS, "BullMQ for Node", BYTES): [100]}

    [table] = verdicts(results)

    assert table.splitlines()[2:] == [
        "| Alike drain, concurrency 100 | BullMQ for Node | 2.40 (1.50–3.00) | at least 2.4 | met |",
        "| Alike drain, concurrency 100 | The best Python peer (taskiq) | 5.00 (5.00–6.00) | at least 6 | **missed** |",
        "| Redis memory per waiting job | BullMQ for Node | 0.95 | at most 0.9 | **missed** |",
    ]


def test_the_mixed_load_draws_type_queue_and_priority_independently():
    drawn = mix.draw(30_000)
    kinds = Counter(mix.job(drawn, n)[:3] for n in range(30_000))

    assert len(kinds) == 20 * 5 * 3
    assert 60 < min(kinds.values()) <= max(kinds.values()) < 140
    assert drawn.startswith(mix.draw(100))


@pytest.mark.skipif(not shutil.which("node"), reason="needs node")
def test_node_reads_the_same_mixed_load(tmp_path):
    (tmp_path / "mix").write_bytes(drawn := mix.draw(200))
    program = """
        import { KEEP_SECONDS, job, run } from "./kit.mjs";
        console.log(JSON.stringify(Array.from({ length: 200 }, (_, n) => [job(n), run(n), KEEP_SECONDS])));
    """
    environment = clean_environment(BENCH_MIX=str(tmp_path / "mix"), BENCH_LEDGER=str(tmp_path / "ledger"))

    output = subprocess.check_output(
        ["node", "--input-type=module", "-e", program], cwd=HERE / "contenders", env=environment
    )

    jobs = [mix.job(drawn, n) for n in range(200)]
    assert json.loads(output) == [
        [{"type": job.type, "priority": job.priority, "key": job.key}, mix.result(n), mix.KEEP_SECONDS]
        for n, job in enumerate(jobs)
    ]


def test_headrace_gets_the_mixed_load_and_a_lost_result_fails_the_run(tmp_path, monkeypatch):
    with RedisServer(tmp_path) as redis:
        trial = Trial(HEADRACE, redis, tmp_path, 100, mix.QUEUES, is_mixed=True)
        trial.enqueue("callers")
        records = map(json.loads, redis.client.mget(redis.client.keys("headrace:*:job:*")))
        stored = {
            job["payload"]["n"]: tuple(map(job.get, ("type", "queue", "priority", "unique_key"))) for job in records
        }
        drawn = mix.draw(100)
        assert stored == {n: mix.job(drawn, n) for n in range(100)}

        with trial.worker() as worker:
            trial.wait_for_all(worker)
            trial.wait_for_results(worker)
            redis.client.delete(redis.client.keys("headrace:*:data:*")[0])
            monkeypatch.setattr("tests.bench.trial.PATIENCE", 0)

            with pytest.raises(CheckFailed, match="left 1 jobs without a result"):
                trial.wait_for_results(worker)


def bench(*arguments):
    command = [sys.executable, "-m", "tests.bench", "--peers=none", "--rounds=1", "--size=0.01", *arguments]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("part", "row"),
    [
        ("plain", "| Alike jobs, per second | One caller, plain |"),
        ("latency", "| Milliseconds until a job starts |"),
        ("backlog", "| Drain with ten times the backlog | Its own, in one queue |"),
        ("flow", "| Mixed drain with 100,000 buckets | Its own, with 1,000 |"),
        ("tenants", "| The slowest script with flow control, ms |"),
        ("storage", "| Claim and complete |"),
        ("search", "| `DELETE /jobs` |"),
    ],
)
def test_a_part_runs(part, row):
    assert row in bench(part)


def test_the_mixed_load_and_its_chart(tmp_path):
    report = bench("mixed", "drain", "--chart", tmp_path / "chart.svg")

    assert f"| Mixed load, jobs per second | {DRAIN} | Drain, concurrency 10 | Enqueue, 100 callers |" in report
    assert f"| {RATES} | {DRAIN} |" in report
    assert len(ElementTree.parse(tmp_path / "chart.svg").findall(".//{*}rect")) == 2


@pytest.mark.skipif(not (shutil.which("node") and shutil.which("wrk")), reason="needs node and wrk")
def test_the_parts_over_http():
    report = bench("take", "post", "webhooks")

    assert "| POST /jobs, 100 connections | An empty Litestar handler |" in report
    assert "| Webhook deliveries, 100 at once |" in report
