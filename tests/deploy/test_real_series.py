"""The alerts and KEDA's query, on what a real server reports as things go wrong."""

import re

import pytest

from headrace.engine import metrics
from headrace.store.store import Store
from tests.deploy.prometheus import History, keda_trigger
from tests.support import jobs
from tests.support.clock import Clock, settable_scripts
from tests.support.flow import bound, enqueue_each, put_budget, slots, window
from tests.support.http import claim, claimed, enqueue, enqueue_bulk, job, read
from tests.support.processes import Server
from tests.support.redis_server import RedisServer
from tests.support.troubles import TROUBLES
from tests.support.waiting import wait_until


@pytest.fixture
def history(tmp_path):
    return History(tmp_path)


@pytest.fixture
def redis_server(tmp_path):
    with RedisServer(tmp_path, "--appendonly", "yes") as server:
        yield server


@pytest.fixture
def http(redis_server):
    with Server("--redis-url", redis_server.url, "--no-webhooks") as server:
        yield server.http


def scrape(http):
    return http.get("/metrics").raise_for_status().text


def fail(http, delivery, **fields):
    http.post(f"/jobs/{delivery['id']}/failure", json={"lease": delivery["lease"], "message": "no", **fields})


def test_a_death_is_noticed_even_if_its_queue_is_new_or_its_job_is_not_kept(http, history):
    fail(http, claimed(http, queue="old"), kill=True)
    history.add(scrape(http), minutes=3)
    history.expect_alerts()

    fail(http, claimed(http, queue="new"), kill=True)
    fail(http, claimed(http, queue="old", retention={"dead_ms": 0}), kill=True)
    http.post(f"/jobs/{enqueue(http, queue='cancelled')}/cancel").raise_for_status()
    history.add(scrape(http))
    history.expect_alerts('HeadraceJobsDying queue="new"', 'HeadraceJobsDying queue="old"')

    history.add(scrape(http), minutes=40)
    history.expect_alerts()
    # Series that come back after a gap are not new deaths.
    history.add(None, minutes=4)
    history.expect_alerts("HeadraceDown")
    history.add(scrape(http))
    history.expect_alerts()
    history.check()


def test_failures_and_stalls_that_go_on(http, history):
    history.add(scrape(http))
    for _ in range(18):
        fail(http, claimed(http, queue="failing"), retry_at=4_000_000_000_000)
        job_id = enqueue(http, queue="stalling")
        claim(http, queues=["stalling"], lease_ms=1)
        wait_until(lambda: read(http, job_id).get("stalls"))  # noqa: B023
        http.delete(f"/jobs/{job_id}")
        history.add(scrape(http))

    history.expect_alerts('HeadraceJobsFailing queue="failing"', 'HeadraceJobsStalling queue="stalling"')
    history.check()


async def test_a_queue_that_falls_behind(redis_server, location, history):
    with settable_scripts():
        store, clock = Store(location), Clock(redis_server.client, location)
        await jobs.enqueue(store)
        history.add((await metrics.scrape(store)).decode(), minutes=6)
        history.expect_alerts()
        clock.advance(301_000)
        history.add((await metrics.scrape(store)).decode(), minutes=6)
        await store.close()

    history.expect_alerts('HeadraceQueueBehind queue="q"')
    history.check()


async def test_held_jobs_neither_fall_behind_nor_ask_for_pods(redis_server, location, history):
    query = keda_trigger()["query"]
    with settable_scripts():
        store, clock = Store(location), Clock(redis_server.client, location)
        await put_budget(store, "hourly", window(1, jobs.HOUR_MS))
        await put_budget(store, "paused", slots(500))
        await store.budgets.pause("paused", jobs.HOUR_MS)
        await enqueue_each(store, range(200), queue="default", **bound("hourly"))
        await jobs.complete(store, await jobs.claim_one(store))
        await enqueue_each(store, range(200), queue="default", **bound("paused"))
        await enqueue_each(store, range(200), queue="default", sequence="s", lease_ms=jobs.HOUR_MS)
        running = await jobs.claim_one(store)
        clock.advance(600_000)
        history.add((await metrics.scrape(store)).decode(), minutes=7)
        history.expect_alerts()
        history.expect(query, ("{}", 1))
        history.expect('sum(headrace_held_jobs{pod="a"})', ("{}", 598))

        # A job that is let go has waited for a worker only since then.
        await jobs.complete(store, running)
        await store.budgets.pause("paused", 0)
        history.add((await metrics.scrape(store)).decode(), minutes=7)
        history.expect_alerts()
        history.expect(query, ("{}", 201))
        clock.advance(301_000)
        history.add((await metrics.scrape(store)).decode(), minutes=6)
        history.expect_alerts('HeadraceQueueBehind queue="default"')
        await store.close()
    history.check()


async def test_a_halted_sequence_is_named_until_its_dead_job_is_gone(store, history):
    dead = await jobs.fail(store, await jobs.start(store, sequence="order-1", halts_sequence=True), kill=True)
    await jobs.enqueue(store, sequence="order-1")
    history.add((await metrics.scrape(store)).decode(), minutes=6)
    history.expect_alerts('HeadraceSequenceHalted sequence="order-1"')

    await store.delete(dead.id)
    history.add((await metrics.scrape(store)).decode())
    history.expect_alerts()
    history.check()


def test_each_trouble_with_redis_fires_the_alert_that_names_it(redis_server, http, history, tmp_path):
    refuses, loses = "HeadraceRedisRefusesWrites", "HeadraceRedisCanLoseJobs"
    expected = {
        # First, since a wake-up that has arrived is trusted for a minute.
        "wakeups": ["HeadraceWakeupsLost"],
        "disk": [f'{refuses} cause="disk"'],
        "replicas": [f'{refuses} cause="replicas"'],
        "memory": [f'{refuses} cause="memory"', "HeadraceRedisNearlyFull"],
        "read_only": [f'{refuses} cause="read_only"', "HeadraceRedisUnreachable"],
        "access": [f'{refuses} cause="access"', "HeadraceRedisUnreachable"],
        "refused": [f'{refuses} cause="refused"', "HeadraceRedisUnreachable"],
        "eviction": [f'{loses} cause="eviction"'],
        "persistence": [f'{loses} cause="persistence"'],
        "unreachable": ["HeadraceRedisUnreachable"],
    }
    for cause, alerts in expected.items():
        with TROUBLES[cause](redis_server):
            history.add(scrape(http), minutes=6)
        history.expect_alerts(*alerts)
        history.add(scrape(http))
        history.expect_alerts()
    history.check()


def test_requests_that_keep_failing(redis_server, http, history):
    history.add(scrape(http))
    with TROUBLES["memory"](redis_server):
        for _ in range(8):
            assert http.post("/jobs", json=job()).status_code == 503
            history.add(scrape(http))

    history.expect('count(ALERTS{alertname="HeadraceRequestsFailing", alertstate="firing"})', ("{}", 1))
    history.check()


def test_keda_asks_for_the_pods_that_could_work(redis_server, http, history):
    trigger = keda_trigger()

    def expect_pods(*pods):
        history.add(scrape(http))
        history.expect(f"ceil(({trigger['query']}) / {trigger['threshold']})", *(("{}", each) for each in pods))

    def start_with(count, **settings):
        http.post("/reset").raise_for_status()
        http.patch("/queues/default", json=settings).raise_for_status()
        enqueue_bulk(http, [job(queue="default")] * count)

    expect_pods(0)
    start_with(200)
    expect_pods(20)
    assert len(claim(http, limit=200)) == 200
    expect_pods(20)
    http.patch("/queues/default", json={"paused": True})
    enqueue_bulk(http, [job(queue="default")] * 50)
    expect_pods(20)

    start_with(400, concurrency=1)
    expect_pods(1)
    claim(http)
    expect_pods(1)
    start_with(400, rate={"limit": 30, "per_ms": 3_600_000})
    expect_pods(3)
    start_with(400, paused=True)
    expect_pods(0)

    start_with(10)
    others = [job(), job(queue="default", delay_ms=60_000), job(queue="default", webhook={"url": "http://127.0.0.1:1"})]
    enqueue_bulk(http, others * 50)
    expect_pods(1)

    # KEDA takes no result for an error, and then changes nothing. The first release lacks two of the metrics.
    assert trigger["ignoreNullValues"] == "false"
    history.add(re.sub(r".*(wanted_slots|redis_trouble).*", "", scrape(http)))
    history.expect(trigger["query"])
    redis_server.kill()
    expect_pods()
    history.add(None)
    history.expect(trigger["query"])
    history.check()
