"""What comparing a value with its copy can find."""

from typing import NamedTuple

from headrace.model.errors import quote
from headrace.tasks.values import scalars


class Change(NamedTuple):
    """Something that arrives in another form. Its text holds no data, so it can go to a log."""

    text: str
    annotation: str | None = None
    """One that would keep the form."""


class Lost(Exception):
    """A field or a number would not arrive. The path is filled in as the comparison unwinds."""

    def __init__(self, reason: str) -> None:
        self._reason = reason
        self._path: list[tuple[str, bool]] = []
        self._record = ""

    def in_field(self, record: object, name: str) -> "Lost":
        self._path.insert(0, (f".{name}", False))
        self._record = type(record).__name__
        return self

    def at_key(self, key: object) -> "Lost":
        self._path.insert(0, (f"[{quote(key)}]", True))
        self._record = ""
        return self

    def describe(self, *, for_log: bool = False) -> str:
        """A dict's keys are data, which stays out of the log."""
        path = self._record + "".join("[...]" if is_key and for_log else step for step, is_key in self._path)
        return f"{path or 'it'} does not survive the trip through JSON: {self._reason}"


class Altered(Lost):
    """It would arrive, but with another value."""


def name_of(kind: type) -> str:
    """As an annotation would have it."""
    if kind.__module__.startswith("pathlib"):
        return "PurePath" if kind.__name__.startswith("Pure") else "Path"
    if kind.__module__.startswith("freezegun"):
        kind = scalars.base_of(kind)
    return "None" if kind is type(None) else kind.__name__
