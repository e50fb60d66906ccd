"""What the operator's commands print. Results go to standard output, and everything else to standard error."""

import contextlib
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence

import msgspec
from rich.console import Console, RenderableType
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Column, Table
from rich.text import Text

from headrace.model.names import name_parts

# JSON lets these stand unescaped in a string, though they can drive a terminal or reorder its text.
_LOOSE_IN_JSON = re.compile("[\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_UNBOUNDED_WIDTH = 1_000_000


class OutputClosed(Exception):
    """Whoever was reading standard output has left, as `head` does."""


def escape(text: str) -> str:
    """Users' text on one line, with nothing that a terminal would act on."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else each.encode("unicode_escape").decode() for each in text)


def styled(text: str, style: str = "") -> Text:
    """Rich would read a plain string as markup."""
    return Text(escape(text), style)


def styled_name(name: str) -> Text:
    """A queue, type or other name, with whatever would make it look like another as a coloured escape."""
    return Text.assemble(*((part, "yellow" if is_escape else "") for part, is_escape in name_parts(name)))


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def write(data: bytes) -> None:
    try:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
    except OSError as error:
        # Python flushes again as it exits, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            raise OutputClosed from None
        raise


def as_json(value: object) -> str:
    """On one line. Users' values are copied as text, so their numbers stay exact."""
    text = msgspec.json.encode(value).decode(errors="replace").replace("\n", " ").replace("\r", " ")
    return _LOOSE_IN_JSON.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def print_json(values: Iterable[object]) -> None:
    write("".join(f"{as_json(value)}\n" for value in values).encode())


def screen_width() -> int:
    return Console().width if sys.stdout.isatty() else _UNBOUNDED_WIDTH


def show(*parts: RenderableType) -> None:
    """Fitted to a terminal, and whole anywhere else."""
    console = Console(width=screen_width(), highlight=False)
    with console.capture() as capture:
        for part in parts:
            console.print(styled(part) if isinstance(part, str) else part, soft_wrap=isinstance(part, str | Text))
    text = "".join(f"{line.rstrip()}\n" for line in capture.get().splitlines())
    write(text.encode(sys.stdout.encoding, errors="backslashreplace"))


def note(message: str) -> None:
    sys.stderr.write(f"{escape(message)}\n")


def styled_count(count: int) -> Text:
    return styled(f"{count:,}", "" if count else "dim")


def number_column(title: str) -> Column:
    return Column(title, justify="right", no_wrap=True)


def table(columns: Sequence[str | Column], rows: Iterable[Sequence[str | Text]], *, header: bool = True) -> Table:
    """On a narrow terminal, the columns that are given by title alone fold."""
    made = Table(
        *(Column(column, overflow="fold") if isinstance(column, str) else column for column in columns),
        box=None,
        pad_edge=False,
        show_header=header,
    )
    for row in rows:
        made.add_row(*(styled(cell) if isinstance(cell, str) else cell for cell in row))
    return made


@contextlib.contextmanager
def progress_bar(label: str, total: int | None, *, hidden: bool = False) -> Iterator[Callable[[int], None]]:
    """Yields a function that advances it. It is drawn only on a terminal."""
    with Progress(
        TextColumn(label),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=hidden or not sys.stderr.isatty(),
    ) as progress:
        task = progress.add_task(label, total=total)
        yield lambda amount: progress.advance(task, amount)
