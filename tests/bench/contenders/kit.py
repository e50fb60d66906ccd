"""What the Python contenders share. It needs only the standard library, since each peer has a venv of its own.

A contender is a program with one job type, `noop(n, text)`, which only writes `n` in the ledger. It is run as:

    work                      take jobs at concurrency 100, until it is killed
    callers JOBS              enqueue from 100 concurrent callers
    serial JOBS               enqueue from one caller
    bulk JOBS                 enqueue 1,000 a call
    paced COLD JOBS DELAY_MS  enqueue COLD jobs to warm up, then one every 5 ms, writing in a ledger when it is due

The middle three print their jobs per second, leaving out the first tenth, which warms them up.
"""

import asyncio
import os
import sys
import threading
import time
from array import array
from concurrent.futures import ThreadPoolExecutor

CALLERS, BULK, CONCURRENCY, PAUSE, SETTLE = 100, 1000, 100, 0.005, 0.5
URL = os.environ["BENCH_REDIS_URL"]


class Ledger:
    """Writes what ../ledger.py reads: in blocks, but at once from the last expected job on, so no repeat is missed."""

    def __init__(self):
        self._file = os.open(os.environ["BENCH_LEDGER"], os.O_WRONLY | os.O_APPEND)
        self._awaited = int(os.environ["BENCH_JOBS"])
        self._block = array("d")
        self._lock = threading.Lock()

    def record(self, n, offset=0):
        with self._lock:
            self._block.extend((n, time.monotonic() + offset))
            self._awaited -= 1
            if self._awaited <= 0 or len(self._block) >= 1024:
                self.flush()

    def flush(self):
        os.write(self._file, self._block)
        del self._block[:]


ledger = Ledger()
record = ledger.record


def text(n):
    """Makes {"n": n, "text": text} 120 bytes of JSON."""
    return "x" * (104 - len(str(n)))


def main(work, produce):
    if sys.argv[1] == "work":
        print('{"event": "working"}', flush=True)
        work()
    else:
        produce()


def _phases():
    jobs = int(sys.argv[2])
    return range(jobs // 10), range(jobs // 10, jobs)


async def produce(enqueue, enqueue_bulk=None, enqueue_later=None):
    async def one_by_one(numbers):
        for n in numbers:
            await enqueue(n)

    async def from_callers(numbers):
        shared = iter(numbers)
        await asyncio.gather(*(one_by_one(shared) for _ in range(CALLERS)))

    async def in_bulk(numbers):
        for first in range(0, len(numbers), BULK):
            await enqueue_bulk(numbers[first : first + BULK])

    if sys.argv[1] == "paced":
        cold, jobs, delay = int(sys.argv[2]), int(sys.argv[3]), int(sys.argv[4]) / 1000
        await from_callers(range(cold))
        await asyncio.sleep(SETTLE)
        for n in range(cold, cold + jobs):
            await asyncio.sleep(PAUSE)
            record(n, delay)
            await (enqueue_later(n, delay) if delay else enqueue(n))
        ledger.flush()
        return
    send = {"callers": from_callers, "serial": one_by_one, "bulk": in_bulk}[sys.argv[1]]
    warm_up, timed = _phases()
    await send(warm_up)
    started_at = time.perf_counter()
    await send(timed)
    print(len(timed) / (time.perf_counter() - started_at))


def produce_sync(enqueue):
    """For a peer without an async client, whose callers are threads."""
    callers = {"callers": CALLERS, "serial": 1}[sys.argv[1]]

    def one_by_one(numbers):
        for n in numbers:
            enqueue(n)

    warm_up, timed = _phases()
    with ThreadPoolExecutor(callers) as threads:
        list(threads.map(one_by_one, [iter(warm_up)] * callers))
        started_at = time.perf_counter()
        list(threads.map(one_by_one, [iter(timed)] * callers))
        print(len(timed) / (time.perf_counter() - started_at))
