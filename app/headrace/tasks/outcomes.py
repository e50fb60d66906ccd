"""Exceptions by which a task chooses its job's outcome."""

from headrace.tasks.times import Duration, millis


class Retry(Exception):
    """Fail this attempt, and retry after `delay` instead of the usual wait. The retry limit still applies."""

    def __init__(self, delay: Duration | None = None) -> None:
        super().__init__(delay)
        self._delay_ms = None if delay is None else millis("delay", delay)

    def __str__(self) -> str:
        return str(self.__cause__ or "the task asked for a retry")


class Snooze(Exception):
    """Run again after `delay`, using no attempt and recording no error.

    With the name of one of the job's budgets, nothing else starts from the job's bucket until then either.
    """

    def __init__(self, delay: Duration, *, budget: str | None = None) -> None:
        super().__init__(delay)
        self._delay_ms = millis("delay", delay)
        self._budget = budget


class Abort(Exception):
    """Fail for good, whatever retries are left."""

    def __init__(self, reason: str = "the task gave up") -> None:
        super().__init__(reason)
