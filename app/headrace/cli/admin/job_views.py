"""Jobs, laid out for a person."""

from collections.abc import Iterator, Sequence

import msgspec
from rich.console import RenderableType
from rich.table import Column, Table
from rich.text import Text

from headrace.cli.admin.output import as_json, escape, number_column, screen_width, styled, styled_name, table
from headrace.cli.admin.times import local_time
from headrace.model.jobs import ErrorRecord, Job

_COLOURS = {"scheduled": "blue", "ready": "cyan", "in_flight": "yellow", "completed": "green", "dead": "red"}
_VALUES = ("payload", "meta", "checkpoint", "result")
_IN_STATUS = ("dead_reason", "held_by")
_PREVIEW_LENGTH = 60


def _status(job: Job) -> Text:
    reason = f"held by {job.held_by}" if job.held_by else job.dead_reason
    return styled(f"{job.status} ({reason})" if reason else job.status, _COLOURS[job.status])


def _preview(job: Job, width: int) -> Text:
    # No character takes more than four bytes. A tab between tokens is a mark for Python, not data.
    text = styled(bytes(job.payload or b"")[: 4 * width + 4].replace(b"\t", b"").decode(errors="ignore"), "dim")
    text.truncate(width, overflow="ellipsis")
    return text


def job_table(jobs: Sequence[Job], *, header: bool) -> Table:
    """The start of each payload gets whatever room the other columns leave."""
    titles = ["ID", "QUEUE", "TYPE", "STATUS", "ATTEMPTS"]
    rows = [
        [styled(job.id), styled_name(job.queue), styled_name(job.type), _status(job), styled(str(job.attempts))]
        for job in jobs
    ]
    used = sum(max(len(title), *(row[n].cell_len for row in rows)) + 2 for n, title in enumerate(titles))
    columns: list[str | Column] = [Column("ID", no_wrap=True), *titles[1:4], number_column("ATTEMPTS")]
    if (room := min(screen_width() - used, _PREVIEW_LENGTH)) >= len("PAYLOAD"):
        columns.append("PAYLOAD")
        for row, job in zip(rows, jobs, strict=True):
            row.append(_preview(job, room))
    return table(columns, rows, header=header)


def fields_of(job: Job) -> dict[str, msgspec.Raw]:
    """Those that the API would show, each as JSON."""
    return msgspec.json.decode(msgspec.json.encode(job), type=dict[str, msgspec.Raw])


def job_details(job: Job, errors: Sequence[ErrorRecord], why_held: str | None) -> Iterator[RenderableType]:
    fields = fields_of(job)
    values = {name: fields.pop(name) for name in _VALUES if name in fields}
    rows = ([name, _field(job, name, text)] for name, text in fields.items() if name not in _IN_STATUS)
    yield table([Column(style="bold", no_wrap=True), ""], rows, header=False)
    if why_held:
        yield from ("", styled("held", "bold yellow"), _indented(why_held))
    for name, value in values.items():
        yield from ("", styled(name, "bold"), _indented(msgspec.json.format(as_json(value), indent=2)))
    for error in errors:
        yield from ("", styled(f"error {error.attempt}, {local_time(error.failed_at)}", "bold red"))
        yield _indented(f"{error.error_type}: {error.message}" if error.error_type else error.message)
        if error.backtrace:
            yield _indented(error.backtrace, "dim")


def _field(job: Job, name: str, text: msgspec.Raw) -> str | Text:
    value = getattr(job, name)
    if name == "status":
        return _status(job)
    if name.endswith("_at"):
        return local_time(value)
    return styled_name(value) if isinstance(value, str) else as_json(text)


def _indented(text: str, style: str = "") -> Text:
    """The indent keeps users' lines from passing for the command's own."""
    lines = text.replace("\r\n", "\n").rstrip("\n").split("\n")
    return Text("\n".join(f"  {escape(line.expandtabs(4))}" for line in lines), style)
