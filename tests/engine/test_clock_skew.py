import pytest

from tests.support.http import claim, enqueue, read
from tests.support.processes import Server, location_flags

_SKEW = """
import time
real_time, real_ns = time.time, time.time_ns
time.time, time.time_ns = lambda: real_time() + {0}, lambda: real_ns() + {0} * 10**9
"""


def skewed(directory, seconds):
    """The environment of a Python process whose wall clock is off."""
    (directory / str(seconds)).mkdir()
    (directory / str(seconds) / "sitecustomize.py").write_text(_SKEW.format(seconds))
    return {"PYTHONPATH": str(directory / str(seconds))}


def test_order_delays_and_leases_follow_the_clock_of_redis(tmp_path, location, redis_server):
    flags = location_flags(location)
    with Server(*flags, **skewed(tmp_path, 300)) as ahead, Server(*flags, **skewed(tmp_path, -300)) as behind:
        later = enqueue(behind.http, delay_ms=60_000)
        ids = [enqueue(server.http) for server in (ahead, behind, ahead, behind)]
        soon = enqueue(ahead.http, delay_ms=100)

        assert [job["id"] for job in claim(behind.http, limit=4)] == ids
        assert claim(behind.http, wait_ms=20_000)[0]["id"] == soon
        assert claim(ahead.http, wait_ms=1500) == []
        assert read(ahead.http, later)["ready_at"] / 1000 == pytest.approx(redis_server.client.time()[0] + 60, abs=30)
