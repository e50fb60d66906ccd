"""Redis's memory and CPU per job, beside bare scripts that do the least that a queue can."""

import argparse
import asyncio
import statistics
import tempfile

from headrace.model.limits import Limits
from headrace.model.options import JobOptions, NewJob, encode_body, encode_options
from headrace.model.reports import Completion
from headrace.store.location import Location
from headrace.store.store import Claim, Store
from tests.support.redis_server import RedisServer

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
    return client.info("memory")["used_memory"]


def measure_bare(client, count):
    script = client.register_script(BARE_ENQUEUE)
    reset(client)
    for _ in range(count // BATCH):
        script(args=[BARE_RECORD] * BATCH)
    return {"bare enqueue, µs": script_micros(client) / count}


async def measure_headrace(server, count):
    client, store = server.client, Store(Location(server.url))
    empty = reset(client)
    for _ in range(count // BATCH):
        await store.enqueue([JOB] * BATCH)
    figures = {
        "bytes per waiting job": (client.info("memory")["used_memory"] - empty) / count,
        "enqueue, µs": script_micros(client) / count,
    }
    client.config_resetstat()
    for _ in range(count // BATCH):
        claim = Claim(lane="pull", queues=["default"], limit=BATCH, lease=store.new_lease(), default_lease_ms=15000)
        jobs, _ = await store.claim(claim)
        assert len(jobs) == BATCH
        assert not await store.complete([Completion(job.id, job.lease) for job in jobs])
    figures["claim and complete, µs"] = script_micros(client) / count
    await store.close()
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=100_000)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    rounds = []
    with tempfile.TemporaryDirectory() as directory, RedisServer(directory) as server:
        print(server.version)
        for _ in range(options.rounds):
            figures = asyncio.run(measure_headrace(server, options.jobs)) | measure_bare(server.client, options.jobs)
            rounds.append(figures | {"enqueue / bare": figures["enqueue, µs"] / figures["bare enqueue, µs"]})
    for name in rounds[0]:
        values = [figures[name] for figures in rounds]
        print(f"{name:24} {statistics.median(values):8.2f}   ({min(values):.2f} to {max(values):.2f})")


if __name__ == "__main__":
    main()
