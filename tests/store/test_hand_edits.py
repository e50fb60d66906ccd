"""What the first release's scripts put up with, in keys and calls that were written by hand."""

import json

import pytest
from redis.exceptions import ResponseError

from headrace.model.options import NewJob
from headrace.model.queues import SettingsPatch
from headrace.store.redis.scripts import load_script
from tests.support.audit import snapshot
from tests.support.jobs import claim, claim_one, enqueue


@pytest.fixture
def run(client, location):
    def run(script, *requests):
        keys = (f"{location.prefix}meta", f"{location.prefix}fence")
        return client.eval(load_script(script).source, 2, *keys, "", json.dumps(requests))

    return run


async def test_a_leftover_lease_does_not_spoil_a_record(store, client, location):
    job = await enqueue(store)
    key = f"{location.prefix}job:{job.id}"
    client.set(key, client.get(key).replace(b',"payload"', b',"lease":"old","payload"'))

    await store.watch(job.id)

    assert (await claim_one(store)).id == job.id


async def test_a_record_may_start_with_a_space(store, client, location):
    job = await enqueue(store)
    key = f"{location.prefix}job:{job.id}"
    client.set(key, b" " + client.get(key))

    assert (await claim_one(store)).id == job.id


async def test_a_policy_may_have_fields_that_scripts_do_not_know(run, store):
    options = b'{"queue":"q","type":"t","retention":{"completed_ms":0,"note":"x"}}'
    [(job_id, *_)] = await store.enqueue_ids([NewJob(options, b'{"payload":1}')])

    [[[_, claimed, _]], damaged] = run("claim", {"limit": 1, "lease": "me", "default_lease_ms": 1000})

    assert (claimed, damaged) == ([job_id.encode()], [])


async def test_the_front_of_a_blocked_queue_is_removed(store, client, location):
    job = await enqueue(store)
    await store.queues.configure(["q"], SettingsPatch(paused=True))
    client.zadd(fronts := f"{location.prefix}fronts:pull", {f"{job.id}:q": job.priority})

    assert (await claim(store), client.exists(fronts)) == ([], 0)


def test_a_job_of_unknown_status_is_refused_before_anything_is_written(run, client, location):
    head = '{"queue":"q","type":"t","status":"odd","ready_at":1}'
    item = {"kind": "job", "id": "1773392027425j12300000000", "head": head, "body": '{"payload":1}'}

    with pytest.raises(ResponseError, match="is damaged"):
        run("restore", {"items": [item]})

    assert snapshot(client, location) == {}


def test_a_newer_format_keeps_even_its_list_of_workers(run, client, location):
    client.zadd(workers := f"{location.prefix}workers", {"gone": 1})
    client.hset(meta := f"{location.prefix}meta", "format", 99)

    with pytest.raises(ResponseError, match="NEWERFORMAT"):
        run("announce", {"id": "me"})

    assert client.unlink(workers, meta) == 2
