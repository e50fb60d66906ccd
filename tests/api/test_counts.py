"""A huge list or map is refused without being built."""

import tracemalloc

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec import Raw

from headrace.api.bodies import parts
from headrace.api.bodies.counts import list_bounds
from headrace.api.bodies.formats import JSON, MSGPACK
from headrace.api.bodies.leniency import slot_for
from headrace.api.compat.relay.jobs import JobV1, JobV2
from headrace.api.routes import ROUTES
from headrace.api.routes.crons import GroupInput
from headrace.api.routes.enqueue import BulkInput
from headrace.api.routes.settle import BulkSuccessInput, FailureInput, SuccessInput
from headrace.api.routes.take import ClaimInput
from headrace.model.errors import InvalidInput, TooLarge
from headrace.model.job_input import JobInput
from headrace.model.limits import Limits
from tests.support.http import claimed, errors, job

MANY = 400_000
BULK = r"the number of jobs is past the limit of 10,000 \(HEADRACE_MAX_BULK_JOBS\)"
RELAYED = {"id": "id", "queue": "queue", "timeout": 1}
either_format = pytest.mark.parametrize("form", [JSON, MSGPACK], ids=["json", "msgpack"])


def hooked(**fields):
    return job(webhook={"url": "http://localhost/", **fields})


def names():
    return {f"name-{number}": "" for number in range(MANY)}


HUGE = {
    "bulk": (BulkInput, lambda: {"jobs": [job()] * MANY}, f"jobs: {BULK}"),
    "loose bulk": (BulkInput, lambda: {"jobs": [job(priority=1.0)] * MANY}, f"jobs: {BULK}"),
    "bulk of numbers": (BulkInput, lambda: {"jobs": [1000] * MANY}, f"jobs: {BULK}"),
    "follow-ups": (SuccessInput, lambda: {"enqueue": [job()] * MANY}, f"enqueue: {BULK}"),
    "ids": (BulkSuccessInput, lambda: {"ids": ["some id"] * MANY}, f"ids: {BULK}"),
    "successes": (BulkSuccessInput, lambda: {"jobs": [{"id": "some id"}] * MANY}, f"jobs: {BULK}"),
    "relay 1": (list[JobV1], lambda: [RELAYED] * MANY, f"the body: {BULK}"),
    "relay 2": (list[JobV2], lambda: [RELAYED] * MANY, f"the body: {BULK}"),
    "entries": (GroupInput, lambda: {"entries": [{"expression": "", "job": job()}] * MANY}, "entries: .* 1,000"),
    "queues": (ClaimInput, lambda: {"queues": ["emails"] * MANY}, "queues: .* 1,000"),
    "budgets": (JobInput, lambda: job(budgets=[{"key": "crm"}] * MANY), "budgets: .* 32;"),
    "statuses": (JobInput, lambda: hooked(retry_statuses=[409] * MANY), "webhook.retry_statuses: .* 100;"),
    "headers": (BulkInput, lambda: {"jobs": [job(), hooked(headers=names())]}, r"jobs\[1\]: webhook.headers: .* many"),
    "fields": (BulkInput, lambda: {"jobs": [job(priority=1.0)], **names()}, "the body: has far too many fields"),
}


def bytes_per_item(work):
    """Bytes allocated at the peak, per item of a huge list. Any object takes at least 32."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / MANY
    finally:
        tracemalloc.stop()


@either_format
@pytest.mark.parametrize(("shape", "make", "message"), HUGE.values(), ids=HUGE)
def test_what_is_past_its_limit_is_never_built(form, shape, make, message):
    body = form.codec.encode(make())

    def refuse():
        with pytest.raises(InvalidInput, match=f"^{message}"):
            form.decode(body, shape, Limits())

    refuse()
    # A few copies of the body's bytes are allowed, but not an object for each item.
    assert bytes_per_item(refuse) < 2 * len(body) / MANY + 16


@pytest.mark.parametrize(
    ("form", "body"),
    [
        (JSON, lambda jobs: b'{"jobs":%b,"jobs":[]}' % jobs),
        (JSON, lambda jobs: b'{"j\\u006fbs":%b}' % jobs),
        (JSON, lambda jobs: (b'{"jobs":%b}' % jobs).decode().encode("utf-16")),
        (MSGPACK, lambda jobs: b"\x82\xa4jobs%b\xa4jobs\x90" % jobs),
        (MSGPACK, lambda jobs: b"\xde\x00\x01\xc4\x04jobs%b" % jobs),
    ],
    ids=["repeated", "escaped", "utf-16", "repeated in msgpack", "binary"],
)
def test_the_list_is_found_however_it_is_named(form, body):
    with pytest.raises(TooLarge, match=BULK):
        form.decode(body(form.codec.encode([job()] * MANY)), BulkInput, Limits())


@either_format
@pytest.mark.parametrize("limit", [10_000, 60_000])
def test_a_large_body_may_reach_the_limit(form, limit):
    limits, rich = Limits(max_bulk_jobs=limit), job(payload=[1000] * 40)

    assert len(form.decode(form.codec.encode({"jobs": [rich] * limit}), BulkInput, limits).jobs) == limit
    with pytest.raises(TooLarge):
        form.decode(form.codec.encode({"jobs": [rich] * (limit + 1)}), BulkInput, limits)


@either_format
def test_a_payload_is_not_taken_for_the_bodys_own_list(form):
    payload = form.codec.encode({"jobs": [1000] * MANY})

    assert bytes(form.decode(form.codec.encode(job(payload=Raw(payload))), JobInput, Limits()).payload) == payload


def test_every_list_that_a_route_takes_has_a_bound():
    def list_names(slot, name=""):
        if slot.items:
            yield name
            yield from list_names(slot.items)
        for field, inner in (slot.fields or {}).items():
            yield from list_names(inner, field)

    found = {name for route in ROUTES if route.body for name in list_names(slot_for(route.body))}

    assert found | {""} == set(list_bounds(Limits()))


@either_format
def test_a_huge_backtrace_is_cut_before_it_is_built(form):
    body = form.codec.encode({"message": "deep", "backtrace": ["a.rb:1"] * MANY, "kill": True})

    report = form.decode_failure(body, FailureInput, Limits())

    assert (report.message, report.backtrace[:13], report.kill) == ("deep", "a.rb:1\na.rb:1", True)
    assert bytes_per_item(lambda: form.decode_failure(body, FailureInput, Limits())) < 32


@either_format
def test_a_huge_failure_is_mended_only_if_that_needs_no_building(form):
    report = {"message": "a," * 2 * MANY, "backtrace": ["a.rb:1"]}
    assert form.decode_failure(form.codec.encode(report), FailureInput, Limits()).backtrace == "a.rb:1"

    with pytest.raises(InvalidInput, match=r"^backtrace: expected str"):
        form.decode_failure(form.codec.encode({"message": "", "backtrace": [[1000] * MANY]}), FailureInput, Limits())


scalars = st.none() | st.booleans() | st.floats() | st.integers(-(2**63), 2**64 - 1) | st.text() | st.binary()
sizes = st.sampled_from([0, 1, 2, 3, 4, 8, 16, 40, 300, 70_000])
scalars |= sizes.flatmap(lambda n: st.sampled_from(["x" * n, b"x" * n, msgspec.msgpack.Ext(1, b"x" * n)]))


@given(st.lists(scalars, max_size=20))
def test_messagepack_is_counted_exactly(items):
    value = Raw(msgspec.msgpack.encode([items, dict(enumerate(items))]))

    assert parts.count_msgpack(value, 1000) == 3 + 3 * len(items)
    assert parts.count_msgpack(value, 1) == 2


@either_format
def test_over_http(http, stored_keys, form):
    def post(path, body):
        return http.post(path, content=form.codec.encode(body), headers={"content-type": form.media_type})

    reply = post("/jobs/bulk", {"jobs": [job()] * MANY})
    assert (reply.status_code, reply.json()["error"][:24]) == (413, "jobs: the number of jobs")
    assert post("/jobs/claim", {"queues": ["emails"] * MANY}).status_code == 400
    assert stored_keys() == []

    delivery = claimed(http)
    post(f"/jobs/{delivery['id']}/failure", {"lease": delivery["lease"], "message": "", "backtrace": ["line"] * MANY})
    assert errors(http, delivery["id"])[0]["backtrace"].startswith("line\nline")


def test_a_messagepack_value_with_too_many_parts_is_refused_as_it_is(http):
    def post(payload):
        body = msgspec.msgpack.encode(job(payload=payload))
        return http.post("/jobs", content=body, headers={"content-type": "application/msgpack"})

    # The size is that of the MessagePack, so it was never converted.
    assert post([[]] * 2_000_000).json()["error"].startswith("payload: 2,000,005 bytes is past")
    assert post([0.5] * 200_000).status_code == 201
