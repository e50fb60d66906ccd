"""A consumer over HTTP that notes each attempt in a shared file. Its arguments: URL, "stream" or "claim", FILE."""

import json
import os
import random
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from tests.support.http import plain_client

SLOTS = 4


def note(log, event, **fields):
    """One write to a file opened for appending, so the order of the lines is the order of the events."""
    os.write(log, json.dumps({"event": event, "pid": os.getpid(), **fields}).encode() + b"\n")


def work(http, log, job):
    attempt, lease = f"{job['id']} {job['lease']}", {"lease": job["lease"]}
    note(log, "start", attempt=attempt, job=job)
    time.sleep(random.uniform(0, 0.02))
    note(log, "end", attempt=attempt)
    if random.random() < 0.1:
        reply = http.post(f"/jobs/{job['id']}/failure", json={**lease, "message": "boom"})
    else:
        reply = http.post(f"/jobs/{job['id']}/success", json=lease)
    if reply.is_success:
        note(log, "accepted", attempt=attempt)


def claim_for_ever(http, log):
    while True:
        for job in http.post("/jobs/claim", json={"wait_ms": 1000, "lease_ms": 1000}).json()["jobs"]:
            work(http, log, job)


def main(url, way, path):
    log = os.open(path, os.O_WRONLY | os.O_APPEND)
    with plain_client(url) as http, ThreadPoolExecutor(SLOTS) as threads:
        if way == "claim":
            list(threads.map(claim_for_ever, [http] * SLOTS, [log] * SLOTS))
        with http.stream("GET", f"/jobs/take?prefetch={SLOTS}") as stream:
            for line in filter(str.strip, stream.iter_lines()):
                threads.submit(work, http, log, json.loads(line))


if __name__ == "__main__":
    main(*sys.argv[1:])
