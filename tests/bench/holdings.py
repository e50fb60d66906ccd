"""What each contender holds in Redis: how many jobs are unfinished, and the values that have the jobs' results."""

from tests.bench import mix

HEADRACE_PREFIX = b"headrace:{default}:"


def headrace(redis):
    lanes = [(lane, redis.zrange(HEADRACE_PREFIX + b"queues:" + lane, 0, -1)) for lane in (b"pull", b"webhook")]
    counts = redis.pipeline()
    for lane, queues in lanes:
        for queue in queues:
            for status in (b"scheduled", b"ready", b"budget", b"sequence", b"in_flight", b"dead"):
                counts.zcard(b"%bids:%b:%b:%b" % (HEADRACE_PREFIX, status, lane, queue))
    return sum(counts.execute())


def bullmq(redis):
    lists = sum(redis.llen(f"bull:bench:{state}") for state in ("wait", "active"))
    return lists + sum(redis.zcard(f"bull:bench:{state}") for state in ("prioritized", "delayed", "failed"))


def taskiq(redis):
    def unfinished(stream):
        [group] = redis.xinfo_groups(stream)
        return redis.xlen(stream) - (group["entries-read"] or 0) + group["pending"]

    return sum(unfinished(stream) for stream in ("taskiq", *mix.QUEUES) if redis.exists(stream))


def streaq(redis):
    return sum(redis.xlen(f"streaq:default:queues:{priority}") for priority in ("normal", *mix.PRIORITIES))


def saq(redis):
    return redis.zcard("saq:default:incomplete")


def arq(redis):
    return redis.zcard("arq:queue")


def dramatiq(redis):
    return sum(redis.hlen(f"dramatiq:{queue}.msgs") for queue in ("default", *mix.QUEUES))


def celery(redis):
    # A queue has a list for each step of priority.
    lists = [queue + step for queue in ("celery", *mix.QUEUES) for step in ("", "\x06\x163", "\x06\x166")]
    return sum(map(redis.llen, lists)) + redis.hlen("unacked")


def results(redis, pattern, field=None):
    """What the keys that match hold: this field of a hash, the whole of a string, or the head of a list."""
    reads = {"hash": ["HGET", field]} if field else {"string": ["GET"], "list": ["LINDEX", 0]}
    values = redis.pipeline(transaction=False)
    for kind, (command, *arguments) in reads.items():
        for key in redis.scan_iter(pattern, count=5000, _type=kind):
            values.execute_command(command, key, *arguments)
    return values.execute()
