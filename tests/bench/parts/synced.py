"""What the embedded server's synced log costs."""

import dataclasses
import tempfile

from headrace.store.embedded import valkey_binary
from tests.bench.bench import JOBS
from tests.bench.figures import Figure
from tests.bench.parts.direct import DRAIN, ENQUEUE, SERIAL, SERIAL_JOBS, checked_enqueue
from tests.support.redis_server import RedisServer

TABLE = "Jobs per second on the embedded Valkey"
LOGS = {
    "No log": [],
    "Log synced before each reply": ["--appendonly", "yes", "--appendfsync", "always"],
}


def synced(bench):
    """The embedded Valkey with its log synced before each reply, and with none."""
    for name, settings in bench.in_turn(LOGS.items()):
        with (
            tempfile.TemporaryDirectory(dir=bench.folder) as folder,
            RedisServer(folder, *settings, binary=str(valkey_binary())) as valkey,
        ):
            own = dataclasses.replace(bench, redis=valkey)
            trial = own.trial(jobs=JOBS // 2)
            enqueue_rate = trial.enqueue("callers")
            yield Figure(TABLE, name, DRAIN), trial.drain()
            yield Figure(TABLE, name, ENQUEUE), enqueue_rate
            yield Figure(TABLE, name, SERIAL), checked_enqueue(own.trial(jobs=SERIAL_JOBS // 2), "serial")
