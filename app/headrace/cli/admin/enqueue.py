"""`headrace enqueue`."""

import contextlib
import io
import os
import re
import sys
from collections.abc import Iterator
from typing import Any, BinaryIO

import msgspec
import rich_click as click

from headrace.api.bodies.formats import JSON
from headrace.cli.admin.budgets import TOKENS
from headrace.cli.admin.common import BAD_INPUT, INTERRUPTED, REFUSED, Link, Stop, examples, json_flag, linked
from headrace.cli.admin.json_input import read_value
from headrace.cli.admin.output import OutputClosed, counted, note, print_json, progress_bar, show
from headrace.cli.admin.staging import Stage, checking
from headrace.cli.admin.times import read_duration
from headrace.model.budgets import NewBinding
from headrace.model.errors import Conflict, InvalidInput, QueueFull, Unavailable, about
from headrace.model.job_input import JobChecker, JobInput
from headrace.model.limits import Limits
from headrace.model.options import NewJob

Placed = tuple[str, NewJob]

_SLICE = 1000
_EXPORT_START = re.compile(rb'\{\s*"kind"\s*:\s*"headrace_export"')


def _checker(limits: Limits) -> JobChecker:
    return JobChecker(limits, lambda field, value: JSON.compact(field, value, limits))


def _check(values: Iterator[tuple[str, bytes]], stage: Stage[Placed], limits: Limits) -> None:
    for number, (place, text) in enumerate(values):
        # A checker remembers every set of options that it has met.
        if number % _SLICE == 0:
            checker = _checker(limits)
        with about(place):
            if number == 0 and _EXPORT_START.match(text):
                raise InvalidInput("this is an export; add it with `headrace import`")
            job = checker.check(JSON.decode(text, JobInput, limits))
        stage.add((place, job), len(text))


def _send(link: Link, stage: Stage[Placed], as_json: bool) -> tuple[int, int]:
    """Returns how many were duplicates, and how many were folded."""
    sent = duplicates = folded = 0
    with progress_bar("Enqueueing", stage.count, hidden=as_json and sys.stdout.isatty()) as advance:
        for part in stage.slices():
            done = f"Enqueued the {counted(sent, 'job')} before {part[0][0]}" if sent else "Enqueued nothing"
            unsure = f"{done} for certain, and perhaps those from {part[0][0]} to {part[-1][0]}"
            try:
                jobs = link.run(link.store.enqueue([job for _, job in part]))
                # A reader that leaves, as `head` does, must not leave the file half enqueued.
                with contextlib.suppress(OutputClosed):
                    print_json(jobs if as_json else ())
            except (QueueFull, Conflict) as error:
                raise Stop(f"{error}. {done}") from None
            except InvalidInput as error:
                # Only the store can judge a budget or a fold. The status for bad input promises that nothing changed.
                raise Stop(f"{error}. {done}", REFUSED if sent else BAD_INPUT) from None
            except Unavailable as error:
                raise Unavailable(f"{error}. {unsure}") from None
            except KeyboardInterrupt:
                raise Stop(f"interrupted. {unsure}", INTERRUPTED) from None
            sent, duplicates = sent + len(jobs), duplicates + sum(job.duplicate for job in jobs)
            folded += sum(job.folded for job in jobs)
            advance(len(jobs))
    return duplicates, folded


def _enqueue_file(link: Link, file: BinaryIO, as_json: bool) -> None:
    limits = link.store.limits
    link.run(link.store.ping())
    with Stage[Placed](_SLICE) as stage:
        with checking(file, limits.max_body_bytes) as values:
            _check(values, stage, limits)
        duplicates, folded = _send(link, stage, as_json)
    if not as_json:
        skipped = f" Skipped {counted(duplicates, 'duplicate')}." if duplicates else ""
        joined = f" Folded {counted(folded, 'job')} into others." if folded else ""
        show(f"Enqueued {counted(stage.count - duplicates - folded, 'job')}.{skipped}{joined}")


def _duration(flag: str, text: str | None) -> int | None:
    with about(flag):
        return None if text is None else read_duration(text)


def _to_fields(flags: dict[str, Any]) -> dict[str, Any]:
    """The job's fields that the flags stand for."""
    fields = dict(flags)
    fields["delay_ms"] = _duration("--delay", fields.pop("delay"))
    fields["expires_in_ms"] = _duration("--expires-in", fields.pop("expires_in"))
    budget, bucket, cost = map(fields.pop, ("budget", "bucket", "cost"))
    if budget is not None:
        fields["budgets"] = [NewBinding(budget, cost, bucket)]
    elif (bucket, cost) != (None, None):
        raise click.UsageError("--bucket and --cost need a --budget")
    key, wait_ms = fields.pop("debounce"), _duration("--debounce-wait", fields.pop("debounce_wait"))
    if (key is None) != (wait_ms is None):
        raise click.UsageError("--debounce and --debounce-wait go together; give both")
    fields["debounce"] = None if key is None else {"key": key, "wait_ms": wait_ms}
    return fields


def _enqueue_one(link: Link, payload: str, fields: dict[str, Any], as_json: bool) -> None:
    limits = link.store.limits
    with about("PAYLOAD"):
        fields["payload"] = msgspec.Raw(read_value(io.BytesIO(os.fsencode(payload)), limits.max_body_bytes))
    text = msgspec.json.encode({name: value for name, value in fields.items() if value is not None})
    [job] = link.run(link.store.enqueue([_checker(limits).check(JSON.decode(text, JobInput, limits))]))
    if as_json:
        print_json([job])
        return
    show(job.id)
    if job.duplicate:
        note("That job holds the unique key already, so none was added.")
    elif job.folded:
        note("That job was waiting with the debounce key, so it has this payload now, and none was added.")


@click.command(
    epilog=examples(
        "headrace enqueue emails welcome '{\"user\": 42}' --delay 5m",
        "headrace enqueue sync contacts --group acme --budget crm --bucket acme",
        "headrace enqueue --file jobs.jsonl",
        'jq \'.[] | {queue: "emails", type: "welcome", payload: .}\' users.json | headrace enqueue',
    )
)
@click.argument("queue", required=False)
@click.argument("type", required=False)
@click.argument("payload", required=False)
@click.option("--priority", type=int, metavar="N", help="0 to 65535. Lower goes first.")
@click.option("--delay", metavar="DURATION", help="Start no sooner than this from now: 30s, 5m, 2h.")
@click.option("--retry-limit", type=int, metavar="N", help="Retries after a failed attempt.")
@click.option("--unique-key", metavar="KEY", help="Add nothing while a waiting job has this key.")
@click.option("--group", metavar="NAME", help="Groups take turns, within a queue and priority.")
@click.option("--sequence", metavar="NAME", help="Jobs with the same one run one at a time, in order.")
@click.option("--budget", metavar="KEY", help="Start only when it can pay this budget.")
@click.option("--bucket", metavar="NAME", help="The budget's bucket that it pays from.")
@click.option("--cost", type=TOKENS, metavar="N", help="Tokens that each start takes. Default: 1.")
@click.option("--expires-in", metavar="DURATION", help="Start no attempt later than this from now.")
@click.option("--debounce", metavar="KEY", help="Replace the payload of a job with this key that has not started.")
@click.option("--debounce-wait", metavar="DURATION", help="How long each such enqueue puts the job off.")
@click.option("--file", "-f", type=click.File("rb"), metavar="FILE", help="JSON or JSON Lines; - is standard input.")
@json_flag
@linked
def enqueue(link: Link, payload: str | None, file: BinaryIO | None, as_json: bool, **flags: Any) -> None:
    """Enqueue one job, or the jobs in a file or on standard input.

    PAYLOAD is JSON, and {} if left out. A file's jobs are written as for POST /jobs, and all are checked first.
    """
    is_described = any(value is not None for value in (payload, *flags.values()))
    if file and is_described:
        raise click.UsageError("--file takes no QUEUE, TYPE or job options; put them in each of its jobs")
    if flags["type"] is not None:
        _enqueue_one(link, "{}" if payload is None else payload, _to_fields(flags), as_json)
    elif file or not (is_described or sys.stdin is None or sys.stdin.isatty()):
        _enqueue_file(link, file or sys.stdin.buffer, as_json)
    else:
        raise InvalidInput("give QUEUE and TYPE, or --file, as in: headrace enqueue emails welcome '{\"user\": 42}'")
