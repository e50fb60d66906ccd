import pytest
from prometheus_client.parser import text_string_to_metric_families

from headrace.engine.metrics import scrape
from headrace.store.store import Store
from tests.support.clock import Clock, settable_scripts
from tests.support.flow import bound, enqueue_each, put_budget, slots, steady
from tests.support.jobs import HOUR_MS, claim, enqueue, fail, start
from tests.support.manual import ROOT


@pytest.fixture
async def store(location):
    with settable_scripts():
        store = Store(location)
        yield store
        await store.close()


async def gauges(store):
    """By name, and then by the values of their labels."""
    families = text_string_to_metric_families((await scrape(store)).decode())
    return {
        family.name.removeprefix("headrace_"): {"/".join(each.labels.values()): each.value for each in family.samples}
        for family in families
        if family.type == "gauge"
    }


async def halt(store, sequence):
    await fail(store, await start(store, sequence=sequence, halts_sequence=True), kill=True)


async def test_held_jobs_budgets_and_halted_sequences(store, redis_server, location):
    clock, name = Clock(redis_server.client, location).stop(), 'a "b"\n{other}'
    await put_budget(store, "crm", slots(2))
    await put_budget(store, "mail", steady(1, 1000, burst=7))
    await store.budgets.pause("mail", HOUR_MS)
    await halt(store, name)
    await enqueue_each(store, range(2), sequence=name)
    await enqueue_each(store, range(5), **bound("crm", bucket="acme"))
    await claim(store)
    clock.advance(5000)

    found = await gauges(store)

    assert found["held_jobs"] == {"budget/q": 3, "sequence/q": 2}
    assert (found["oldest_held_seconds"], found["oldest_ready_seconds"]) == ({"q": 5}, {"q": 0})
    assert (found["jobs"]["q/ready"], found["jobs"]["q/scheduled"], found["wanted_slots"]) == (3, 2, {"q": 2})
    assert found["budget_held_jobs"] == {"crm": 3, "mail": 0}
    assert found["budget_available_tokens"] == {"crm": 2, "mail": 0}
    assert found["budget_capacity_tokens"] == {"crm": 2, "mail": 7}
    assert found["budget_paused"] == {"crm": 0, "mail": 1}
    assert (found["halted_sequences"], found["halted_sequence_held_jobs"]) == ({"": 1}, {name: 2})
    assert [each for each in found if f"`headrace_{each}`" not in (ROOT / "docs/monitoring.md").read_text()] == []


async def test_a_namespace_without_flow_control_reports_zeros(store):
    await enqueue(store)

    found = await gauges(store)

    assert found["held_jobs"] == {"budget/q": 0, "sequence/q": 0}
    assert (found["halted_sequences"], found["budget_held_jobs"]) == ({"": 0}, {})


async def test_labels_are_bounded(store):
    for n in range(110):
        await put_budget(store, f"b{n}", slots(1))
        await halt(store, f"s{n}")
    await put_budget(store, "z", slots(1))
    await enqueue_each(store, range(4), **bound("z"))

    found = await gauges(store)

    assert (len(found["budget_held_jobs"]), found["budget_held_jobs"]["z"]) == (101, 3)
    assert found["budget_capacity_tokens"]["{other}"] == 11
    assert (len(found["halted_sequence_held_jobs"]), found["halted_sequences"]) == (100, {"": 110})
