"""The benchmark's checks can fail, its verdicts are right, and its parts still run. No test here judges a speed."""

import shutil
import subprocess
import sys
from array import array
from xml.etree import ElementTree

import pytest

from tests.bench.figures import Figure
from tests.bench.ledger import CheckFailed, Ledger
from tests.bench.parts.direct import BYTES, COSTS, DRAIN, RATES
from tests.bench.targets import verdicts
from tests.support.manual import ROOT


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
    drains = {"Headrace": [60, 100, 90], "BullMQ for Node": [20, 50, 60], "taskiq": [10, 20, 18], "arq": [1, 99, 1]}
    results = {Figure(RATES, name, DRAIN): rates for name, rates in drains.items()}
    results |= {Figure(COSTS, "Headrace", BYTES): [95], Figure(COSTS, "BullMQ for Node", BYTES): [100]}

    [table] = verdicts(results)

    assert table.splitlines()[2:] == [
        f"| {DRAIN} | BullMQ for Node | 2.00 (1.50–3.00) | at least 2 | met |",
        f"| {DRAIN} | The best Python peer (taskiq) | 5.00 (5.00–6.00) | at least 6 | **missed** |",
        "| Redis memory per waiting job | BullMQ for Node | 0.95 | at most 0.9 | **missed** |",
    ]


def bench(*arguments):
    command = [sys.executable, "-m", "tests.bench", "--peers=none", "--rounds=1", "--size=0.01", *arguments]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("part", "row"),
    [
        ("latency", "| Milliseconds until a job starts |"),
        ("backlog", "| Drain with ten times the backlog | Its own, in one queue |"),
        ("storage", "| Claim and complete |"),
        ("search", "| `DELETE /jobs` |"),
    ],
)
def test_a_part_runs(part, row):
    assert row in bench(part)


def test_the_chart(tmp_path):
    bench("drain", "enqueue", "--chart", tmp_path / "chart.svg")

    assert len(ElementTree.parse(tmp_path / "chart.svg").findall(".//{*}rect")) == 2


@pytest.mark.skipif(not (shutil.which("node") and shutil.which("wrk")), reason="needs node and wrk")
def test_the_parts_over_http():
    report = bench("take", "post", "webhooks")

    assert "| POST /jobs, 100 connections | An empty Litestar handler |" in report
    assert "| Webhook deliveries, 100 at once |" in report
