"""Random calls must have the same effect on the real scripts as on a model."""

import os

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.stateful import run_state_machine_as_test

from headrace.store.redis import scripts
from tests.store.model.flow_machine import FlowMachine
from tests.store.model.plain_machine import Machine
from tests.support.clock import settable_scripts

EXAMPLES = int(os.environ.get("TEST_EXAMPLES", "50"))


def run(new_machine, examples):
    budget = settings(
        max_examples=max(examples, 1),
        stateful_step_count=40,
        derandomize=True,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(new_machine, settings=budget)


def test_the_scripts_do_what_the_model_does(redis_server):
    with settable_scripts():
        run(lambda: Machine(redis_server), EXAMPLES)


@pytest.mark.parametrize(("moves", "examples"), [(200, EXAMPLES // 2), (2, EXAMPLES // 4)])
def test_flow_control_does_what_the_model_does(redis_server, monkeypatch, moves, examples):
    """With few moves, calls leave most of their reviews to upkeep."""
    read_module, line = scripts.read_module, "moves_left = 200,"
    assert line in read_module("lib.flow.state")
    monkeypatch.setattr(scripts, "read_module", lambda name: read_module(name).replace(line, f"moves_left = {moves},"))
    with settable_scripts():
        run(lambda: FlowMachine(redis_server), examples)
