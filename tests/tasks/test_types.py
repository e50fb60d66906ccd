import subprocess
import sys

from tests.support.manual import ROOT


def test_types_survive_for_mypy():
    command = [sys.executable, "-m", "mypy", "--strict", "tests/tasks/typed_usage.py"]

    checked = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)

    assert checked.returncode == 0, checked.stdout
