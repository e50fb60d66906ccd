"""What was promised and what was done, in a file that no fault touches."""

import os
from collections import Counter, defaultdict


def record(path, event, *entries):
    """Each entry is a job's name and its id. One appending write, so that processes can share the file and die."""
    lines = "".join(f"{event} {name} {job_id}\n" for name, job_id in entries)
    descriptor = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)
    try:
        os.write(descriptor, lines.encode())
    finally:
        os.close(descriptor)


class Ledger:
    """A job is known by the name in its payload, as an enqueue that fails gives no id."""

    def __init__(self, path):
        self.path = path
        path.touch()
        self.acknowledged = set()
        self.runs = Counter()
        self.ids = defaultdict(set)
        self._offset = 0

    def read(self):
        """Catch up with the file."""
        with self.path.open("rb") as file:
            file.seek(self._offset)
            whole, newline, _ = file.read().rpartition(b"\n")
        self._offset += len(whole + newline)
        for line in whole.decode().splitlines():
            event, name, job_id = line.split(" ")
            if event == "acknowledged":
                self.acknowledged.add(name)
            else:
                self.runs[name] += 1
            if job_id:
                self.ids[name].add(job_id)
        return self
