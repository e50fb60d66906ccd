"""How soon an idle worker starts a job that another process enqueues."""

from tests.bench.figures import Figure
from tests.bench.roster import BULLMQ

WAITS = "Milliseconds until a job starts"
P50, P99 = "From its enqueue, p50", "From its enqueue, p99"
# Node is slow until it has compiled what is hot.
WARM_UP = 5000


def _waits(bench, jobs, delay_ms, columns):
    for contender in bench.contenders([BULLMQ]):
        trial, paced = bench.trial(contender, WARM_UP), bench.scaled(jobs)
        warm_up, trial.jobs = trial.jobs, trial.jobs + paced
        with trial.draining():
            trial.produce("paced", warm_up, paced, delay_ms)
        trial.ran.check(trial.jobs)
        for column, value in zip(columns, trial.ran.lateness(trial.due), strict=True):
            yield Figure(WAITS, contender.name, column), value


def latency(bench):
    """From an enqueue to the job's start, on an idle worker."""
    return _waits(bench, 800, 0, [P50, P99])


def lateness(bench):
    """From when a scheduled job is due to its start."""
    return _waits(bench, 400, 1000, ["From when it is due, p50", "From when it is due, p99"])
