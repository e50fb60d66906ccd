"""Flow control goes on after an import from where it was."""

import msgspec
import pytest

from headrace.model.archive import BucketItem
from headrace.model.archive_checks import check_item
from headrace.model.crons import NewEntry
from headrace.model.errors import Conflict
from headrace.store.archive import Archive, Damaged, encode_item
from tests.support.audit import audit
from tests.support.flow import (
    appended,
    as_policy,
    bound,
    enqueue_each,
    holds_of,
    payloads_of,
    put_budget,
    run_in_order,
    slots,
    window,
)
from tests.support.jobs import HOUR_MS, claim, claim_one, enqueue, fail, ids_of, new_job, start, status_of, value_of

DEBOUNCE = {"key": "k", "wait_ms": 0}


@pytest.fixture
async def archive(clock, location):
    archive = Archive(location)
    yield archive
    await archive.close()


@pytest.fixture
def restore(archive, client, location):
    async def restore(*items):
        for item in items:
            check_item(item)
        try:
            return await archive.restore([*map(encode_item, items)])
        finally:
            audit(client, location)

    return restore


@pytest.fixture
def take_out(store, archive):
    async def take_out(*jobs):
        items, _ = await archive.jobs(ids_of(jobs))
        for job in reversed(jobs):
            await store.delete(job.id)
        return items

    return take_out


async def test_a_job_that_was_held_is_let_go_if_its_cause_has_not_come_along(store, take_out, restore):
    await put_budget(store, "b", slots(1))
    first = await start(store, 0, sequence="s", **bound("b"))
    held = [await enqueue(store, 1, sequence="s"), await enqueue(store, 2, **bound("b"))]
    assert await holds_of(store, held) == ["sequence", "budget"]
    _, *items = await take_out(first, *held)

    await restore(*items)

    assert await holds_of(store, held) == [None, None]
    assert await run_in_order(store) == [1, 2]


@pytest.mark.parametrize("step", [1, -1], ids=["in order", "backwards"])
async def test_a_halted_sequence_stays_halted_and_keeps_its_order(store, take_out, restore, step):
    await fail(store, dead := await start(store, 0, sequence="s", halts_sequence=True), kill=True)
    items = await take_out(dead, *await enqueue_each(store, [1, 2], sequence="s"))

    await restore(*items[::step])

    assert await claim(store) == []
    await store.retry(dead.id)
    assert await run_in_order(store, 5) == [0, 1, 2]


async def test_a_job_in_flight_gives_its_tokens_back(store, take_out, restore):
    await put_budget(store, "b", slots(1))
    running = await start(store, 0, **bound("b"))

    await restore(*await take_out(running, await enqueue(store, 1, **bound("b"))))

    assert await run_in_order(store, 5) == [0, 1]


async def test_only_the_open_job_of_a_batch_takes_newcomers(store, take_out, restore):
    options = {"batch": appended(limit=3), "meta": {"a": 1}}
    sealed, opened = await take_out(*await enqueue_each(store, [[1, 2], [3, 4]], **options))

    await restore(sealed)
    newcomer = await enqueue(store, [5], **options)
    assert not newcomer.folded
    await store.delete(newcomer.id)
    await restore(opened)
    assert (await enqueue(store, [6], **options)).id == opened.id

    deliveries = await claim(store)
    assert payloads_of(deliveries) == [[1, 2], [3, 4, 6]]
    assert [value_of(each.meta) for each in deliveries] == [{"a": 1}] * 2


async def test_an_open_job_that_is_there_already_stays_the_open_one(store, take_out, restore):
    items = await take_out(await enqueue(store, [1], batch=appended()))
    there = await enqueue(store, [2], batch=appended())

    assert await restore(*items) == ["imported"]
    assert (await enqueue(store, [3], batch=appended())).id == there.id


@pytest.mark.parametrize("payload", [1, "x" * 2000], ids=["small", "large"])
async def test_a_debounced_job_goes_on_folding_and_keeps_its_meta(store, take_out, restore, payload):
    await restore(*await take_out(job := await enqueue(store, payload, meta={"a": 1}, debounce=DEBOUNCE)))

    assert (await enqueue(store, "last", debounce=DEBOUNCE)).id == job.id

    delivery = await claim_one(store)
    assert (value_of(delivery.payload), value_of(delivery.meta)) == ("last", {"a": 1})


@pytest.mark.parametrize("step", [1, -1], ids=["in order", "backwards"])
async def test_a_debounced_job_in_flight_gives_way_to_its_newer_one(store, take_out, restore, step):
    old = await start(store, "old", debounce=DEBOUNCE)
    items = await take_out(old, await enqueue(store, "new", debounce=DEBOUNCE))

    await restore(*items[::step])

    assert (await store.get(old.id)).dead_reason == "cancelled"
    assert await run_in_order(store) == ["new"]


async def test_expiry_holds(store, take_out, restore, clock):
    early, late = [await enqueue(store, expires_in_ms=hours * HOUR_MS) for hours in (1, 3)]
    items = await take_out(early, late)
    clock.advance(2 * HOUR_MS)

    await restore(*items)

    assert ((await store.get(early.id)).dead_reason, await status_of(store, late)) == ("expired", "ready")
    clock.advance(2 * HOUR_MS)
    await store.sweep("expire_waiting")
    assert (await store.get(late.id)).dead_reason == "expired"


async def test_only_what_would_run_needs_its_budget(store, archive, take_out, restore):
    await put_budget(store, "b", slots(1))
    await fail(store, dead := await start(store, **bound("b")), kill=True)
    finished, waiting = await take_out(dead, await enqueue(store, **bound("b")))
    await store.crons.replace("g", [NewEntry(name="e", expression="@yearly", job=new_job(**bound("b")))])
    _, [entry] = await archive.cron("g")
    await store.crons.delete("g")
    await store.budgets.delete("b")

    with pytest.raises(Conflict, match=f"the job '{waiting.id}' is refused: there is no budget 'b'"):
        await restore(finished, waiting)
    with pytest.raises(Conflict, match="the cron entry 'g' 'e' is refused: there is no budget 'b'"):
        await restore(entry)

    assert [await status_of(store, job) for job in (finished, waiting)] == ["dead", None]
    assert await store.crons.names() == []


async def test_a_budget_comes_back_unspent_and_one_that_is_there_stays(store, archive, restore):
    before = await put_budget(store, "b", window(2, HOUR_MS))
    await store.delete((await start(store, **bound("b"))).id)
    item = await archive.budget("b")
    await store.budgets.delete("b")

    assert await restore(item, item) == ["imported", "existing"]
    assert await store.budgets.get("b") == before
    changed = await put_budget(store, "b", slots(7))
    assert await restore(item) == ["existing"]
    assert await store.budgets.get("b") == changed


async def test_buckets_are_read_in_slices_and_only_for_what_is_their_own(store, archive):
    await put_budget(store, "b", slots(1))
    await store.enqueue([new_job(**bound("b", 1, f"busy{n}")) for n in range(1000)])
    for n in range(20):
        await store.budgets.set_bucket("b", f"own{n}", as_policy(slots(2)))

    slices, cursor = [], "0"
    while cursor:
        items, cursor = await archive.buckets("b", cursor)
        slices.append(items)

    assert len(slices) > 1
    assert {item.bucket for items in slices for item in items} == {f"own{n}" for n in range(20)}


async def test_a_snoozed_pool_without_a_bucket_stays_paused_for_its_time(store, archive, restore, clock):
    await put_budget(store, "b", slots(1))
    record = msgspec.Raw(b'{"paused_until":%d}' % ((await store.budgets.get("b")).created_at + HOUR_MS))
    item = BucketItem(key="b", record=record)
    await enqueue(store, **bound("b"))

    assert await restore(item, item) == ["imported", "existing"]
    assert await archive.buckets("b") == ([item], None)
    assert await claim(store) == []
    clock.advance(2 * HOUR_MS)
    await store.sweep("review")
    assert await restore(item) == ["expired"]
    assert len(await claim(store)) == 1


async def test_a_buckets_policy_must_cover_the_jobs_that_are_there(store, restore):
    await put_budget(store, "b", slots(5))
    await enqueue(store, **bound("b", 5, "t"))
    item = BucketItem(key="b", bucket="t", record=msgspec.Raw(msgspec.json.encode({"policy": slots(2)})))

    with pytest.raises(Conflict, match=r"the bucket 'b' 't' is refused: .* below the cost of 5"):
        await restore(item)
    assert not (await store.budgets.bucket("b", "t")).has_own_policy


async def test_a_spoiled_budget_is_named_and_a_deleted_one_is_not(store, archive, client, location):
    await put_budget(store, "b", slots(1))
    record = client.hget(key := f"{location.prefix}budget:b", "budget")
    client.hset(key, "budget", "junk")

    assert (await archive.budget("b"), await archive.budget("other")) == (Damaged("the budget 'b'"), None)
    client.hset(key, "budget", record)


async def test_the_format_steps_only_for_an_item_that_needs_it(store, archive, take_out, restore, client, location):
    plain, grouped = await take_out(await enqueue(store), await enqueue(store, group="g"))
    client.delete(f"{location.prefix}meta")
    await archive.restore([], foresees_flow=True)
    await restore(plain)
    assert (await archive.meta())[0] == 1

    # As the first release notes a consumer.
    client.hset(older := f"{location.prefix}worker:w", "info", "{}")
    client.zadd(f"{location.prefix}workers", {"w": 0})
    for key in (older, f"{location.prefix}workers"):
        client.expire(key, 600)
    with pytest.raises(Conflict, match="older release"):
        await restore(grouped)
    assert ((await archive.meta())[0], await status_of(store, grouped)) == (1, None)

    client.delete(older)
    assert await restore(grouped) == ["imported"]
    assert (await archive.meta())[0] == 2
