"""Every error that Headrace raises on purpose. Each message names the cause and the way out."""

import contextlib
import difflib
import reprlib
from collections.abc import Iterator, Sequence

from headrace.model.health import Cause
from headrace.model.names import reveal

_short = reprlib.Repr()
_short.maxstring = _short.maxother = 80


def quote(value: object) -> str:
    """Show a user's value in a message: short, on one line, with what cannot be seen escaped."""
    return reveal(_short.repr(value))


def suggest(name: str, known: Sequence[str]) -> str:
    """The end of a message about an unknown name."""
    if close := difflib.get_close_matches(name[:100], known, n=1):
        return f"; did you mean {quote(close[0])}?"
    return f"; use one of {', '.join(known)}" if known else "; remove it"


class HeadraceError(Exception):
    """The base of all Headrace's errors."""


class InvalidInput(HeadraceError, ValueError):
    """The input is wrong. Nothing was written."""


class Mismatch(InvalidInput):
    """The input can be read, but a field is missing or of the wrong type. Nothing was written."""


class TooLarge(InvalidInput):
    """The input is past a size limit. Nothing was written."""


class Unprocessable(InvalidInput):
    """The change is well formed, but breaks a rule. Nothing was written."""


class QueueFull(HeadraceError):
    """The queue is at its max_size. Nothing was enqueued."""


class NotFound(HeadraceError, LookupError):
    """What was asked for does not exist, or no longer does."""


class NotInFlight(HeadraceError):
    """The job is not being worked on, so there is nothing to settle or renew."""


class LeaseLost(HeadraceError):
    """The job is in flight under another lease."""


class Conflict(HeadraceError):
    """The job's present state does not allow the change."""


class Duplicate(Conflict):
    """The unique key of the call's job number `index` is held. Nothing was written."""

    def __init__(self, index: int) -> None:
        super().__init__(f"jobs[{index}]: another job holds its unique_key")
        self.index = index


class Unauthenticated(HeadraceError):
    """The request has no token, or an unknown one."""


class Forbidden(HeadraceError):
    """The request's token lacks a scope."""


class RateLimited(HeadraceError):
    """The client has made too many requests, and may make another in `seconds`."""

    def __init__(self, seconds: int) -> None:
        super().__init__(f"this client is past its request limit; try again in {seconds} s")
        self.seconds = seconds


class Unavailable(HeadraceError):
    """Redis is unreachable or full. A change that was under way may or may not have been made."""

    _cause: Cause = "refused"


class Rejected(Unavailable):
    """Redis is there, but will not take this call however often it is sent."""


class StartupError(HeadraceError):
    """A process cannot start as it was configured."""


@contextlib.contextmanager
def about(part: str) -> Iterator[None]:
    """Says which part of a larger input an InvalidInput is about."""
    try:
        yield
    except InvalidInput as error:
        raise type(error)(f"{part}: {error}") from None


@contextlib.contextmanager
def unprocessable() -> Iterator[None]:
    """For a rule that elsewhere makes input malformed, but here only makes it unusable."""
    try:
        yield
    except InvalidInput as error:
        raise Unprocessable(str(error)) from None
