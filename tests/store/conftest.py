import pytest

from headrace.store.location import Location
from headrace.store.store import Store
from tests.support.audit import audit
from tests.support.clock import Clock, settable_scripts
from tests.support.proxy import Proxy


@pytest.fixture
def client(redis_server):
    return redis_server.client


@pytest.fixture
def location(location, client):
    """Whatever a test did, it must leave its namespace consistent."""
    yield location
    try:
        audit(client, location)
    finally:
        if keys := client.keys(f"{location.prefix}*"):
            client.unlink(*keys)


@pytest.fixture
def clock(client, location):
    with settable_scripts():
        yield Clock(client, location).stop()


@pytest.fixture
async def open_store(location):
    """Opens stores on the test's namespace. Their time is real unless the test uses `clock`."""
    stores = []

    def open_store(url=location.redis_url, limits=None):
        stores.append(Store(Location(url, location.namespace), limits))
        return stores[-1]

    yield open_store
    for store in stores:
        await store.close()


@pytest.fixture
async def store(clock, open_store):
    return open_store()


@pytest.fixture
def proxy(redis_server):
    with Proxy(redis_server.url) as proxy:
        yield proxy
