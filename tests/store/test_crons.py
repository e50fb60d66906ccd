import asyncio

import pytest

from headrace.model.crons import NewEntry
from headrace.model.errors import InvalidInput
from headrace.model.queues import SettingsPatch
from tests.support.jobs import claim, new_job

MINUTE = 60_000


def entry(name="e", expression="* * * * *", job=None, **fields):
    return NewEntry(name=name, expression=expression, job=job or new_job(), **fields)


@pytest.fixture(autouse=True)
def _start_of_a_minute(clock):
    clock.advance(MINUTE - clock.now % MINUTE)


async def jobs_after(store, clock, ms):
    clock.advance(ms)
    await store.sweep("cron")
    return len(await claim(store))


async def test_each_tick_makes_one_job_however_many_processes_try(store, clock, open_store):
    stores = [open_store() for _ in range(3)]
    await store.crons.replace("g", [entry()])
    assert (await store.upkeep())["cron"] == MINUTE

    for _ in range(3):
        assert await jobs_after(store, clock, MINUTE - 1) == 0
        clock.advance(1)
        await asyncio.gather(*(each.sweep("cron") for each in stores * 2))
        assert len(await claim(store)) == 1


async def test_an_earlier_workers_registration_that_arrives_late_changes_nothing(store):
    await store.crons.replace("g", [entry("new")], registered_at=2)

    await store.crons.replace("g", [entry("old")], registered_at=1)

    assert [each.name for each in (await store.crons.group("g")).entries] == ["new"]
    assert (await store.crons.registered_at("g"))[1] == 2


async def test_a_lost_reply_does_not_double_a_tick(store, clock, open_store, proxy):
    proxy.drop_first_replies = True
    flaky = open_store(proxy.url)
    await flaky.crons.put("g", entry(), "add")
    clock.advance(MINUTE)

    await flaky.sweep("cron")

    assert proxy.dropped >= 3
    assert len(await claim(store)) == 1


async def test_missed_ticks_make_one_job_and_the_schedule_goes_on_from_now(store, clock):
    await store.crons.replace("g", [entry()])

    assert [await jobs_after(store, clock, ms) for ms in (3 * MINUTE + 5000, 0)] == [1, 0]

    stored = await store.crons.entry("g", "e")
    assert (stored.last_enqueue_at, stored.next_enqueue_at) == (clock.now, clock.now + MINUTE - 5000)


async def test_registering_again_skips_and_doubles_no_tick(store, clock):
    await store.crons.replace("g", [entry()])
    clock.advance(MINUTE)

    await store.crons.replace("g", [entry()])
    assert await jobs_after(store, clock, 0) == 1
    await store.crons.replace("g", [entry()])
    assert await jobs_after(store, clock, 0) == 0
    assert (await store.crons.entry("g", "e")).last_enqueue_at == clock.now


async def test_a_new_expression_or_time_zone_moves_the_next_run(store):
    async def hour_of_next_run():
        return (await store.crons.entry("g", "e")).next_enqueue_at / 3_600_000 % 24

    await store.crons.replace("g", [entry(expression="0 12 * * *")])
    assert await hour_of_next_run() == 12
    await store.crons.replace("g", [entry(expression="0 12 * * *")], timezone="Asia/Tokyo")
    assert await hour_of_next_run() == 3
    await store.crons.put("g", entry(expression="0 13 * * *"))
    assert await hour_of_next_run() == 4
    await store.crons.put("g", entry(expression="0 13 * * *", timezone="Asia/Kolkata"))
    assert await hour_of_next_run() == 7.5


@pytest.mark.parametrize("name", [None, "e"], ids=["group", "entry"])
async def test_ticks_pass_while_paused_and_a_pause_survives_registering(store, clock, name):
    await store.crons.replace("g", [entry()])
    await store.crons.pause("g", name, True)
    await store.crons.replace("g", [entry()])
    assert await jobs_after(store, clock, MINUTE) == 0

    await store.crons.pause("g", name, False)

    assert [await jobs_after(store, clock, ms) for ms in (0, MINUTE)] == [0, 1]


async def test_a_tick_obeys_unique_keys_but_not_max_size(store, clock):
    await store.queues.configure(["q"], SettingsPatch(max_size=1))
    await store.crons.replace("g", [entry("unique", job=new_job(unique_key="k")), entry("plain")])
    clock.advance(MINUTE)
    await store.sweep("cron")

    assert await jobs_after(store, clock, MINUTE) == 3


async def test_a_damaged_entry_does_not_hold_up_the_others(store, clock, client, location):
    await store.crons.replace("g", [entry("a"), entry("b")])
    client.hset(f"{location.prefix}cron:g", "entry:a", '{"expression":"nonsense","zone":"UTC","paused":true}')

    assert await jobs_after(store, clock, MINUTE) == 1
    assert (await store.upkeep())["cron"] == MINUTE


async def test_a_group_is_limited_in_size(store):
    await store.crons.replace("g", [entry(str(n)) for n in range(1000)])

    await store.crons.put("g", entry("5"))
    with pytest.raises(InvalidInput, match="limit of 1,000 entries"):
        await store.crons.put("g", entry("one more"))
