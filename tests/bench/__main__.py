"""Measures Headrace beside other queues, taking turns on one Redis, and prints Markdown tables.

Payloads are 120 bytes, and jobs do nothing. The mixed load has 20 types, 5 queues, 3 priorities, unique keys and kept
results; `mixed` names its three parts. Other jobs are alike, and not kept. Every run is checked for having run each job
exactly once.
TEST_REDIS_SERVER names a Redis to run in place of the embedded Valkey.
"""

import argparse
import math
import os
import platform
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from tests.bench import chart
from tests.bench.bench import Bench
from tests.bench.figures import number, tables
from tests.bench.ledger import CheckFailed
from tests.bench.parts import backlog, direct, flow, http, mixed, search, soak, storage, synced, waits, webhooks
from tests.bench.roster import BULLMQ, PEERS, SCRATCH
from tests.bench.targets import verdicts
from tests.support.manual import ROOT
from tests.support.redis_server import RedisServer

CHARTED = [mixed.mixed_drain, mixed.mixed_enqueue]
ALIKE = [direct.drain, direct.enqueue, direct.bulk, direct.serial, direct.plain, direct.cost]
BESIDE_BULLMQ = [waits.latency, waits.lateness, http.take]
WITH_ALL_PEERS, WITH_BULLMQ = [*CHARTED, *ALIKE], [mixed.mixed_drain_10, *BESIDE_BULLMQ]
ALONE = [
    http.post,
    webhooks.webhooks,
    backlog.queues,
    backlog.backlog,
    synced.synced,
    storage.storage,
    flow.flow,
    flow.tenants,
]
LONG = [search.search, soak.soak]
PARTS = {part.__name__: part for part in [*mixed.PARTS, *ALIKE, *BESIDE_BULLMQ, *ALONE, *LONG]}


def read_options():
    parser = argparse.ArgumentParser(
        "python -m tests.bench",
        description=__doc__,
        epilog="parts:\n" + "\n".join(f"  {name:16}{part.__doc__}" for name, part in PARTS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    peers = {peer.key: peer for peer in PEERS}
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all but search and soak, which run once")
    parser.add_argument("--rounds", type=int, default=3, metavar="N", help="default: 3")
    parser.add_argument("--size", type=float, default=1, metavar="FACTOR", help="0.1 is a tenth of the jobs or time")
    parser.add_argument("--peers", default=",".join(peers), metavar="A,B", help=f"none, or of: {', '.join(peers)}")
    parser.add_argument(
        "--chart",
        nargs="?",
        const=ROOT / "docs/throughput.svg",
        type=Path,
        metavar="FILE",
        help="draw the mixed load, by default into docs/throughput.svg",
    )
    options = parser.parse_intermixed_args()

    def choose(kind, names, known):
        if unknown := [name for name in names if name not in known]:
            parser.error(f"there is no {kind} {unknown[0]!r}; choose from {', '.join(known)}")
        return [each for name, each in known.items() if name in names]

    if "mixed" in options.parts:
        options.parts = [name for name in options.parts if name != "mixed"] + [part.__name__ for part in mixed.PARTS]
    options.parts = choose("part", options.parts, PARTS) or [part for part in PARTS.values() if part not in LONG]
    options.peers = choose("peer", [] if options.peers == "none" else options.peers.split(","), peers)
    if not set(options.parts) & set(WITH_ALL_PEERS):
        options.peers = [peer for peer in options.peers if peer is BULLMQ and set(options.parts) & set(WITH_BULLMQ)]
    if options.rounds < 1 or not 0 < options.size < math.inf:
        parser.error("--rounds and --size must be more than 0")
    if options.chart and not set(CHARTED) <= set(options.parts):
        parser.error("--chart needs the parts mixed_drain and mixed_enqueue")
    return options


def measure(options, redis, folder):
    results = defaultdict(list)
    for index in range(options.rounds):
        bench, figures = Bench(redis, folder, options.peers, options.size, index), {}
        for part in [part for part in options.parts if index == 0 or part not in LONG]:
            try:
                for figure, value in part(bench):
                    figures[figure] = value
                    print(
                        f"{index + 1} {part.__name__:15}{number(value):>9}  {figure.row}: {figure.column}",
                        file=sys.stderr,
                    )
            except CheckFailed as error:
                sys.exit(f"The part {part.__name__} failed its check: {error}")
        for figure, value in figures.items():
            results[figure].append(value)
    return dict(results)


def main():
    options = read_options()
    for peer in options.peers:
        peer.install()
    SCRATCH.mkdir(parents=True, exist_ok=True)
    # Not in /tmp, which is often memory: the synced log must reach a disk.
    with tempfile.TemporaryDirectory(dir=SCRATCH) as folder, RedisServer(folder) as redis:
        setting = f"{redis.version} without persistence, {os.cpu_count()} cores"
        results = measure(options, redis, Path(folder))
    versions = [f"Python {platform.python_version()}", *(f"{peer.name} {peer.version}" for peer in options.peers)]
    most = max(map(len, results.values()), default=1)
    rounds = f"Median (range) of {most} rounds" if most > 1 else "One round"
    size = "" if options.size == 1 else f", at {options.size:g} times the full size"
    print(f"{setting}; {', '.join(versions)}. {rounds}{size}.", *verdicts(results), *tables(results), sep="\n\n")
    if options.chart:
        options.chart.write_text(chart.draw(results, f"Jobs per second from one process, on a mixed load. {setting}."))


if __name__ == "__main__":
    main()
