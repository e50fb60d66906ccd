"""Checks the stored parts of an export's items, which scripts would otherwise trust. Unknown fields pass."""

from functools import lru_cache, reduce
from operator import getitem
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Raw, Struct

from headrace.model.archive import BucketItem, BudgetItem, EntryItem, GroupItem, Item, JobItem, Name, SettingsItem
from headrace.model.budgets import Policy, check_policy, check_pool
from headrace.model.errors import InvalidInput, about
from headrace.model.expressions import Expression
from headrace.model.jobs import ErrorRecord, Job
from headrace.model.limits import Limits
from headrace.model.mismatch import Path, explain
from headrace.model.options import FLOW_OPTIONS, Count, JobOptions, Lane, Priority, encode_options
from headrace.model.queues import SettingsPatch
from headrace.model.schedules import check_expression, check_zone
from headrace.model.times import LATEST_TIME, Millis
from headrace.model.webhooks import Hidden, Webhook, parse_own_secret

T = TypeVar("T", bound=Struct)

ANY_LENGTH = Limits(max_name_length=2**31)
"""For names that were stored under limits that are not known here."""

# What a new job's record leaves out.
_IMPLIED = {"id": "", "priority": 0, "attempts": 0, "created_at": 0, "ready_at": 0}


class _Routing(Struct, kw_only=True):
    queue: Name
    lane: Lane = "pull"
    unique_space: str = "native"
    checkpoint: str = ""


class _State(Struct):
    """What scripts compute with, beyond what a Job's types vouch for."""

    priority: Priority = 0
    ready_at: Millis | None = None
    delay_ms: Millis = 0
    disconnects: Count = 0
    error_count: Count = 0
    lease: str = ""
    heard_at_us: Annotated[str, Meta(pattern=r"^[0-9]{1,17}\Z")] = "0"
    lease_period_ms: Millis = 0
    purge_at: Millis | None = None
    folds: Count = 0


class _View(Job, kw_only=True):
    hidden: Hidden = Hidden()


class _Body(Struct):
    webhook: Webhook | None = None
    hidden: Hidden = Hidden()


class _Group(Struct, kw_only=True):
    paused: bool
    timezone: str | None = None
    paused_at: Millis | None = None
    resumed_at: Millis | None = None


class _Entry(_Group):
    expression: str
    zone: str
    last_enqueue_at: Millis | None = None


class _Budget(Struct, kw_only=True):
    created_at: Millis = 0
    updated_at: Millis = 0
    paused_until: Millis | None = None
    declared: Policy | None = None
    declared_at: Millis = 0


class _Bucket(Struct):
    policy: Policy | None = None
    paused_until: Millis | None = None


def _holds_null(value: Any, depth: int = 2) -> bool:
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return value is None or (depth > 0 and any(_holds_null(part, depth - 1) for part in parts))


def _fields(text: bytes | Raw, values: Any = Any) -> dict[str, Any]:
    try:
        return msgspec.json.decode(text, type=dict[str, values])
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InvalidInput(f"is not a JSON object that can be stored ({error})") from None


def _known(fields: dict[str, Any], shape: type[T]) -> T:
    """The fields that `shape` names. Lua would take a null for a value."""
    known = {name: fields[name] for name in shape.__struct_fields__ if name in fields}
    for name, value in known.items():
        if _holds_null(value):
            raise InvalidInput(f"{name}: must not be or hold null; leave it out")

    def value_at(path: Path) -> object:
        return reduce(getitem, path, known)  # type: ignore[arg-type]

    try:
        return msgspec.convert(known, shape)
    except msgspec.ValidationError as error:
        raise explain(error, shape, value_at) from None


def _options(text: bytes) -> dict[str, Any]:
    fields = _fields(text)
    # See TAIL_MARK in lua/lib/jobs/decode.lua.
    if b'"payload":' in msgspec.json.encode(fields):
        raise InvalidInput("must not hold a payload, which belongs in the body")
    _known(fields, _Routing)
    return fields


def _check_flow(fields: dict[str, Any], never_stored: tuple[str, ...], rivals: tuple[str, ...]) -> None:
    """The rules of an enqueue. `rivals` are the other fields that those rules may look at."""
    for name in never_stored:
        if name in fields:
            raise InvalidInput(f"{name}: is never stored here; leave it out")
    if fields.keys().isdisjoint(FLOW_OPTIONS):
        return
    given = {name: fields[name] for name in (*FLOW_OPTIONS, *rivals) if name in fields}
    options = _known(given | {"queue": "q", "type": "t"}, JobOptions)
    encode_options(options, ANY_LENGTH)
    if options.budgets == []:
        raise InvalidInput("budgets: must not be empty; leave it out")
    for number, binding in enumerate(options.budgets or ()):
        if binding.cost is None:
            raise InvalidInput(f"budgets[{number}].cost: is required")
        if binding.create_with:
            raise InvalidInput(f"budgets[{number}].create_with: is never stored; give the budget a line of its own")


@lru_cache(maxsize=64)
def _check_head(text: bytes) -> tuple[Job, _State]:
    fields = _options(text)
    job, state = _known(_IMPLIED | fields, Job), _known(fields, _State)
    if (state.purge_at is not None) != (job.status in ("completed", "dead")):
        raise InvalidInput("purge_at: belongs to every finished job, and to no other")
    _check_flow(fields, never_stored=("fold", "expires_in_ms", "waits_for"), rivals=("unique_key",))
    if job.status == "dead" and job.halts_sequence and state.purge_at != LATEST_TIME:
        raise InvalidInput(f"purge_at: must be {LATEST_TIME} for a job that halts its sequence, since that one is kept")
    if job.status == "scheduled" and state.ready_at is None and job.held_by != "sequence":
        raise InvalidInput("ready_at: is required for a scheduled job")
    if (job.unique_key is None) != (job.unique_while is None):
        raise InvalidInput("unique_while: belongs to every job with a unique_key, and to no other")
    return job, state


def _payload_first(body: Raw) -> Raw:
    """Scripts find the body by its first key, and a tool may have sorted them."""
    with about("body"):
        fields = _fields(body, Raw)
        if "payload" not in fields:
            raise InvalidInput("payload: is required")
    return Raw(msgspec.json.encode({"payload": fields["payload"]} | fields))


def _check_job(item: JobItem) -> None:
    with about("head"):
        job, state = _check_head(bytes(item.head))
    item.body = _payload_first(item.body)
    may_be_open = job.batch and job.status in ("scheduled", "ready") and job.dequeued_at is None
    if item.holds_key and job.unique_key is None and not may_be_open:
        raise InvalidInput("holds_key: needs a unique_key in the head, or a batch and a job that has not started")
    if "body" in item.data:
        raise InvalidInput("data: must not hold a second body")
    if len(item.errors) > state.error_count:
        raise InvalidInput(f"errors: has {len(item.errors)} records, but the head's error_count is {state.error_count}")
    for number, record in enumerate(item.errors):
        with about(f"errors[{number}]"):
            _known(_fields(record), ErrorRecord)
    # As a consumer will get it.
    _check_view(msgspec.json.encode(_IMPLIED | _fields(item.head, Raw) | item.data | _fields(item.body, Raw)), _View)


def _check_view(view: bytes | Raw, shape: type[_View | _Body]) -> None:
    try:
        hidden = msgspec.json.decode(view, type=shape).hidden
    except msgspec.ValidationError as error:
        raise InvalidInput(f"is not a job that can be read: {error}") from None
    if hidden.secret is not None:
        parse_own_secret(hidden.secret)


def _check_entry(item: EntryItem) -> None:
    with about("record"):
        entry = _known(fields := _fields(item.record), _Entry)
        check_expression("expression", entry.expression)
        check_zone("zone", entry.zone)
    # Edited by hand. An older release would end an entry whose expression it cannot read.
    if (plain := Expression(entry.expression).plain) != entry.expression:
        item.record = Raw(msgspec.json.encode(fields | {"expression": plain, "written": entry.expression}))
    with about("options"):
        _known(options := _options(bytes(item.options)), JobOptions)
        _check_flow(options, never_stored=("fold", "expires_at"), rivals=("unique_key", "delay_ms", "ready_at"))
    item.body = _payload_first(item.body)
    _check_view(item.body, _Body)


def _check_budget(item: BudgetItem) -> None:
    check_pool(item.key, None, ANY_LENGTH)
    with about("record"):
        check_policy(_known(fields := _fields(item.record), Policy))
        if declared := _known(fields, _Budget).declared:
            with about("declared"):
                check_policy(declared)


def _check_bucket(item: BucketItem) -> None:
    check_pool(item.key, item.bucket or None, ANY_LENGTH)
    with about("record"):
        policy = _known(_fields(item.record), _Bucket).policy
    if policy and not item.bucket:
        raise InvalidInput("bucket: is required with a policy")
    if policy:
        with about("record: policy"):
            check_policy(policy)


def check_item(item: Item) -> None:
    """Also puts a body on one line, with its keys in the order that scripts need."""
    match item:
        case BudgetItem():
            _check_budget(item)
        case BucketItem():
            _check_bucket(item)
        case JobItem():
            _check_job(item)
        case EntryItem():
            _check_entry(item)
        case SettingsItem() | GroupItem():
            with about("record"):
                _known(_fields(item.record), SettingsPatch if isinstance(item, SettingsItem) else _Group)
