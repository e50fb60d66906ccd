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
