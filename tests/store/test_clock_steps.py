"""Redis's clock steps back, as after a failover to a machine whose own is behind."""

import pytest

from headrace.model.queues import Rate, SettingsPatch
from tests.support.jobs import claim, claim_one, enqueue, new_job

STEP_MS = 600_000


@pytest.mark.parametrize("limited", [1, 5])
@pytest.mark.parametrize("named", [0, 20], ids=["all", "many"])
async def test_queues_whose_old_starts_count_again_hold_up_no_other(store, clock, limited, named):
    names = [f"limited {n}" for n in range(limited)]
    await store.queues.configure(names, SettingsPatch(rate=Rate(1, 1000)))
    await store.enqueue([new_job(queue=name) for name in names * 2])
    assert len(await claim(store)) == limited
    clock.advance(1000)
    await store.sweep("unblock")
    clock.advance(-STEP_MS)
    free = await enqueue(store, queue="free")
    queues = named and [*names, "free", *map(str, range(named))]

    assert (await claim_one(store, queues=queues or [])).id == free.id

    clock.advance(STEP_MS)
    await store.sweep("unblock")
    assert len(await claim(store)) == limited


async def test_a_rate_holds_across_the_step(store, clock):
    await store.queues.configure(["q"], SettingsPatch(rate=Rate(3, 1000)))
    await store.enqueue([new_job()] * 10)
    await claim_one(store)
    clock.advance(-STEP_MS)

    assert [len(await claim(store, 1)) for _ in range(5)] == [1, 1, 0, 0, 0]
