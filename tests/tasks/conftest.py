import textwrap

import pytest

from headrace.tasks.client import Client
from tests.support.manual import ROOT
from tests.support.processes import Worker, location_flags
from tests.support.waiting import wait_until


@pytest.fixture(autouse=True)
def _own_namespace(location):
    with Client.redirected(location):
        yield


@pytest.fixture
def start_worker(location):
    """Each call starts a worker of the sample app, which is killed after the test."""
    workers = []

    def start(*flags, location=location, **variables):
        workers.append(Worker("tests.tasks.sample:app", *location_flags(location), *flags, cwd=ROOT, **variables))
        return workers[-1].start()

    yield start
    for worker in workers:
        worker.__exit__()


@pytest.fixture
def write_app(location, tmp_path):
    """Each call saves an app under a few common imports, and returns the arguments of a worker for it."""

    def write(source):
        imports = "import asyncio, logging, os, signal, sys, time\nimport structlog\nfrom headrace import App\n"
        (tmp_path / "tasks.py").write_text(imports + textwrap.dedent(source))
        return ["tasks", *location_flags(location)]

    return write


class Marks:
    """What tasks have written to one file."""

    def __init__(self, path):
        self._path = path
        self.path = str(path)
        path.touch()

    def __call__(self):
        return [line.split()[0] for line in self._path.read_text().splitlines()]

    def wait_for(self, word, count=1):
        wait_until(lambda: self().count(word) >= count)

    def last_pid(self):
        return [int(line.split()[1]) for line in self._path.read_text().splitlines() if " " in line][-1]


@pytest.fixture
def marks(tmp_path):
    return Marks(tmp_path / "marks")
