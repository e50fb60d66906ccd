from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from headrace.model.errors import InvalidInput
from headrace.model.schedules import check_expression, check_zone, next_run

NEW_YORK = "America/New_York"


def millis(text, zone="UTC"):
    return int(datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(zone)).timestamp()) * 1000


def runs_on(day, next_day, expression):
    """Asked afresh every ten minutes, as by a server that is sometimes late, and after each run."""
    start, end = millis(day, NEW_YORK), millis(next_day, NEW_YORK)
    runs = {next_run(expression, NEW_YORK, at) for at in range(start - 1000, end, 600_000)}
    runs |= {next_run(expression, NEW_YORK, run) for run in runs}
    return sorted(run for run in runs if run < end)


@pytest.mark.parametrize(
    ("day", "next_day", "hours"), [("2027-03-14", "2027-03-15", 23), ("2027-11-07", "2027-11-08", 25)]
)
@pytest.mark.parametrize("seconds", ["", "0 "])
def test_when_the_clocks_change_fixed_times_fire_once_and_intervals_have_no_gap(day, next_day, hours, seconds):
    assert len(runs_on(day, next_day, f"{seconds}30 2 * * *")) == 1
    assert len(runs_on(day, next_day, f"{seconds}30 1 * * *")) == 1
    start = millis(day, NEW_YORK)
    assert runs_on(day, next_day, f"{seconds}*/15 * * * *") == [start + n * 900_000 for n in range(4 * hours)]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("* * * * *", "2027-01-01 12:01"),
        ("*/10 * * * * *", "2027-01-01 12:00:10"),
        (" @Daily ", "2027-01-02"),
        ("@weekly", "2027-01-03"),
        ("0 6 * * MON-FRI", "2027-01-04 06:00"),
        ("0 0 ? * 7", "2027-01-03"),
        ("0 0 15 * mon", "2027-01-04"),
        ("0 0 L feb *", "2027-02-28"),
        ("0 0 * * 5#2", "2027-01-08"),
        ("0 0 0 1 1 * 2031/2", "2031-01-01"),
        ("0 0 0 1 1 * 2020-2026", None),
    ],
)
def test_the_next_run(expression, expected):
    run = next_run(check_expression("expression", expression), "UTC", millis("2027-01-01 12:00") + 999)

    assert run == (expected and millis(expected)), datetime.fromtimestamp(run / 1000, UTC)


@pytest.mark.parametrize(
    ("expression", "reason"),
    [
        ("", "it has 0 field"),
        ("61 * * * *", "bad minute"),
        ("0 0 30 2 *", "bad day-of-month"),
        ("*/0 * * * *", "bad minute"),
        ("@reboot", "the aliases are @yearly"),
        ("* * * * * * 27", "bad year"),
    ],
)
def test_a_bad_expression_says_what_is_wrong(expression, reason):
    with pytest.raises(InvalidInput, match=reason):
        check_expression("expression", expression)


@pytest.mark.parametrize(("name", "way_out"), [("America/NewYork", "'America/New_York'"), ("../x", "use an IANA name")])
def test_a_bad_time_zone_shows_the_way_out(name, way_out):
    with pytest.raises(InvalidInput, match=way_out):
        check_zone("timezone", name)
