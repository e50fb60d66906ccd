import time

import pytest
from structlog.testing import capture_logs

from headrace import Retry, Snooze
from headrace.model import units
from headrace.model.options import JobOptions
from headrace.model.patches import Patch
from headrace.tasks.options import to_fields, to_job_options

DAY = 86_400_000


@pytest.fixture
def problems(monkeypatch):
    monkeypatch.setattr(units, "_quiet_until", {})
    with capture_logs() as entries:
        yield lambda: [entry["problem"] for entry in entries]


@pytest.mark.parametrize(
    ("field", "value", "words"),
    [
        ("ready_at", lambda now: int(now), "Unix seconds"),
        ("ready_at", lambda now: 60_000, "a duration"),
        ("delay_ms", lambda now: int(1000 * now), "a moment,"),
        ("delay_ms", lambda now: int(now) | 1, "a moment in Unix seconds"),
        ("delay_ms", lambda now: 5 * 10**9, "nanoseconds, and lasts 57 days; give a duration in milliseconds"),
    ],
)
def test_what_was_meant_is_named(problems, field, value, words):
    units.watch_options(JobOptions("q", "t", **{field: value(time.time())}))

    [problem] = problems()
    assert problem.startswith(f"{field} looks like {words}")


def test_times_that_may_well_be_meant_pass_in_silence(problems):
    for moment in (0, 1, 1000 * int(time.time()), 10**14 - 1):
        units.watch_patch(Patch(ready_at=moment))
    for duration in (0, 30, 21 * DAY, 30 * DAY, 365 * DAY, 36_500 * DAY, 2**32 - 1, 10**12, 10**14 - 1):
        units.watch_duration("delay_ms", duration)

    assert problems() == []


def test_a_warning_comes_again_once_its_field_has_been_quiet(problems, monkeypatch):
    monkeypatch.setattr(units, "_QUIET_SECONDS", 0)
    for _ in range(2):
        units.watch_patch(Patch(ready_at=1_800_000_000))

    assert len(problems()) == 2


@pytest.mark.parametrize(
    ("name", "use"),
    [
        ("delay", lambda moment: to_job_options("t", {"delay": moment}, fill=None)),
        ("keep_dead", lambda moment: to_fields({"keep_dead": moment})),
        ("delay", Retry),
        ("delay", Snooze),
    ],
)
def test_python_is_warned_in_its_own_names_and_unit(problems, name, use):
    use(5_000_000)
    use(time.time() + 60)

    [problem] = problems()
    assert problem.startswith(f"{name} looks like a moment")
    assert problem.endswith("give a duration in seconds")
