"""Calls exported scripts at a given time, and brings what they answer, store and publish into a form that compares."""

import json
import secrets

import redis

from headrace.store.location import Location

# All that the scripts may store beyond what the first release does.
ADDED_TO_JOBS = {"grace_until", "heard_at_us"}
ADDED_TO_TALLIES = {"queues", "newcomers"}
ADDED_TOTALS = {"died"}
# The first release asks for a consumer's other fields by name. Only the step to format 2 reads this one.
ADDED_TO_WORKERS = {"format"}

# A stored record may leave these out. A reply may not.
RECORD_DEFAULTS = {"priority": 32768, "attempts": 0}

_REAL_TIME = 'redis.call("TIME")'
_GIVEN_TIME = '({ string.match(KEYS[3], "(%d+)%.(%d+)$") })'

_READ_KEYS = """
local found = {}
for i, key in ipairs(KEYS) do
  local kind, ttl = redis.call("TYPE", key).ok, redis.call("TTL", key)
  local value = kind == "string" and redis.call("GET", key)
    or kind == "hash" and redis.call("HGETALL", key)
    or kind == "list" and redis.call("LRANGE", key, 0, -1)
    or kind == "zset" and redis.call("ZRANGE", key, 0, -1, "WITHSCORES")
  -- Keys expire by the real clock, which must not end one in the middle of a test.
  if ttl >= 0 and ttl < 600 then
    redis.call("EXPIRE", key, 3600)
  end
  found[i] = { kind, value, ttl >= 0 and 1 or 0 }
end
return found
"""


def load(client, sources):
    """Each script's SHA by its name. It then takes its time from a third key's name."""
    for name, source in sources.items():
        assert source.count(_REAL_TIME) <= 1, f"{name}.lua reads the time more than once"
    return {name: client.script_load(source.replace(_REAL_TIME, _GIVEN_TIME)) for name, source in sources.items()}


class Namespace:
    def __init__(self, server, client):
        self.location = Location(server.url, f"test-{secrets.token_hex(4)}")
        self._admin, self._client = server.client, client
        self._read_keys = self._admin.script_load(_READ_KEYS)
        self._keys = {}
        # Redis names the keys that change, which spares reading them all after each call.
        self._listener = redis.Connection(**self._admin.get_connection_kwargs())
        itself = self._ask("CLIENT", "ID")
        self._ask("CLIENT", "TRACKING", "ON", "REDIRECT", itself, "BCAST", "PREFIX", self.location.prefix)
        self._ask("SUBSCRIBE", "__redis__:invalidate")
        self._ask("PSUBSCRIBE", f"{self.location.prefix}*")

    def _ask(self, *command):
        self._listener.send_command(*command)
        return self._listener.read_response()

    def call(self, sha, call):
        prefix = self.location.prefix
        keys = [f"{prefix}meta", f"{prefix}fence", f"{prefix}{call.at_us // 10**6}.{call.at_us % 10**6}"]
        replies, damaged = self._client.evalsha(sha, 3, *keys, call.receipt, compact(call.requests), *call.texts)
        assert not damaged or call.script == "set_aside"
        replies = _parse(replies)
        if call.script == "enqueue":
            return [_with_heads(jobs, replies[0]["heads"]) for jobs in replies[0]["calls"]]
        if call.script == "dump":
            for request, reply in zip(call.requests, replies, strict=True):
                for job in filter(None, reply if request["of"] == "jobs" else []):
                    job[0], job[2] = RECORD_DEFAULTS | job[0], _pairs(job[2])
        if call.script == "totals":
            return [[bounds, _without_added_totals(_pairs(fields))] for bounds, fields in replies]
        return replies

    def look(self):
        """Returns each key as JSON by its name, and the hints that have been published since the last look."""
        prefix, changed, hints = self.location.prefix, set(), set()
        message = self._ask("PING")
        while message[0] != b"pong":
            if message[0] == b"pmessage":
                hints |= _parse_hints(message[2].decode().removeprefix(prefix), json.loads(message[3]))
            else:
                changed.update(key.decode() for key in message[2])
            message = self._listener.read_response()
        # This one lasts a second, which may be over before it is read.
        changed = sorted(changed - {f"{prefix}receipt:barrier"})
        for key, stored in zip(changed, self._admin.evalsha(self._read_keys, len(changed), *changed), strict=True):
            name = key.removeprefix(prefix)
            self._keys.pop(name, None)
            if stored[0] != b"none":
                self._keys[name] = _parse_key(name, *stored)
        return self._keys, hints

    def close(self):
        self._listener.disconnect()
        if keys := self._admin.keys(f"{self.location.prefix}*"):
            self._admin.unlink(*keys)


def compact(value):
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def canonical(value):
    """As text, since Python's == takes 1, 1.0 and true for the same, and a release's decoder does not."""
    return json.dumps(value, sort_keys=True)


def _object(pairs):
    fields = dict(pairs)
    assert len(fields) == len(pairs), f"a field comes twice in {pairs}"
    if "status" in fields:
        return {name: value for name, value in pairs if name not in ADDED_TO_JOBS}
    return fields


_decode = json.JSONDecoder(object_pairs_hook=_object).decode


def _parse(value):
    if isinstance(value, list):
        return [_parse(item) for item in value]
    text = value.decode() if isinstance(value, bytes) else value
    return _decode(text) if isinstance(text, str) and text.startswith("{") else text


def _pairs(items):
    return dict(zip(items[::2], items[1::2], strict=True))


def _with_heads(jobs, heads):
    """Which jobs share a head is the script's choice."""
    return [heads[n] | {"id": job_id, "has_data": None} for job_id, n in jobs] if isinstance(jobs, list) else jobs


def _without_added_totals(fields):
    return {field: value for field, value in fields.items() if field.partition(":")[0] not in ADDED_TOTALS}


def _merge_starts(log):
    """A member "<total before>:<total after>" may cover one request or a whole call.

    Readers count by score, so they take all members of one time or none. A gap or an overlap still shows.
    """
    spans = []
    for member, at in log.items():
        before, after = member.split(":")
        if spans and spans[-1][1:] == [int(before), at]:
            spans[-1][1] = int(after)
        else:
            spans.append([before, int(after), at])
    return spans


def _parse_hints(channel, news):
    """One item for each fact, however they were grouped into messages."""
    return {
        *(("ready", channel, lane, queue) for lane, queues in news.get("ready", {}).items() for queue in queues),
        *(("ended", channel, lease, job) for lease, jobs in news.get("ended", []) for job in jobs),
        *(("finished", channel, job) for job in news.get("finished", [])),
        *([("due", channel)] if news.get("due") else []),
    }


def _parse_key(name, kind, value, expires):
    # Only the process that made a call reads its receipt, so each release may fill that as it likes.
    value = None if name.startswith("receipt:") else _parse(value)
    if kind in (b"hash", b"zset"):
        value = _pairs(value)
    if name.startswith(("job:", "damaged:")):
        value = RECORD_DEFAULTS | value
    elif name.startswith("tally:"):
        value = {field: count for field, count in value.items() if field not in ADDED_TO_TALLIES}
    elif name.startswith("worker:"):
        value = {field: text for field, text in value.items() if field not in ADDED_TO_WORKERS}
    elif name.startswith("starts:"):
        value = _merge_starts(value)
    elif name == "totals":
        value = _without_added_totals(value)
    return canonical({"type": kind.decode(), "value": value, "expires": expires})
