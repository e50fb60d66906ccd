import msgspec
import pytest

from headrace.store.archive import Archive, encode_item
from tests.support.audit import audit
from tests.support.jobs import HOUR_MS, KEPT, claim_one, complete, enqueue, ids_of, new_job, start


@pytest.fixture
async def archive(clock, location):
    archive = Archive(location)
    yield archive
    await archive.close()


async def take_out(store, archive, job):
    [item], _ = await archive.jobs([job.id])
    await store.delete(job.id)
    return item


async def restore(archive, *items):
    return await archive.restore([encode_item(item) for item in items])


async def test_new_ids_come_after_those_of_a_clock_that_ran_ahead(store, archive):
    item = await take_out(store, archive, await enqueue(store))
    ahead, further = "2" + item.id[1:], "3" + item.id[1:]

    await restore(archive, msgspec.structs.replace(item, id=ahead))
    assert (await enqueue(store)).id > ahead
    await archive.restore([], further)
    assert (await enqueue(store)).id > further


async def test_the_last_id_never_goes_back(store, archive, clock):
    item = await take_out(store, archive, await enqueue(store))
    newest = await enqueue(store)
    clock.advance(-HOUR_MS)

    assert await archive.restore([encode_item(item)], item.id) == ["imported"]
    assert await archive.meta() == (1, newest.id)


async def test_a_repeat_within_one_slice_is_skipped(store, archive):
    item = await take_out(store, archive, await enqueue(store, unique_key="k"))

    assert await restore(archive, item, item) == ["imported", "existing"]
    assert (await claim_one(store)).id == item.id


async def test_a_taken_unique_key_keeps_out_only_a_job_that_would_run(store, archive):
    options = {"unique_key": "k", "unique_while": "exists", "retention": KEPT}
    waiting = await take_out(store, archive, await enqueue(store, **options))
    await complete(store, done := await start(store, **options))
    finished = await take_out(store, archive, done)
    holder = await enqueue(store, **options)

    assert await restore(archive, waiting, finished) == ["duplicate", "imported"]
    assert (await enqueue(store, **options)).id == holder.id


async def test_a_job_past_its_retention_is_neither_read_nor_restored(store, archive, clock):
    await complete(store, job := await start(store, retention=KEPT))
    [item], _ = await archive.jobs([job.id])
    clock.advance(HOUR_MS)

    assert await archive.jobs([job.id]) == ([], 1)
    await store.sweep("expire")
    assert await restore(archive, item) == ["expired"]


async def test_large_jobs_end_a_slice_early(store, archive):
    ids = ids_of(await store.enqueue([new_job("x" * 1_000_000)] * 8))

    items, reached = await archive.jobs(ids)

    assert ids_of(items) == ids[:reached] == ids[:5]


async def test_what_a_lost_record_left_behind_is_replaced(store, archive, client, location):
    await complete(store, job := await start(store), result="1")
    [item], _ = await archive.jobs([job.id])
    client.delete(f"{location.prefix}job:{job.id}")
    client.rpush(f"{location.prefix}errors:{job.id}", "{}")

    assert await restore(archive, item) == ["imported"]
    assert list(audit(client, location)) == [job.id]
