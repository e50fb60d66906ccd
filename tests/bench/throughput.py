"""Jobs per second, beside other queues, taking turns on one Redis.

A contender is one process, given a Redis URL and a number of jobs. After a warm-up it enqueues that many from 100
callers, as many again 1,000 a call, and then drains them all at concurrency 100. Payloads are 120 bytes, and a job does
nothing but count itself. It prints {"rates": {work: jobs per second}, "ran_once": n, "left": n}.
"""

import argparse
import json
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.manual import ROOT
from tests.support.redis_server import RedisServer

BULLMQ = "bullmq@6.7.12"
CONTENDERS = Path(__file__).parent / "contenders"
SCRATCH = ROOT / ".scratch" / "bench"


def install_contenders():
    if not shutil.which("npm"):
        sys.exit("The benchmark runs BullMQ, which needs Node.js and npm on the PATH.")
    SCRATCH.mkdir(parents=True, exist_ok=True)
    subprocess.run(["npm", "install", "--silent", "--prefix", SCRATCH, BULLMQ, "ioredis@5"], check=True)
    return {
        "Headrace": [sys.executable, CONTENDERS / "headrace_python.py"],
        f"BullMQ {BULLMQ.partition('@')[2]} (Node)": ["node", CONTENDERS / "bullmq.mjs"],
    }


def run(name, command, server, jobs):
    server.client.execute_command("FLUSHALL", "SYNC")
    output = subprocess.run([*command, server.url, str(jobs)], cwd=SCRATCH, stdout=subprocess.PIPE, check=True).stdout
    report = json.loads(output)
    if report["ran_once"] != 2 * jobs or report["left"]:
        sys.exit(f"{name} did not run each of {2 * jobs:,} jobs exactly once: {report}")
    return report["rates"]


def spread(values, form):
    return f"{statistics.median(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def print_table(rounds):
    ours, *peers = rounds[0]
    works = list(rounds[0][ours])
    rows = [["Jobs per second", *works]]
    rows += [[name, *(spread([each[name][work] for each in rounds], ",.0f") for work in works)] for name in rounds[0]]
    for peer in peers:
        ratios = ([each[ours][work] / each[peer][work] for each in rounds] for work in works)
        rows.append([f"Ratio to {peer}", *(spread(values, ".2f") for values in ratios)])
    for row in rows:
        print("".join(f"{cell:32}" for cell in row))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--thousands", type=int, default=30, help="thousands of jobs in each way of enqueuing")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    contenders = install_contenders()
    with tempfile.TemporaryDirectory() as directory, RedisServer(directory) as server:
        print(f"{server.version}, no persistence. Median (range) of {options.rounds} rounds.")
        rounds = [
            {name: run(name, command, server, 1000 * options.thousands) for name, command in contenders.items()}
            for _ in range(options.rounds)
        ]
    print_table(rounds)


if __name__ == "__main__":
    main()
