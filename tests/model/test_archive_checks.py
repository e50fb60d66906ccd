import json

import pytest
from msgspec import Raw

from headrace.model.archive import BucketItem, BudgetItem, EntryItem, JobItem, stored_body
from headrace.model.archive_checks import check_item
from headrace.model.errors import InvalidInput

BODY = Raw(b'{"payload":null}')


def test_an_expression_that_was_edited_by_hand_is_imported_in_its_plain_form():
    record = {"expression": "0 9 * * SAT-SUN", "zone": "UTC", "paused": False}
    item = EntryItem("g", "e", Raw(json.dumps(record)), Raw(b'{"queue":"q","type":"t"}'), BODY)

    check_item(item)

    assert json.loads(bytes(item.record)) == record | {"expression": "0 9 * * 6,0", "written": "0 9 * * SAT-SUN"}


@pytest.mark.parametrize("stamp", [5, "soon"])
def test_a_relay_jobs_time_must_be_digits(stamp):
    head = {"queue": "q", "type": "relay", "lane": "relay", "status": "ready", "heard_at_us": stamp}

    with pytest.raises(InvalidInput, match="heard_at_us"):
        check_item(JobItem("1773392027425j12300000000", Raw(json.dumps(head)), BODY))


def raw(value):
    return Raw(json.dumps(value))


def job_item(body=BODY, holds_key=False, **fields):
    head = {"queue": "q", "type": "t", "status": "ready", **fields}
    return JobItem("1773392027425j12300000000", raw(head), body, holds_key=holds_key)


def entry_item(body=BODY, **options):
    record = {"expression": "0 9 * * *", "zone": "UTC", "paused": False}
    return EntryItem("g", "e", raw(record), raw({"queue": "q", "type": "t", **options}), body)


BINDING = {"key": "b", "cost": 1}
DEBOUNCE = {"key": "k", "wait_ms": 5}
BATCH = {"key": "k", "when": "true", "fold": "$new"}
SLOTS = {"allocation": 1, "strategy": {"type": "while_in_flight"}}


@pytest.mark.parametrize("make", [job_item, entry_item])
@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"budgets": []}, "budgets: must not be empty"),
        ({"budgets": [{"key": "b"}]}, "cost"),
        ({"budgets": [BINDING | {"cost": 0}]}, "cost"),
        ({"budgets": [BINDING | {"cost": "1"}]}, "cost"),
        ({"budgets": [BINDING | {"key": "a,b"}]}, "must not contain"),
        ({"budgets": [BINDING | {"bucket": None}]}, "null"),
        ({"budgets": [BINDING | {"bucket": ""}]}, "bucket: must not be empty"),
        ({"budgets": [BINDING, BINDING]}, "given twice"),
        ({"budgets": [BINDING | {"create_with": SLOTS}]}, "create_with: is never stored"),
        ({"group": ""}, "group: must not be empty"),
        ({"sequence": 5}, "sequence"),
        ({"halts_sequence": True}, "needs a sequence"),
        ({"debounce": {"key": "k"}}, "wait_ms"),
        ({"debounce": DEBOUNCE, "batch": BATCH}, "cannot be combined"),
        ({"debounce": DEBOUNCE, "unique_key": "k", "unique_while": "queued"}, "cannot be combined"),
        ({"batch": BATCH, "fold": {"role": "open"}}, "fold: is never stored"),
        ({"expires_at": -1}, "expires_at"),
    ],
)
def test_flow_control_that_was_edited_by_hand_meets_the_rules_of_an_enqueue(make, fields, words):
    with pytest.raises(InvalidInput, match=words):
        check_item(make(**fields))


@pytest.mark.parametrize(
    ("item", "words"),
    [
        (job_item(expires_in_ms=5), "expires_in_ms: is never stored"),
        (job_item(batch=BATCH, expires_at=5), "cannot be combined"),
        (job_item(batch=BATCH, folds="1"), "folds"),
        (job_item(batch=BATCH, dequeued_at=5, holds_key=True), "holds_key"),
        (job_item(held_by="luck"), "held_by"),
        (job_item(status="scheduled", sequence="s"), "ready_at: is required"),
        (job_item(status="dead", sequence="s", halts_sequence=True, purge_at=5), "halts its sequence"),
        (entry_item(expires_at=5), "expires_at: is never stored"),
        (entry_item(debounce=DEBOUNCE, delay_ms=5), "cannot be combined"),
        (BudgetItem("a,b", raw(SLOTS)), "must not contain"),
        (BudgetItem("b", raw({"allocation": 1})), "strategy"),
        (BudgetItem("b", raw(SLOTS | {"allocation": 0})), "allocation"),
        (BudgetItem("b", raw(SLOTS | {"strategy": {"type": "time_based"}})), "duration_ms"),
        (BudgetItem("b", raw(SLOTS | {"paused_until": "soon"})), "paused_until"),
        (BudgetItem("b", raw(SLOTS | {"declared": SLOTS | {"allocation": 0}})), "declared: allocation"),
        (BucketItem(key="b", record=raw({"policy": SLOTS})), "bucket: is required"),
        (BucketItem(key="b", bucket="t", record=raw({"policy": SLOTS | {"allocation": 0}})), "allocation"),
        (
            BucketItem(
                key="b",
                bucket="t",
                record=raw({"policy": SLOTS | {"strategy": {"type": "while_in_flight", "burst": None}}}),
            ),
            "null",
        ),
    ],
)
def test_what_scripts_could_not_work_with_is_refused(item, words):
    with pytest.raises(InvalidInput, match=words):
        check_item(item)


@pytest.mark.parametrize("make", [job_item, entry_item])
@pytest.mark.parametrize(
    ("options", "stored"),
    [
        ({"debounce": DEBOUNCE}, b'{"payload":1.10\n,"meta":{}}'),
        ({"batch": BATCH}, b'{"payload":1.10\n,"meta":{}}'),
        ({"batch": BATCH}, b'{"payload":[\t1]}'),
        ({"group": "g"}, b'{"payload":1.10,"meta":{}}'),
    ],
)
def test_a_bodys_line_break_is_taken_out_and_put_back(make, options, stored):
    check_item(item := make(Raw(stored), **options))

    assert bytes(item.body) == stored.replace(b"\n", b"")
    assert bytes(stored_body(item)) == stored
