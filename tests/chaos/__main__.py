"""Moves jobs through faults on each topology, and reports those lost, stranded and repeated."""

import argparse
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.chaos import faults
from tests.chaos.stage import Stage

# For each of the three topologies.
LONG_FAULTS = 36
LONG_JOBS = 35_000

_JOBS_BETWEEN_FAULTS = 300


def read_arguments():
    parser = argparse.ArgumentParser(prog="make chaos ARGS=", description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="decides the faults' order, targets and lengths")
    parser.add_argument("--long", action="store_true", help="at least 100,000 jobs and 100 faults")
    parser.add_argument("--topology", choices=faults.OF_REDIS, help="only this one")
    parser.add_argument("--no-persistence", action="store_true", help="kill a Redis that keeps no file: must fail")
    arguments = parser.parse_args()
    if arguments.no_persistence and (arguments.long or arguments.topology):
        parser.error("--no-persistence is a run of its own; leave out --long and --topology")
    return arguments


def plan(stage, arguments):
    if arguments.no_persistence:
        return [faults.kill_redis]
    kinds = list(faults.OF_REDIS[stage.topology])
    if arguments.long or stage.topology == "standalone":
        kinds += faults.OF_PROCESSES
    chosen = (kinds * LONG_FAULTS)[:LONG_FAULTS] if arguments.long else kinds
    stage.dice.shuffle(chosen)
    return chosen


def play(topology, arguments):
    """Returns the faults' names, and the verdict."""
    with (
        tempfile.TemporaryDirectory() as directory,
        Stage(topology, Path(directory), arguments.seed, is_persistent=not arguments.no_persistence) as stage,
    ):
        print(f"{topology}, on {stage.redis.version}", flush=True)
        names = []
        with stage.clients.producing():
            stage.wait_for_flow(_JOBS_BETWEEN_FAULTS)
            for fault in plan(stage, arguments):
                names.append(fault.__name__.replace("_", " "))
                print(f"  {len(stage.ledger.acknowledged):>7,} jobs: {names[-1]}", flush=True)
                fault(stage)
                stage.wait_for_flow(_JOBS_BETWEEN_FAULTS)
            while arguments.long and len(stage.ledger.acknowledged) < LONG_JOBS:
                stage.wait_for_flow(_JOBS_BETWEEN_FAULTS)
        return names, stage.judge(stage.drain())


def report(results):
    rows = {
        topology: [len(names), v.acknowledged, *map(len, (v.lost, v.stranded, v.repeated, v.doubled))]
        for topology, (names, v) in results.items()
    }
    rows["total"] = [sum(column) for column in zip(*rows.values(), strict=True)]
    print()
    for name, count in sorted(Counter(name for names, _ in results.values() for name in names).items()):
        print(f"{count:>4} {name}")
    titles = ("faults", "acknowledged", "lost", "stranded", "repeated", "stored twice")
    print("\n" + " " * 10 + "".join(f"{title:>14}" for title in titles))
    for topology, row in rows.items():
        print(f"{topology:<10}" + "".join(f"{number:>14,}" for number in row))


def problems_of(verdict):
    jobs = {"lost": verdict.lost, "stranded": verdict.stranded}
    found = [f"{len(names):,} {what}, such as {names[:3]}" for what, names in jobs.items() if names]
    return found + list(dict.fromkeys(verdict.complaints))[:10]


def main():
    arguments, started_at = read_arguments(), time.monotonic()
    # So that the servers are stopped too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    only = "standalone" if arguments.no_persistence else arguments.topology
    results = {topology: play(topology, arguments) for topology in ([only] if only else faults.OF_REDIS)}
    report(results)
    problems = [f"{topology}: {text}" for topology, (_, verdict) in results.items() for text in problems_of(verdict)]
    ending = f"{'FAILED' if problems else 'Passed'} with seed {arguments.seed} in {time.monotonic() - started_at:.0f} s"
    print("", *problems, ending, sep="\n")
    return bool(problems)


if __name__ == "__main__":
    sys.exit(main())
