"""Whether a drain slows down with a long backlog or many queues."""

from tests.bench.figures import Figure

JOBS = 100_000
QUEUES = 1000


def figure(row):
    return Figure("Headrace's drain", row, "Jobs per second")


PLAIN, DEEP, WIDE = map(figure, ["One queue", "Ten times the backlog", f"Spread over {QUEUES:,} queues"])


def _drain(trial):
    trial.enqueue("bulk")
    return trial.drain()


def _plain(bench):
    if PLAIN not in bench.shared:
        bench.shared[PLAIN] = _drain(bench.trial(jobs=JOBS))
    return bench.shared[PLAIN]


def _deep(bench):
    """Only the first tenth is drained: after that the backlog is no longer long."""
    trial = bench.trial(jobs=JOBS)
    backlog = 10 * trial.jobs
    trial.enqueue("bulk", backlog)
    return trial.drain_part(backlog)


def _wide(bench):
    return _drain(bench.trial(jobs=JOBS, queues=[f"q{n}" for n in range(QUEUES)]))


def backlog(bench):
    """A drain with 1,000,000 jobs waiting, beside one with 100,000."""
    for cell, measure in bench.in_turn([(PLAIN, _plain), (DEEP, _deep)]):
        yield cell, measure(bench)


def queues(bench):
    """A drain of 100,000 jobs in 1,000 queues, beside the same in one."""
    for cell, measure in bench.in_turn([(PLAIN, _plain), (WIDE, _wide)]):
        yield cell, measure(bench)
