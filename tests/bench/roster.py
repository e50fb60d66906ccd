"""Who takes part, and how each is installed, started and asked what it still holds."""

import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from tests.support.manual import ROOT

HERE = Path(__file__).parent
SCRATCH = ROOT / ".scratch" / "bench"


@dataclass(frozen=True)
class Contender:
    key: str
    name: str
    program: str
    packages: str
    unfinished: Callable
    """Given a Redis client, counts the jobs that are waiting or running."""
    share: float = 1
    """Slow peers get fewer jobs."""
    has_bulk: bool = False

    @property
    def is_node(self):
        return self.program.endswith(".mjs")

    @property
    def folder(self):
        return SCRATCH / self.key if self.packages else ROOT

    @property
    def version(self):
        return re.search(r"[=@](\d\S*)", self.packages)[1]

    @property
    def command(self):
        if self.is_node:
            return ["node", HERE / "contenders" / self.program]
        python = self.folder / "bin" / "python" if self.packages else sys.executable
        return [python, "-m", f"tests.bench.contenders.{self.program.removesuffix('.py')}"]

    def install(self):
        """Each peer has a folder of its own, since they want different versions of redis-py."""
        # Every Python peer gets the event loop and the reply parser that Headrace uses.
        packages = self.packages if self.is_node else f"{self.packages} uvloop==0.24.0 hiredis==3.5.0"
        receipt = self.folder / "installed"
        if receipt.exists() and receipt.read_text() == packages:
            return
        print(f"Installing {packages} into {self.folder}", file=sys.stderr)
        self.folder.mkdir(parents=True, exist_ok=True)
        if self.is_node:
            install = [needed("npm"), "install", "--silent", "--prefix", self.folder]
        else:
            subprocess.run([sys.executable, "-m", "venv", "--clear", "--without-pip", self.folder], check=True)
            install = [sys.executable, "-m", "pip", "--python", self.command[0], "install", "-qq"]
        subprocess.run([*install, *packages.split()], stdout=sys.stderr, check=True)
        receipt.write_text(packages)


def needed(tool):
    return shutil.which(tool) or sys.exit(f"This part of the benchmark needs {tool} on the PATH.")


def _headrace(redis):
    prefix = b"headrace:{default}:"
    lanes = [(lane, redis.zrange(prefix + b"queues:" + lane, 0, -1)) for lane in (b"pull", b"webhook")]
    counts = redis.pipeline()
    for lane, queues in lanes:
        for queue in queues:
            for status in (b"scheduled", b"ready", b"in_flight", b"dead"):
                counts.zcard(b"%bids:%b:%b:%b" % (prefix, status, lane, queue))
    return sum(counts.execute())


def _bullmq(redis):
    lists = sum(redis.llen(f"bull:bench:{state}") for state in ("wait", "active"))
    return lists + sum(redis.zcard(f"bull:bench:{state}") for state in ("delayed", "failed"))


def _taskiq(redis):
    [group] = redis.xinfo_groups("taskiq")
    return redis.xlen("taskiq") - (group["entries-read"] or 0) + group["pending"]


def _streaq(redis):
    return redis.xlen("streaq:default:queues:normal")


def _saq(redis):
    return redis.zcard("saq:default:incomplete")


def _arq(redis):
    return redis.zcard("arq:queue")


def _dramatiq(redis):
    return redis.hlen("dramatiq:default.msgs")


def _celery(redis):
    return redis.llen("celery") + redis.hlen("unacked")


HEADRACE = Contender("headrace", "Headrace", "headrace.py", "", _headrace, has_bulk=True)
BULLMQ = Contender("bullmq", "BullMQ for Node", "bullmq.mjs", "bullmq@6.7.12 ioredis@5.11.1", _bullmq, has_bulk=True)
_REDIS = "redis==8.2.1"
PYTHON_PEERS = [
    Contender("bullmq-python", "BullMQ for Python", "bullmq.py", f"bullmq==3.4.4 {_REDIS}", _bullmq, 0.1, True),
    Contender(
        "taskiq", "taskiq", "taskiq.py", f"taskiq==0.13.0 taskiq-redis==1.2.4 orjson==3.13.0 {_REDIS}", _taskiq, 0.2
    ),
    Contender("streaq", "streaQ", "streaq.py", "streaq==7.2.0 coredis==6.9.0", _streaq, 0.1, True),
    Contender("saq", "SAQ", "saq.py", f"saq==0.26.4 typing-extensions==4.16.0 {_REDIS}", _saq, 0.08),
    Contender("arq", "arq", "arq.py", "arq==0.28.0 redis==5.3.1", _arq, 0.05),
    Contender("dramatiq", "Dramatiq", "dramatiq.py", f"dramatiq==2.2.1 gevent==26.9.0 {_REDIS}", _dramatiq, 0.1),
    Contender("celery", "Celery", "celery.py", f"celery[redis]==5.7.0 kombu==5.7.0 {_REDIS}", _celery, 0.05),
]
PEERS = [BULLMQ, *PYTHON_PEERS]
