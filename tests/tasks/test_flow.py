import enum
import uuid
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import pytest

from headrace import App, Concurrency, Debounce, Fold, Held, InvalidInput, JobFailed, Key, NotFound, Rate, Snooze
from headrace.store.jq import pool
from tests.support.audit import audit, snapshot
from tests.support.flow import put_budget, slots
from tests.support.waiting import until


@dataclass
class Account:
    id: int


class Plan(enum.Enum):
    FREE = "free"


@pytest.fixture
def app(redis_server, location):
    yield App()
    audit(redis_server.client, location)


def options_of(prepared):
    return prepared._template.options


def test_keys_are_filled_from_each_calls_arguments(app):
    budgets = [
        Concurrency("imports", 2, per=Key("{tenant}")),
        Rate("crm", 10, every=1, per=Key("{account.id}"), cost=3),
    ]

    @app.task(
        group=Key("{tenant}"), sequence=Key("a-{account.id:03}-{mode}"), unique_key=Key("{tenant}"), budgets=budgets
    )
    def sync(tenant: str, account: Account, mode: str = "full") -> None: ...

    first, second = (
        options_of(sync.prepare("acme", Account(7))),
        options_of(sync.prepare(account=Account(8), tenant="b")),
    )

    assert (first.group, first.sequence, first.unique_key, second.group) == ("acme", "a-007-full", "acme", "b")
    assert [(each.key, each.bucket, each.cost) for each in first.budgets] == [("imports", "acme", 1), ("crm", "7", 3)]
    assert [each.create_with.strategy.type for each in first.budgets] == ["while_in_flight", "sliding_window"]
    assert options_of(sync.using(group="{tenant}").prepare("acme", Account(7))).group == "{tenant}"


@pytest.mark.parametrize(
    ("template", "value", "key"),
    [
        ("{v}", Plan.FREE, "free"),
        ("{v}", uuid.UUID(int=1), "00000000-0000-0000-0000-000000000001"),
        ("{v}", {"b", "a"}, '["a","b"]'),
        ("{v}", 1.0, "1"),
        ("{v}", None, "None"),
        ("{v.id}", {"id": 4}, "4"),
        ("{v[a-b][1]}", {"a-b": [1, 2]}, "2"),
        ("{{{v}}}", "{x}", "{{x}}"),
    ],
)
def test_equal_values_give_one_key_in_every_process(app, template, value, key):
    assert options_of(app.prepare("t", {"v": value}, group=Key(template))).group == key


def test_debounce_and_fold_keys_are_the_tasks_own(app):
    handles = [app.enqueue_sync(name, debounce=Debounce("k", wait=60)) for name in ("a", "b", "a")]

    assert [handle.folded for handle in handles] == [False, False, True]
    assert handles[0].id == handles[2].id


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda: {"group": Key("{tenat}")}, "group: .*'tenat'.*did you mean 'tenant'"),
        (lambda: {"group": Key("{}")}, "braces must hold an argument's name"),
        (lambda: {"group": Key("{tenant")}, "Key: cannot read"),
        (lambda: {"group": 7}, "group: expected str"),
        (lambda: {"sequence": ""}, "sequence: must not be empty"),
        (lambda: {"halts_sequence": True}, "halts_sequence: needs a sequence"),
        (lambda: {"budgets": Concurrency("b", 1)}, "budgets: expected a list"),
        (lambda: {"budgets": [Concurrency("b", 0)]}, "limit: expected a whole number"),
        (lambda: {"budgets": [Concurrency("a,b", 1)]}, "key: 'a,b' contains"),
        (lambda: {"budgets": [Rate("b", 1, every=0)]}, "every: must be more than 0"),
        (lambda: {"budgets": [Rate("b", 1, per=Key("{nobody}"))]}, "budgets: .*'nobody'"),
        (lambda: {"budgets": ["b", Rate("b", 1)]}, "'b' is given twice"),
        (lambda: {"debounce": 5}, "debounce: expected a headrace.Debounce"),
        (lambda: {"debounce": Debounce("k", 5), "delay": 1}, "debounce: cannot be combined with delay"),
        (lambda: {"debounce": Debounce("k", 5), "unique_key": "u"}, "debounce: cannot be combined with unique_key"),
        (lambda: {"debounce": Debounce("k", 5, max_wait=1)}, "debounce.max_wait"),
        (lambda: {"batch": Fold("k", "note")}, "batch: Fold names 'note'.*did you mean 'notes'"),
        (lambda: {"batch": Fold("k", "notes"), "expires": 5}, "batch: cannot be combined with expires"),
        (lambda: {"expires": datetime(2030, 1, 1)}, "expires: expected a datetime with a time zone"),
    ],
)
def test_a_bad_option_fails_where_it_is_written(app, options, message):
    with pytest.raises(InvalidInput, match=message):

        @app.task(**options())
        def send(tenant: str, notes: list[str]) -> None: ...


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group": Key("{tenant.id}")}, "send: group: cannot fill"),
        ({"group": Key("{empty}")}, "send: group: .* is empty for this call"),
        ({"batch": Fold("k", "tenant")}, "batch: .* must be a list"),
        ({"budgets": [Concurrency("b", 1, cost=2)]}, "budgets: a cost of 2 is past the capacity"),
        ({"budgets": ["missing"]}, "budgets: there is no budget 'missing'"),
    ],
)
def test_a_bad_call_writes_nothing(app, redis_server, location, options, message):
    @app.task(**options)
    def send(tenant: str, empty: str = "") -> None: ...

    with pytest.raises(InvalidInput, match=message):
        send.enqueue_sync("acme")
    assert snapshot(redis_server.client, location) == {}


def test_one_name_has_one_policy_in_an_app(app):
    @app.task(budgets=[Concurrency("b", 1)])
    def one() -> None: ...

    def other() -> None: ...

    app.task(budgets=[Concurrency("b", 1, per="x")], name="same")(other)
    for conflict in (
        lambda: app.task(budgets=[Concurrency("b", 2)])(other),
        lambda: one.using(budgets=[Rate("b", 1)]),
        lambda: app.cron("@daily", budgets=[Rate("b", 1)])(one),
    ):
        with pytest.raises(InvalidInput, match=r"budgets: .*another policy"):
            conflict()


async def test_a_worker_applies_a_policy_only_when_the_code_has_changed(app):
    async def limit_after_start(limit):
        release = App()
        release.task(budgets=[Concurrency("b", limit)], name="t")(lambda: None)
        async with release.worker():
            return (await app.budget("b").info()).limit

    assert await limit_after_start(2) == 2
    await app.budget("b").limit(9)
    assert [await limit_after_start(limit) for limit in (2, 3)] == [9, 3]


async def test_a_policy_that_must_wait_does_not_stop_the_worker(app):
    costly = await app.enqueue("other", queue="other", budgets=[Concurrency("b", 5, cost=5)])

    @app.task(budgets=[Concurrency("b", 1)])
    async def cheap() -> None: ...

    async with app.worker():
        await (await cheap.enqueue()).result(10)
        assert (await app.budget("b").info()).limit == 5
        await costly.cancel()
        await until(lambda: app.budget("b").info_sync().limit == 1)


async def test_a_snooze_can_pause_its_own_bucket(app):
    @app.task(budgets=[Rate("crm", 10, per=Key("{account}"))])
    async def call(account: str) -> None:
        if account == "throttled":
            raise Snooze(3600, budget="crm")

    async with app.worker():
        await call.enqueue("throttled")
        await until(lambda: app.budget("crm").info_sync(bucket="throttled").paused_until)
        held = await call.enqueue("throttled")
        await (await call.enqueue("other")).result(10)

    assert [(job.id, job.waits_for) async for job in app.jobs(held_by="budget", budget="crm")] == [(held.id, "crm")]


def test_a_budget_can_be_read_changed_and_paused(app):
    budget = app.budget("crm")
    with pytest.raises(NotFound):
        budget.info_sync()
    for _ in range(3):
        app.enqueue_sync("t", budgets=[Rate("crm", 1, every=60, per="big")])
    assert [(each.bucket, each.held) for each in budget.buckets_sync()] == [("big", 2)]
    assert app.queue("default").info_sync().held == Held(budget=2)

    budget.limit_sync(5, bucket="big")
    budget.limit_sync(2, every=timedelta(seconds=1))
    big, whole = budget.info_sync(bucket="big"), budget.info_sync()
    assert (big.limit, big.every, big.available, whole.limit, whole.every) == (5, 60, 5, 2, 1)

    budget.limit_sync(None, bucket="big")
    budget.pause_sync()
    assert budget.info_sync(bucket="big").available == 0
    budget.resume_sync()
    assert budget.info_sync(bucket="big").available == 2


def test_folding_needs_no_jq(app, monkeypatch):
    monkeypatch.setattr(pool, "_Child", None)

    @app.task(batch=Fold(Key("{user}"), "größen", limit=3, wait=300), meta={"a": 1})
    def digest(user: int, größen: list[int]) -> None: ...  # noqa: PLC2401

    for user, numbers in ((1, [2**70]), (2, [0]), (1, [1, 2]), (1, [3])):
        digest.enqueue_sync(user, numbers)
    app.enqueue_many_sync([app.prepare_from_json(digest.prepare(1, [4]).to_json())])

    assert [job.payload["größen"] for job in app.jobs()] == [[2**70, 1, 2], [0], [3, 4]]


async def test_a_job_that_expires_fails_its_caller_and_calls_the_death_hook(app):
    dead = []

    @app.task(sequence="s", expires=datetime.now(UTC), debounce=Debounce("k", 60), meta={"a": 1})
    async def late() -> None: ...

    @app.on_dead
    async def note(job):
        dead.append((job.dead_reason, job.sequence, job.meta))

    async with app.worker():
        with pytest.raises(JobFailed, match="expired"):
            await (await late.enqueue()).result(10)
        await until(lambda: dead)

    assert dead == [("expired", "s", {"a": 1})]


def test_a_budget_that_the_app_declares_needs_no_job_or_worker_first(app):
    app.task(budgets=[Concurrency("b", 2)], name="t")(lambda: None)

    app.budget("b").pause_sync(bucket="x")

    assert [app.budget("b").info_sync(bucket=bucket).available for bucket in "xy"] == [0, 2]


async def test_a_schedule_whose_budget_is_missing_holds_up_no_other(app, store):
    app.cron("@daily", budgets=["mail"])(app.task(name="waits")(lambda: None))
    app.cron("@daily")(app.task(name="plain")(lambda: None))

    async def names():
        return [entry.name for entry in (await store.crons.group("default")).entries]

    async def has_both():
        return await names() == ["plain", "waits"]

    async with app.worker():
        assert await names() == ["plain"]
        await put_budget(store, "mail", slots(1))
        await until(has_both)
