"""One contender's turn on an empty Redis: it enqueues, it drains, and its work is checked."""

import contextlib
import os
import subprocess
import time

from tests.bench import holdings, mix
from tests.bench.ledger import CheckFailed, Ledger
from tests.bench.roster import HEADRACE
from tests.support.manual import ROOT
from tests.support.processes import Process, Worker, clean_environment

# Seconds without progress, after which a job counts as lost.
PATIENCE = 60


class Program(Process):
    READY = "working"


class Trial:
    def __init__(self, contender, redis, folder, jobs, queues=("default",), is_mixed=False, flow=""):
        """`flow` is for Headrace alone: see contenders/headrace.py."""
        self.contender, self.redis, self.jobs = contender, redis, jobs
        self.ran, self.due = Ledger(folder / "ran"), Ledger(folder / "due")
        self._queues = ",".join(queues)
        self._flow = flow
        self._mix = folder / "mix"
        self._mix.write_bytes(mix.draw(jobs) if is_mixed else b"")
        redis.client.execute_command("FLUSHALL", "SYNC")

    def variables(self, ledger):
        return {
            "BENCH_REDIS_URL": self.redis.url,
            "BENCH_LEDGER": str(ledger.path),
            "BENCH_JOBS": str(self.jobs),
            "BENCH_QUEUES": self._queues,
            "BENCH_MIX": str(self._mix),
            "BENCH_FLOW": self._flow,
            "PYTHONPATH": os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")])),
        }

    def unfinished(self):
        return self.contender.unfinished(self.redis.client)

    def produce(self, *arguments):
        command = [*self.contender.command, *map(str, arguments)]
        environment = clean_environment(**self.variables(self.due))
        done = subprocess.run(command, cwd=self.contender.folder, env=environment, capture_output=True, text=True)
        if done.returncode:
            raise CheckFailed(f"{self.contender.name} could not enqueue:\n{done.stderr}")
        return done.stdout

    def timed_enqueue(self, way, jobs=None):
        """Returns jobs per second, and the producer's µs of CPU per job. contenders/kit.py lists the ways."""
        jobs = jobs or self.jobs
        rate, micros = map(float, self.produce(way, jobs).split())
        if (stored := self.unfinished()) != jobs:
            raise CheckFailed(f"{self.contender.name} holds {stored:,} jobs after enqueuing {jobs:,}")
        return rate, micros

    def enqueue(self, way, jobs=None):
        return self.timed_enqueue(way, jobs)[0]

    def worker(self, concurrency=100):
        details = {"cwd": self.contender.folder, **self.variables(self.ran)}
        if self.contender is HEADRACE:
            app = "tests.bench.contenders.headrace:app"
            return Worker(app, "--concurrency", concurrency, "--queues", self._queues, **details)
        return Program("work", command=self.contender.command, BENCH_CONCURRENCY=str(concurrency), **details)

    def node(self, script, *arguments):
        """A consumer that takes the worker's place."""
        return Program(*arguments, command=["node", script], **self.variables(self.ran))

    def wait(self, process, remaining, state="unfinished"):
        least, give_up_at = float("inf"), 0
        while (left := remaining()) > 0:
            if left < least:
                least, give_up_at = left, time.monotonic() + PATIENCE
            if time.monotonic() > give_up_at or process.process.poll() is not None:
                raise CheckFailed(f"{self.contender.name} left {left:,} jobs {state}:\n{process.output[-4000:]}")
            time.sleep(0.02)

    def wait_for_all(self, process):
        """Until every job has started and Redis holds none unfinished."""
        self.wait(process, lambda: self.jobs - len(self.ran))
        self.wait(process, self.unfinished)

    def wait_for_results(self, process):
        """A peer may store a result after it has acknowledged the job."""

        def missing():
            kept = mix.numbers_in(holdings.results(self.redis.client, *self.contender.results))
            return len(set(range(self.jobs)) - kept)

        self.wait(process, missing, "without a result")

    @contextlib.contextmanager
    def draining(self, consumer=None):
        """Runs a consumer until it has started every job and Redis holds none."""
        with consumer or self.worker() as process:
            yield process
            self.wait_for_all(process)

    def drain(self, consumer=None):
        """Returns jobs per second, once every job has run exactly once."""
        with self.draining(consumer):
            pass
        self.ran.check(self.jobs)
        return self.ran.rate(self.jobs)

    def drain_part(self, backlog):
        """As drain(), for only the first `jobs` of a longer backlog."""
        with self.worker() as worker:
            self.wait(worker, lambda: self.jobs - len(self.ran))
            worker.stop()
        if (ran := len(self.ran.times())) + (left := self.unfinished()) != backlog:
            raise CheckFailed(f"of {backlog:,} jobs, {ran:,} ran and {left:,} are left")
        return self.ran.rate(self.jobs)
