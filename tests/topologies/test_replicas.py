"""`wait_replicas`, and a server that becomes a replica."""

import asyncio

import pytest

from headrace.model.errors import Unavailable
from headrace.model.reports import Heartbeat, Release
from tests.support.audit import audit
from tests.support.group import QUICK_SYNC, follows
from tests.support.jobs import claim, complete, enqueue, fail, follow_up, new_job, start
from tests.support.proxy import Proxy
from tests.support.redis_server import RedisServer
from tests.support.waiting import until, wait_until

UNCONFIRMED = "only 0 of 1 replicas confirmed"


@pytest.fixture
def primary(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("primary"), *QUICK_SYNC) as server:
        yield server


@pytest.fixture
def replica(tmp_path, primary):
    with RedisServer(tmp_path, "--replicaof", "127.0.0.1", str(primary.port)) as server:
        wait_until(lambda: follows(server, primary))
        primary.client.set("probe", 1)
        assert primary.client.wait(1, 20_000) == 1
        yield server


async def test_an_acknowledged_job_is_on_the_replica(primary, replica, open_store):
    store = open_store(f"{primary.url}?wait_replicas=1")

    for _ in range(20):
        [job] = await store.enqueue([new_job("x" * 500_000)])
        assert replica.client.exists(f"{store.location.prefix}job:{job.id}")


async def test_enqueues_and_outcomes_need_the_replica_but_claims_do_not(primary, replica, open_store, impatient):
    store = open_store(f"{primary.url}?wait_replicas=1")
    await open_store(primary.url).enqueue([new_job()] * 3)

    with replica.paused():
        parent, failed, released = await claim(store)
        assert await store.heartbeat([Heartbeat(parent.id, parent.lease)]) == {}
        for call in (
            enqueue(store),
            complete(store, parent, enqueue=[follow_up()]),
            fail(store, failed),
            store.release([Release(released.id, released.lease)]),
        ):
            with pytest.raises(Unavailable, match=UNCONFIRMED):
                await call


async def test_a_replaced_primary_cannot_refuse_a_delivery_that_its_successor_made(
    primary, replica, open_store, impatient
):
    behind = open_store(f"{primary.url}?wait_replicas=1")
    await behind.ping()
    replica.client.replicaof("NO", "ONE")
    job = await start(open_store(replica.url))

    for call in (complete(behind, job), behind.heartbeat([Heartbeat(job.id, job.lease)])):
        with pytest.raises(Unavailable, match=UNCONFIRMED):
            await call


async def test_a_call_that_its_receipt_answers_still_waits(primary, replica, open_store):
    """The repeat comes on a new connection, which has written nothing that WAIT would wait for."""
    with Proxy(primary.url, drop_first_replies=True) as proxy, replica.paused():
        store = open_store(f"{proxy.url}?wait_replicas=1")
        call = asyncio.create_task(enqueue(store))
        await until(lambda: proxy.dropped)
        proxy.drop_first_replies = False

        with pytest.raises(Unavailable, match=UNCONFIRMED):
            await call

    assert len(audit(primary.client, store.location)) == 1


async def test_a_duplicate_of_an_unconfirmed_job_is_not_acknowledged_either(primary, replica, open_store, impatient):
    with replica.paused():
        for _ in range(2):
            with pytest.raises(Unavailable, match=UNCONFIRMED):
                await enqueue(open_store(f"{primary.url}?wait_replicas=1"), unique_key="k")


async def test_a_name_that_moves_to_a_new_primary_is_followed(primary, replica, open_store):
    with Proxy(primary.url) as name:
        store = open_store(name.url)
        await enqueue(store)
        replica.client.replicaof("NO", "ONE")
        primary.client.replicaof("127.0.0.1", replica.port)
        name.point_at(replica.url)

        job = await enqueue(store)

    assert job.id in audit(replica.client, store.location)
