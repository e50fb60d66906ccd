"""Runs the manifests' queries in Prometheus's own tool."""

import json
import re
import subprocess
from functools import cache

import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.deploy.files import of_kind, render
from tests.support.programs import require_program


def promtool(*arguments, cwd):
    done = subprocess.run([require_program("promtool"), *arguments], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@cache
def alert_rules():
    return of_kind(render("production"), "PrometheusRule")["headrace"]["spec"]


@cache
def keda_trigger():
    [trigger] = of_kind(render("production"), "ScaledObject")["headrace-worker"]["spec"]["triggers"]
    return trigger["metadata"]


class History:
    """Real scrapes, a minute apart, as Prometheus would store them from two pods."""

    def __init__(self, directory):
        self._directory = directory
        self._minutes = []
        self._checks = []

    def add(self, scrape, minutes=1):
        """`scrape` is the text of /metrics, or None if the pods do not answer."""
        values = {("up", 'job="headrace"'): int(scrape is not None)}
        for family in text_string_to_metric_families(scrape or ""):
            for sample in family.samples:
                labels = (f"{name}={json.dumps(value)}" for name, value in sample.labels.items())
                values[sample.name, ",".join(['job="headrace"', *labels])] = sample.value
        self._minutes += [values] * minutes

    def expect(self, query, *samples):
        """What the query gives after the latest scrape, as (labels, value)."""
        expected = [{"labels": labels, "value": value} for labels, value in samples]
        self._checks.append({"expr": query, "eval_time": f"{len(self._minutes) - 1}m", "exp_samples": expected})

    def expect_alerts(self, *alerts):
        """All that fire, each as its name and any queue, cause or sequence, as in 'HeadraceJobsDying queue="q"'."""
        samples = [(re.sub(r"(\w+) ?(.*)", r'{alertname="\1",\2}', alert), 1) for alert in alerts]
        self.expect('count by (alertname, queue, cause, sequence) (ALERTS{alertstate="firing"})', *samples)

    def check(self):
        series = [
            {"series": f'{name}{{namespace="headrace",pod="{pod}",{labels}}}', "values": self._values((name, labels))}
            for name, labels in {key for minute in self._minutes for key in minute}
            for pod in "ab"
        ]
        case = {"interval": "1m", "input_series": series, "promql_expr_test": self._checks}
        (self._directory / "rules.yaml").write_text(yaml.safe_dump(alert_rules()))
        (self._directory / "case.yaml").write_text(json.dumps({"rule_files": ["rules.yaml"], "tests": [case]}))
        assert self._checks
        promtool("test", "rules", "case.yaml", cwd=self._directory)

    def _values(self, key):
        """Prometheus marks a series as stale when a scrape leaves it out."""
        return " ".join(f"{minute[key]:f}" if key in minute else "stale" for minute in self._minutes)
