"""Translates mininq's cron expressions, whose week runs from 1 to 7, and whose day and weekday must both match."""

import re

from headrace.model.errors import InvalidInput
from headrace.model.schedules import DEFAULT_ZONE, check_expression, next_run

_WEEKDAYS = re.compile(r"([1-7]|[a-z]{3,9}|[*?])(?:-([1-7]|[a-z]{3,9}))?(/[1-7])?")


def to_native(expression: str, now: int) -> str:
    fields = expression.lower().split()
    try:
        if len(fields) in (6, 7):
            fields[4] = re.sub("[a-z]+", lambda month: month[0][:3], fields[4])
            fields[5] = "+" + ",".join(map(_weekdays, fields[5].split(",")))
        elif not (len(fields) == 1 and fields[0].startswith("@")):
            raise InvalidInput
        native = check_expression("", " ".join(fields))
    except InvalidInput:
        raise InvalidInput(
            "Invalid cron expression: write second, minute, hour, day, month and weekday, as in '0 30 6 * * MON-FRI'"
        ) from None
    if next_run(native, DEFAULT_ZONE, now) is None:
        raise InvalidInput("Cron expression has no upcoming runs")
    return native


def _weekdays(text: str) -> str:
    if not (match := _WEEKDAYS.fullmatch(text)):
        raise InvalidInput
    first, last, step = match.groups("")
    if first in "*?":
        return f"*{last}{step}"
    # An open range ends on Saturday. Natively it would run on to a second Sunday.
    ends = [first, last or "7"] if last or step else [first]
    return "-".join(str(int(end) - 1) if end.isdigit() else end[:3] for end in ends) + step
