import re
import subprocess
import sys

import pytest

from headrace.cli import headrace
from tests.support.manual import ROOT, examples

NAMES = ["enqueue", "jobs", "queues", "budgets", "crons", "doctor", "export", "import", "repair", "scripts"]


def leaves(path, command):
    if not hasattr(command, "commands"):
        return {path: command}
    return {
        key: leaf for name, each in command.commands.items() for key, leaf in leaves(f"{path} {name}", each).items()
    }


COMMANDS = {key: leaf for name in NAMES for key, leaf in leaves(name, headrace.commands[name]).items()}


@pytest.mark.parametrize("path", COMMANDS)
def test_each_command_has_examples_and_is_in_the_manual(path):
    manual = (ROOT / "docs/commands.md").read_text()
    flags = [flag for parameter in COMMANDS[path].params for flag in parameter.opts if flag.startswith("-")]

    assert f"headrace {path.split()[0]}" in COMMANDS[path].epilog
    assert re.search(f"(`|headrace ){path}", manual)
    assert [flag for flag in flags if f"`{flag}`" not in manual] == []


def test_only_the_location_comes_from_variables():
    variables = {parameter.envvar for command in COMMANDS.values() for parameter in command.params}

    assert variables == {None, "HEADRACE_REDIS_URL", "HEADRACE_NAMESPACE", "HEADRACE_DATA_DIR"}


def test_help_keeps_each_example_on_its_line(cli):
    assert "$ headrace queues --watch" in map(str.strip, cli("queues", "--help").splitlines())


def test_the_manuals_tour(cli, stored, location):
    script, _ = examples("docs/commands.md", "sh")

    output = cli.shell(script.replace("staging", f"{location.namespace}-staging"))

    assert "Imported 1 job, 1 queue's settings." in output
    assert [(job["status"], job["payload"]) for job in stored().values()] == [("ready", {"user": 42})]


def test_commands_load_no_http_library():
    code = "import sys, headrace.cli; print({'litestar', 'aiohttp', 'granian'} & set(sys.modules))"

    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
