"""Time in Redis's scripts per job, beside bare scripts that do the least that a queue can."""

import asyncio

from headrace.model.limits import Limits
from headrace.model.options import JobOptions, NewJob, encode_body, encode_options
from headrace.model.reports import Completion
from headrace.store.claims import Claim
from headrace.store.location import Location
from headrace.store.store import Store
from tests.bench.figures import Figure

BATCH = 100
PAYLOAD = b'{"text":"%b"}' % (b"x" * 109)
JOB = NewJob(encode_options(JobOptions("default", "send_email"), Limits()), encode_body(PAYLOAD, None, Limits()))

# The same record, key names and two sorted sets as Headrace, written with one wide command each.
BARE_ENQUEUE = """
local time = redis.call("TIME")
local stamp = string.format("%010d%06d", time[1], time[2])
local records, ready, index, ids = {}, {}, {}, {}
for i = 1, #ARGV do
  local id = stamp .. string.format("%09d", i)
  records[2 * i - 1], records[2 * i] = "headrace:{default}:job:" .. id, ARGV[i]
  ready[2 * i - 1], ready[2 * i] = "32768", id
  index[2 * i - 1], index[2 * i] = "0", id
  ids[i] = id
end
redis.call("MSET", unpack(records))
redis.call("ZADD", "ready", unpack(ready))
redis.call("ZADD", "index", unpack(index))
return ids
"""
BARE_RECORD = b'{"status":"ready",' + JOB.options[1:-1] + b"," + JOB.body[1:]


def script_micros(client):
    stats = client.info("commandstats")
    return sum(stats.get(f"cmdstat_{name}", {}).get("usec", 0) for name in ("eval", "evalsha"))


def reset(client):
    client.execute_command("FLUSHALL", "SYNC")
    client.config_resetstat()


def measure_bare(client, count):
    script = client.register_script(BARE_ENQUEUE)
    reset(client)
    for _ in range(count // BATCH):
        script(args=[BARE_RECORD] * BATCH)
    return script_micros(client) / count


async def measure_headrace(server, count):
    client, store = server.client, Store(Location(server.url))
    reset(client)
    for _ in range(count // BATCH):
        await store.enqueue([JOB] * BATCH)
    enqueue = script_micros(client) / count
    client.config_resetstat()
    for _ in range(count // BATCH):
        claim = Claim(lane="pull", queues=["default"], limit=BATCH, lease=store.new_lease(), default_lease_ms=15000)
        jobs, _ = await store.claim(claim)
        assert len(jobs) == BATCH
        assert not await store.complete([Completion(job.id, job.lease) for job in jobs])
    await store.close()
    return enqueue, script_micros(client) / count


def storage(bench):
    """Time in Headrace's scripts, for alike jobs in batches of 100, beside a bare script that only stores them."""
    count = bench.scaled(50_000) // BATCH * BATCH
    enqueue, drain = asyncio.run(measure_headrace(bench.redis, count))
    bare = measure_bare(bench.redis.client, count)
    for row, value in {"Enqueue": enqueue, "A bare enqueue": bare, "Claim and complete": drain}.items():
        yield Figure("Time in scripts", row, "µs per job"), value
