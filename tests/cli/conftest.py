import pytest

from tests.support.audit import audit
from tests.support.commands import Commands


@pytest.fixture
def cli(location, tmp_path):
    return Commands(location, tmp_path)


@pytest.fixture
def stored(redis_server, location):
    """Audits the namespace, and gives its jobs' records by id."""
    return lambda: audit(redis_server.client, location)
