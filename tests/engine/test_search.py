import asyncio
import random

import pytest

from headrace.engine.search import Search
from headrace.model.filters import JobFilter
from headrace.model.patches import Patch
from headrace.model.reports import Completion
from tests.support.audit import audit
from tests.support.jobs import KEPT, claim, enqueue, fail, ids_of, new_job, start, status_of


@pytest.fixture
async def search(store, redis_server, location):
    search = Search(store)
    yield search
    await search.close()
    audit(redis_server.client, location)


@pytest.mark.parametrize("descending", [False, True])
@pytest.mark.parametrize("queue_count", [1, 260])
async def test_paging_amid_changes_neither_repeats_nor_skips_a_job_that_stays(store, search, descending, queue_count):
    dice = random.Random(1)

    def new_jobs(count):
        return [new_job(queue=f"q{dice.randrange(queue_count)}", retention=KEPT) for _ in range(count)]

    ids = ids_of(await store.enqueue(new_jobs(1500)))
    leaving = dice.sample(ids, 300)
    staying = set(ids) - set(leaving)

    async def churn():
        while leaving:
            await store.delete(leaving.pop())
            await store.enqueue(new_jobs(1))
            await store.complete([Completion(job.id, job.lease) for job in await claim(store, 3)])

    churning, seen, has_more = asyncio.create_task(churn()), [], True
    while has_more:
        page, has_more = await search.page(
            JobFilter(), limit=40, after=seen[-1] if seen else None, descending=descending
        )
        seen += ids_of(page)
    await churning

    assert seen == sorted(set(seen), reverse=descending)
    assert staying <= set(seen)


async def test_changes_by_filter_span_many_slices_and_queues(store, search):
    await store.enqueue([new_job({"n": n}, queue=f"q{n % 150}", type="odd" if n % 2 else "even") for n in range(3000)])

    assert await search.patch(JobFilter(types=["odd"]), Patch(queue="q99")) == 1500
    assert await search.count(JobFilter(queues=["q99"])) == 1500
    assert await search.delete(JobFilter(jq=".n >= 1000")) == 2000
    assert await search.count(JobFilter(types=["even"])) == 500
    assert await search.delete(JobFilter()) == 1000
    assert await store.queues.names() == []


async def test_a_delete_ends_although_jobs_keep_coming(store, search):
    await store.enqueue([new_job()] * 2000)
    deleting, added = asyncio.create_task(search.delete(JobFilter())), 0
    while not deleting.done():
        added += len(await store.enqueue([new_job()] * 300))

    assert await search.count(JobFilter()) == 2000 + added - deleting.result() > 0


async def test_a_job_is_checked_again_when_its_slice_is_changed(store):
    taken, waiting = await enqueue(store), await enqueue(store)
    await claim(store, 1)

    assert await store.slices.edit("delete", [taken.id, waiting.id], JobFilter(statuses=["ready"])) == 1
    assert await status_of(store, taken) == "in_flight"


async def test_retry_passes_over_cancelled_jobs_and_taken_keys(store, search):
    killed, keyed = [
        await fail(store, await start(store, **options), kill=True) for options in ({}, {"unique_key": "k"})
    ]
    by_reason, by_id = [await store.cancel((await enqueue(store)).id) for _ in range(2)]
    await enqueue(store, unique_key="k")

    assert await search.retry(JobFilter()) == 1
    assert await search.retry(JobFilter(ids=[by_id.id])) == 1
    assert await search.retry(JobFilter(dead_reasons=["cancelled"])) == 1
    assert [await status_of(store, job) for job in (killed, by_reason, by_id, keyed)] == ["ready"] * 3 + ["dead"]


async def test_a_delete_by_filter_frees_unique_keys(store, search):
    await enqueue(store, unique_key="k", unique_while="exists")

    await search.delete(JobFilter(queues=["q"]))

    assert not (await enqueue(store, unique_key="k")).duplicate


async def test_a_page_of_large_jobs_ends_early(store, search):
    for _ in range(4):
        await store.enqueue([new_job("x" * 1_000_000)] * 10)

    page, has_more = await search.page(JobFilter(), limit=2000)

    assert (len(page), has_more) == (34, True)
