"""What is lost of a result, a checkpoint, meta, or a payload that no task checks."""
# ruff: noqa: F811

import math
from datetime import date
from decimal import Decimal

import msgspec
import pydantic
import pytest
from django.utils.functional import SimpleLazyObject
from structlog.testing import capture_logs

from headrace import InvalidInput, current_job
from tests.tasks.trips import BARE, Payment, Refund, _headrace_server, job_queue, trips  # noqa: F401


class Login(pydantic.BaseModel):
    password: pydantic.SecretStr
    note: str = pydantic.Field("", exclude=True)


def stored(trips, handle):
    return next(job.result for job in trips.app.jobs(status="completed") if job.id == handle.id)


def changes_in(logs):
    return [entry["change"] for entry in logs if "change" in entry]


def test_a_result_that_its_annotation_cuts_raises_and_is_stored_whole(trips):
    handle = trips.finished(list[Payment], [Refund(500, "late")])

    with pytest.raises(InvalidInput, match=r"^give0: result: \['reason'\] does not survive .* app.job\(id\)"):
        handle.result_sync(0)
    assert trips.app.job(handle.id).result_sync(0) == [{"amount": 500, "reason": "late"}]


@pytest.mark.parametrize(
    ("kind", "value", "as_stored"),
    [
        (BARE, {"customer": math.nan, "n": 0}, {"customer": None, "n": 0}),
        (list[float | None], [1.0, math.inf], [1.0, None]),
        (list[float], [math.inf], [None]),
        (dict, {1: "a", "1": "b"}, {"1": "b"}),
    ],
)
def test_a_result_that_json_damages_raises_and_is_stored_as_other_readers_know_it(trips, kind, value, as_stored):
    with capture_logs() as logs:
        handle = trips.finished(kind, value)

    for each in (handle, trips.app.job(handle.id)):
        with pytest.raises(InvalidInput, match=r"result: .* did not survive the trip through JSON"):
            each.result_sync(0)
    assert stored(trips, handle) == as_stored
    [change] = changes_in(logs)
    assert change.startswith("give0: result: ")
    assert "customer" not in change


@pytest.mark.parametrize(
    ("kind", "value", "said"),
    [
        (float | None, math.inf, "as nan and inf cannot"),
        (BARE, math.nan, "as nan and inf cannot"),
        (float, 2**53 + 1, "a float cannot hold all the digits"),
        (Login, Login(password="hunter2"), "did not survive"),
    ],
)
def test_other_lost_results(trips, kind, value, said):
    handle = trips.finished(kind, value)

    with pytest.raises(InvalidInput, match=f"^give0: result: .*{said}"):
        handle.result_sync(0)


@pytest.mark.parametrize(("kind", "value", "as_stored"), [(BARE, math.inf, None), (float, 2**53 + 1, 2**53 + 1)])
def test_a_lost_scalar_is_stored_as_other_readers_know_it(trips, kind, value, as_stored):
    assert stored(trips, trips.finished(kind, value)) == as_stored


class Report(pydantic.BaseModel):
    mean: float
    raw: dict = pydantic.Field(default_factory=dict, exclude=True)

    @pydantic.field_serializer("mean")
    def rounded(self, mean):
        return round(mean, 2)


def test_a_model_may_shape_its_own_result(trips):
    assert trips.finished(Report, Report(mean=1.2345, raw={"a": 1})).result_sync(0) == Report(mean=1.23)


@pytest.mark.parametrize("kind", [BARE, None], ids=["bare", "annotated"])
@pytest.mark.parametrize("value", [{"a": 1}, "abc"])
def test_a_lazy_value_arrives_as_what_it_stands_for(trips, kind, value):
    kind = kind or type(value)

    assert trips.send(kind, SimpleLazyObject(lambda: value))[0] == value
    assert trips.finished(kind, SimpleLazyObject(lambda: value)).result_sync(0) == value


@pytest.mark.parametrize(
    ("kind", "value", "arrives", "said"),
    [
        (BARE, Decimal("1.5"), "1.5", "Decimal arrives as str; to keep it, annotate it as Decimal"),
        (pydantic.PositiveInt, -5, -5, "breaks a constraint of its annotation"),
    ],
)
def test_a_result_that_loses_nothing_is_given_and_logged_once(trips, kind, value, arrives, said):
    task = trips.returning(kind, value)
    handles = [task.enqueue_sync(), task.enqueue_sync()]

    with capture_logs() as logs:
        trips.run()

    assert [handle.result_sync(0) for handle in handles] == [arrives, arrives]
    assert changes_in(logs) == [f"give0: result: {said}"]


@pytest.mark.parametrize(
    ("kind", "said"),
    [(int, "expected int, got 'a'"), ("Missing", "name 'Missing' is not defined"), (complex, "complex cannot be read")],
)
def test_a_job_completes_whatever_its_results_annotation(trips, kind, said):
    handle = trips.finished(kind, "a")

    with pytest.raises(InvalidInput, match=f"^give0: result: .*{said}"):
        handle.result_sync(0)


def test_a_result_at_the_size_limit_still_completes(trips, monkeypatch):
    monkeypatch.setenv("HEADRACE_MAX_RESULT_BYTES", str(len(b'{"amount":500,"reason":"late"}')))

    assert stored(trips, trips.finished(Payment, Refund(500, "late"))) == {"amount": 500, "reason": "late"}


def test_fields_that_another_sender_adds_are_passed_over(trips):
    signature = trips.returning(Payment, None)._signature
    task = trips.taking(Payment)

    trips.app.enqueue_sync(task.name, {"entry": {"amount": 1, "currency": "EUR"}})
    trips.run()

    assert trips.arrived[task.name] == Payment(1)
    assert signature.decode_result(msgspec.Raw(b'{\n\t"amount": 1,\n\t"currency": "EUR"\n}')) == Payment(1)


@pytest.mark.parametrize("value", [{"mean": math.nan}, {"by_id": {1: "a", "1": "b"}}])
def test_a_payload_or_meta_that_would_lose_something_is_refused(trips, value):
    with pytest.raises(InvalidInput, match=r"^payload: \['\w+'\] does not survive"):
        trips.app.enqueue_sync("report", value)
    with pytest.raises(InvalidInput, match=r"^meta: \['\w+'\] does not survive"):
        trips.app.enqueue_sync("report", meta=value)


def test_a_payload_is_json_by_intent_so_only_a_masked_secret_warns(trips):
    with pytest.warns(UserWarning, match="payload: a model's secret is written as stars") as caught:
        trips.app.enqueue_sync("report", {7: (date(2030, 1, 2), Payment(1), Login(password="a", note="b"))})

    assert len(caught) == 1
    assert trips.queue.enqueued()[0].payload == {"7": ["2030-01-02", {"amount": 1}, {"password": "**********"}]}


def test_a_checkpoint_that_loses_a_number_is_saved_and_logged(trips):
    @trips.app.task
    async def search():
        await current_job().save_checkpoint((0, math.inf))
        return current_job().checkpoint

    handle = search.enqueue_sync()
    with capture_logs() as logs:
        trips.run()

    assert handle.result_sync(0) == [0, None]
    assert changes_in(logs) == [
        "checkpoint: it does not survive the trip through JSON: JSON has no inf; use None, or a Decimal"
    ]
