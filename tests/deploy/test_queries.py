"""The alerts and KEDA's query, run by Prometheus's own tool on made-up series."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from tests.deploy.files import PAGE, of_kind, render
from tests.support.manual import ROOT

CASES = Path(__file__).with_name("alert_cases.yaml")

pytestmark = pytest.mark.skipif(
    not (shutil.which("promtool") or "CI" in os.environ), reason="needs promtool, from Debian's package prometheus"
)


def promtool(*arguments, cwd):
    done = subprocess.run(["promtool", *arguments], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_each_alert_fires_when_it_should_and_only_then(tmp_path):
    rules = of_kind(render("production"), "PrometheusRule")["headrace"]["spec"]
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump(rules))
    shutil.copy(CASES, tmp_path)

    promtool("check", "rules", "--lint-fatal", "rules.yaml", cwd=tmp_path)
    promtool("test", "rules", CASES.name, cwd=tmp_path)

    names = {rule["alert"] for group in rules["groups"] for rule in group["rules"]}
    checks = [check for case in yaml.safe_load(CASES.read_text())["tests"] for check in case["alert_rule_test"]]
    assert {check["alertname"] for check in checks if check.get("exp_alerts")} == names
    assert [name for name in names if f"`{name}`" not in (ROOT / PAGE).read_text()] == []


def test_keda_counts_each_ready_or_running_job_once_unless_its_queue_is_paused(tmp_path):
    [trigger] = of_kind(render("production"), "ScaledObject")["headrace-worker"]["spec"]["triggers"]
    series = []
    for pod in "ab":
        labels = f'namespace="headrace", pod="{pod}"'
        series += [{"series": f'headrace_queue_paused{{{labels}, queue="default"}}', "values": "0 1"}]
        series += [
            {"series": f'headrace_jobs{{{labels}, queue="{queue}", status="{status}"}}', "values": f"{count} {count}"}
            for queue in ("default", "other")
            for status, count in {"ready": 30, "in_flight": 4, "scheduled": 500, "dead": 6000}.items()
        ]
    checks = [
        {"expr": trigger["metadata"]["query"], "eval_time": "0m", "exp_samples": [{"labels": "{}", "value": 34}]},
        {"expr": trigger["metadata"]["query"], "eval_time": "1m", "exp_samples": []},
    ]
    case = {"interval": "1m", "input_series": series, "promql_expr_test": checks}
    (tmp_path / "case.yaml").write_text(yaml.safe_dump({"tests": [case]}))

    promtool("test", "rules", "case.yaml", cwd=tmp_path)
