import json
import stat

import pytest

from headrace.model.crons import NewEntry
from headrace.model.options import NewJob, encode_body
from headrace.model.queues import Rate, SettingsPatch
from headrace.model.reports import Heartbeat
from headrace.model.webhooks import Webhook, encode_webhook
from headrace.store.location import Location
from tests.support.audit import audit, snapshot
from tests.support.commands import Commands
from tests.support.flow import bound, put_budget, slots
from tests.support.flow_samples import fill_with_flow, lasting
from tests.support.jobs import HOUR_MS, KEPT, claim_all, complete, enqueue, fail, new_job, start
from tests.support.processes import Server, location_flags
from tests.support.redis_server import RedisServer

EXACT = '{"n":123456789012345678901234567890,"f":1.10,"empty":[],"text":"é\\u0000\u2028,\\"payload\\":"}'.encode()


@pytest.fixture
def client(redis_server):
    return redis_server.client


@pytest.fixture
def target(location):
    return Location(location.redis_url, f"{location.namespace}-copy")


@pytest.fixture
def there(target, tmp_path):
    return Commands(target, tmp_path)


async def fill(store):
    """A job of every kind but in flight, with settings and crons."""
    await fail(store, await start(store, EXACT, queue="dead", unique_key="d", unique_while="exists"), kill=True)
    failing = await start(
        store, queue="failing", retry_delay={"strategy": "fixed", "base_ms": HOUR_MS, "max_ms": HOUR_MS}
    )
    await store.heartbeat([Heartbeat(failing.id, failing.lease, checkpoint=EXACT.decode())])
    await fail(store, failing, "a/b \x1b é", backtrace="one\ntwo")
    await complete(store, await start(store, "x" * 2000, queue="done", retention=KEPT), result=EXACT.decode())
    await enqueue(store, EXACT, queue="a:b é", priority=0, meta={"trace": 1})
    hook = encode_webhook(Webhook("https://example.com/hook", {"Authorization": "secret"}))
    await store.enqueue([NewJob(new_job(lane="webhook").options, encode_body(b"{}", None, store.limits, hook))])
    await enqueue(store, lane="relay", unique_space="relay", unique_key="k", unique_while="active")
    await enqueue(store, unique_key="k", delay_ms=HOUR_MS)
    await store.queues.configure(["q"], SettingsPatch(paused=True, rate=Rate(5, 1000), max_size=1))
    entries = [NewEntry(name=name, expression="0 6 1 1 *", paused=name == "a", job=new_job(EXACT)) for name in "ab"]
    await store.crons.replace("shop", entries, timezone="Asia/Tokyo")
    await store.crons.replace("empty", [])


def contents(client, location):
    """Every key. Lua writes an object's fields in any order, so those are compared decoded; users' values are not."""
    audit(client, location)
    keys = snapshot(client, location)
    for name, value in keys.items():
        if name.startswith("job:"):
            head, mark, body = value.partition(b',"payload":')
            keys[name] = json.loads(head + b"}" if mark else head), body
        elif name.startswith("errors:"):
            keys[name] = [*map(json.loads, value)]
        elif name == "settings" or name.startswith("cron:"):
            keys[name] = {
                field: text if field.startswith("body:") else json.loads(text) for field, text in value.items()
            }
    return {name: value for name, value in keys.items() if name != "meta"}


def add_field(text):
    return b'{"future":{"n":1},' + text[1:]


async def test_a_copy_has_the_same_keys_with_unknown_fields_too(cli, there, store, client, location, target):
    await fill(store)
    job_key = f"{location.prefix}job:{(await enqueue(store, queue='other')).id}"
    client.set(job_key, add_field(client.get(job_key))[:-1] + b',"later":[]}')
    for key, field in [("settings", "q"), *(("cron:shop", field) for field in ("group", "entry:a", "options:a"))]:
        client.hset(location.prefix + key, field, add_field(client.hget(location.prefix + key, field)))

    cli("export", "all.jsonl")

    assert there("import", "all.jsonl") == "Imported 8 jobs, 1 queue's settings, 2 cron groups, 2 cron entries.\n"
    assert contents(client, target) == contents(client, location)


def test_what_the_compatibility_apis_store_is_copied(cli, there, client, location, target):
    call = {"callback_url": "http://user:secret@127.0.0.1/", "priority": 2**31 - 1, "max_retries": 2**31 - 1}
    relayed = {"id": "a,*", "queue": "r", "timeout": 2**31 - 1, "state": [1], "run_at": "5000-01-01T00:00:00Z"}
    with Server(*location_flags(location), "--no-webhooks") as server:
        for path, body in {
            "/mininq/queues": {"name": "m", "max_concurrency": 1, "rate_limit_rps": 0.5},
            "/mininq/jobs": call | {"idempotency_key": "", "delay_ms": 2**62, "timeout_ms": 0},
            "/mininq/schedules": call | {"cron_expression": "0 0 0 1 1 Mon"},
            "/v1/queues/jobs": [relayed | {"max_retries": -9}],
            "/v2/queues/jobs": [relayed | {"id": "b"}],
            "/api/v1/jobs": {"queue": "s", "name": "t", "opts": {"attempts": 3, "delay": HOUR_MS}},
        }.items():
            reply = server.http.post(path, json=body)
            assert reply.is_success, reply.text

    cli("export", "all.jsonl")
    there("import", "all.jsonl")

    assert len(audit(client, target)) == 4
    assert contents(client, target) == contents(client, location)
    assert "Basic" not in there("crons", "--json") + there("jobs", "--json")


async def test_many_and_large_items_go_through_a_pipe(cli, store, client, location, target):
    await store.enqueue([new_job(n, queue=f"q{n % 150}") for n in range(700)] + [new_job("x" * 900_000)] * 7)
    await store.queues.configure([f"q{n}" for n in range(300)], SettingsPatch(concurrency=1))
    await store.crons.replace("g", [NewEntry(name=f"e{n}", expression="@yearly", job=new_job()) for n in range(300)])

    cli.shell(f"headrace export - | headrace import - --namespace {target.namespace}")

    assert len(audit(client, target)) == 707
    assert contents(client, target) == contents(client, location)


async def test_jobs_in_flight_come_back_ready_and_none_is_taken_for_a_duplicate(cli, there, store, client, target):
    running = [await start(store, unique_key=key, unfenced=True) for key in ("shared", "shared", "twice", "twice")]
    waiting = await enqueue(store, unique_key="shared")
    cli("export", "all.jsonl")

    assert there.json("import", "all.jsonl")[0]["imported"] == 5

    assert {(job["status"], job.get("attempts", 0)) for job in audit(client, target).values()} == {("ready", 0)}
    assert client.get(f"{target.prefix}unique:native:shared").decode() == waiting.id
    assert client.get(f"{target.prefix}unique:native:twice").decode() == running[2].id


async def test_a_repeat_changes_nothing_that_is_there(cli, store, client, location):
    await fill(store)
    cli("export", "all.jsonl")
    await store.queues.configure(["q"], SettingsPatch(paused=False))
    await store.crons.pause("shop", "b", True)
    assert await claim_all(store)
    before = snapshot(client, location)

    assert cli.json("import", "all.jsonl") == [{"imported": 0, "existing": 12, "expired": 0, "duplicate": 0}]
    assert snapshot(client, location) == before


async def test_a_file_with_sorted_keys_in_utf_16_gives_the_same_jobs(cli, there, store, tmp_path):
    await enqueue(store, {"a": "é"}, meta={"trace": 1})
    lines = [json.dumps(json.loads(line), sort_keys=True) for line in cli("export", "-").splitlines()]
    (tmp_path / "saved.jsonl").write_bytes("\r\n\r\n".join(lines).encode("utf-16"))

    there("import", "saved.jsonl")

    assert there.json("jobs") == cli.json("jobs")


def replacing(old, new):
    return lambda text: new.join(text.rsplit(old, 1))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: "", "starts with its header"),
        (lambda text: text.partition("\n")[2], "starts with its header"),
        (lambda text: text[: text.rindex('{"kind":"end"')], "cut short"),
        (lambda text: text[:-40], "line 313: not valid JSON"),
        (lambda text: text.replace(text.split("\n")[5] + "\n", ""), "counts 312 items, but 311"),
        (lambda text: text + text, "line 315: comes after"),
        (replacing('"version":1', '"version":3'), "upgrade"),
        (replacing('"status":"ready"', '"status":"resting"'), "line 309: head: status"),
        (replacing('"status":"ready"', '"status":"dead"'), "purge_at"),
        (replacing('"status":"ready"', '"status":"ready","priority":null'), "null"),
        (replacing('"status":"ready"', '"status":"ready","progress":5'), "progress"),
        (replacing('"status":"ready"', '"status":"ready","payload":1'), "belongs in the body"),
        (replacing('"lane":"webhook"', '"lane":"fast"'), "lane"),
        (replacing('"payload":null', '"payload":"\\ud800"'), "line 309"),
        (replacing('"id":"1', '"id":"x'), "id"),
        (replacing('{"payload":', '{"load":'), "payload: is required"),
        (replacing('"max_size":1', '"max_size":"1"'), "max_size"),
        (replacing('"0 6 1 1 *"', '"often"'), "not a cron expression"),
        (replacing('"kind":"cron_group","group":"shop"', '"kind":"cron_group","group":"x"'), "before its entries"),
    ],
)
async def test_a_bad_file_writes_nothing(cli, there, store, client, target, spoil, words):
    await fill(store)
    await store.enqueue([new_job(queue="many")] * 300)

    assert words in there.error(2, "import", "-", stdin=spoil(cli("export", "-")).encode())
    assert client.keys(f"{target.prefix}*") == []


async def test_damaged_records_are_named_and_the_rest_can_be_imported(cli, there, store, client, location, target):
    bad_head, bad_body, good = await store.enqueue([new_job()] * 3)
    client.set(f"{location.prefix}job:{bad_head.id}", "junk")
    client.set(f"{location.prefix}job:{bad_body.id}", client.get(f"{location.prefix}job:{good.id}")[:-2])

    done = cli.run("export", "all.jsonl")
    there("import", "all.jsonl")

    assert done.returncode == 1
    assert bad_head.id in done.stderr
    assert bad_body.id in done.stderr
    assert list(audit(client, target)) == [good.id]


async def test_the_file_is_private_and_a_failed_export_spares_the_last(cli, store, client, location, tmp_path):
    job, file = await enqueue(store), tmp_path / "all.jsonl"
    file.touch(0o644)

    cli("export", file)
    before = file.read_bytes()
    client.delete(f"{location.prefix}job:{job.id}")
    client.rpush(f"{location.prefix}job:{job.id}", "not a string")

    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    assert "WRONGTYPE" in cli.error(3, "export", file)
    assert (list(tmp_path.iterdir()), file.read_bytes()) == ([file], before)
    assert "cannot write in" in cli.error(2, "export", "missing/all.jsonl")


async def test_an_import_that_fills_redis_can_be_finished(cli, store, tmp_path):
    await store.enqueue([new_job("x" * 5000)] * 2000)
    cli("export", "all.jsonl")

    with RedisServer(tmp_path, "--maxmemory", "8mb") as small:
        target = Location(small.url)
        there = Commands(target, tmp_path)
        assert "Run the import again" in there.error(3, "import", "all.jsonl")
        small.client.config_set("maxmemory", 0)
        [outcome] = there.json("import", "all.jsonl")

        assert 0 < outcome["existing"] < 2000
        assert len(audit(small.client, target)) == 2000


def version_of(export):
    return json.loads(export.partition("\n")[0])["version"]


async def test_flow_control_is_copied_in_an_export_of_version_2(cli, there, store, client, location, target):
    await enqueue(store)
    assert version_of(cli("export", "-")) == 1
    await fill_with_flow(store)

    export = cli("export", "-")
    said = there("import", "-", stdin=export.encode())

    assert version_of(export) == 2
    assert said == "Imported 21 jobs, 3 budgets, 2 buckets, 1 cron group, 2 cron entries.\n"
    audit(client, target)
    assert lasting(copy := snapshot(client, target)) == lasting(snapshot(client, location))
    assert there.json("import", "-", stdin=export.encode())[0]["existing"] == 29
    assert snapshot(client, target) == copy


async def test_a_namespace_with_only_a_budget_is_exported(cli, there, store):
    await put_budget(store, "b", slots(1))

    assert there("import", "-", stdin=cli("export", "-").encode()) == "Imported 1 budget.\n"


async def test_an_import_stops_at_a_job_that_could_never_pay_and_can_be_finished(cli, store, client, location):
    await put_budget(store, "b", slots(5))
    jobs = [await enqueue(store, sequence="s", **bound("b", cost)) for cost in (1, 5, 1)]
    cli("export", "all.jsonl")
    for job in jobs:
        await store.delete(job.id)
    await put_budget(store, "b", slots(2))

    line = cli.error(1, "import", "all.jsonl")

    assert f"the job '{jobs[1].id}' is refused" in line
    assert "a cost of 5 is past the capacity of the budget 'b'" in line
    assert list(audit(client, location)) == [jobs[0].id]
    await put_budget(store, "b", slots(5))
    assert cli.json("import", "all.jsonl")[0]["imported"] == 2
