"""The harness must be able to fail."""

import re
import subprocess
import sys

import pytest

from tests.chaos.stage import Stage
from tests.support.manual import ROOT
from tests.support.processes import clean_environment
from tests.support.waiting import wait_until


@pytest.mark.timeout(300)
def test_it_reports_a_loss_when_redis_is_killed_without_persistence():
    command = [sys.executable, "-m", "tests.chaos", "--no-persistence"]
    result = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, env=clean_environment())

    assert result.returncode == 1
    assert re.search(r"^standalone: [\d,]+ lost, such as", result.stdout, re.MULTILINE), result.stdout + result.stderr


def test_it_reports_jobs_that_nobody_takes_as_stranded(tmp_path):
    with Stage("standalone", tmp_path, seed=1, workers=0) as stage:
        with stage.clients.producing():
            wait_until(lambda: len(stage.ledger.read().acknowledged) > 100)
        verdict = stage.judge(stage.drain(standstill=1))

    assert len(verdict.stranded) > 50
    assert verdict.lost == []
