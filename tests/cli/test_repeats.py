"""Flags that are given more than once."""

import pytest

from tests.support.processes import Worker, location_flags, run_headrace
from tests.support.redis_server import free_port


@pytest.mark.parametrize(
    ("flags", "variable", "queues"),
    [
        (["--queues", "mail", "--queues", "sms, push"], "unused", ["mail", "sms", "push"]),
        ([], "bulk mail,sms", ["bulk mail", "sms"]),
    ],
)
def test_a_worker_serves_every_queue_that_it_is_given(location, flags, variable, queues):
    with Worker("--webhooks", *flags, *location_flags(location), HEADRACE_QUEUES=variable) as worker:
        assert worker.logged("working")[0]["queues"] == queues
        assert "warning" not in worker.output


def test_the_last_value_counts_and_a_warning_says_so(cli):
    done = cli.run("enqueue", "mail", "welcome", "--priority", 1, "--priority=2", "--json", "--json")

    assert done.stderr == "headrace: warning: --priority is given 2 times, and only the last counts; give it once\n"
    assert [job["priority"] for job in cli.json("jobs", "--queue", "mail", "--queue", "sms")] == [2]


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (["serve", "--port", free_port(), "--webhooks", "--no-webhooks"], "--webhooks/--no-webhooks"),
        (["worker", "--grace", "1", "--grace", "2"], "--grace"),
        (["queues", "--namespace", "secret-1", "--namespace", "secret-2"], "--namespace"),
        (["queues", "limit", "mail", "--rate", "1/s", "--rate", "2/s"], "--rate"),
        (["enqueue", "-f", "/dev/null", "--file", "/dev/null"], "--file"),
    ],
)
def test_every_command_warns_without_showing_the_values(tmp_path, arguments, name):
    result = run_headrace(*arguments, "--redis-url", f"unix://{tmp_path}/none")

    assert f"{name} is given 2 times" in result.stderr
    assert "secret" not in result.stderr
