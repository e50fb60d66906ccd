"""The processes under test: two API pods and some workers."""

import contextlib

import psutil

from tests.support.manual import ROOT
from tests.support.processes import Server, Worker, location_flags


class Fleet:
    def __init__(self, location, ledger, workers):
        flags = location_flags(location)
        self.pods = [Server(*flags) for _ in range(2)]
        self.workers = [
            Worker("tests.chaos.tasks:app", *flags, "--concurrency", 50, cwd=ROOT, CHAOS_LEDGER=str(ledger.path))
            for _ in range(workers)
        ]
        self._complaints = []

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            for member in (*self.pods, *self.workers):
                stack.enter_context(member)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    @contextlib.contextmanager
    def killed(self, member):
        self._complaints += _complaints_of(member)
        member.kill()
        yield
        member.start()

    def restart(self, member):
        """As a deployment would."""
        code = member.stop()
        self._complaints += _errors_of(member) + [f"a process that was told to stop exited with {code}"] * bool(code)
        member.start()

    @contextlib.contextmanager
    def paused(self, member):
        family = member.family()
        _each(psutil.Process.suspend, family)
        try:
            yield
        finally:
            _each(psutil.Process.resume, family)

    def complaints(self):
        """No fault may make another process exit, or log an error."""
        return self._complaints + [text for member in (*self.pods, *self.workers) for text in _complaints_of(member)]


def _each(action, processes):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            action(process)


def _errors_of(member):
    return [f"a process logged {entry}" for entry in member.entries if entry["level"] in ("error", "critical")]


def _complaints_of(member):
    has_exited = member.process.poll() is not None
    return _errors_of(member) + [f"a process exited: {member.output[-2000:]}"] * has_exited
