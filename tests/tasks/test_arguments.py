"""An argument arrives whole, or is refused, or changes its form with a warning."""
# ruff: noqa: F811

import enum
import math
import threading
import warnings
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple, TypedDict
from uuid import UUID
from zoneinfo import ZoneInfo

import attrs
import freezegun
import msgspec
import pendulum
import pydantic
import pytest
from django.utils.datastructures import MultiValueDict

from headrace import InvalidInput
from tests.tasks.trips import BARE, Payment, Refund, _headrace_server, job_queue, trips  # noqa: F401

PARIS = ZoneInfo("Europe/Paris")


@dataclass
class Gift(Payment): ...


@dataclass(frozen=True)
class Tag:
    name: str


@dataclass(frozen=True)
class ColouredTag(Tag):
    colour: str


@dataclass
class Ledger:
    entries: dict[str, list[Payment]]
    rate: float | None = field(default=None, compare=False)


@dataclass
class Cents:
    amount: int

    def __post_init__(self):
        self.amount *= 100


@attrs.define
class Account:
    name: str
    _balance: int = 0
    _lock: Any = attrs.field(factory=threading.Lock)


@attrs.define
class Savings(Account):
    rate: int = 0


class Point(msgspec.Struct, rename="upper"):
    x: int


class Point3(Point):
    z: int


class Row(msgspec.Struct, array_like=True):
    x: int


class Pair(NamedTuple):
    left: Payment
    right: float | None = None


class Options(TypedDict):
    size: int


class User(pydantic.BaseModel):
    name: str


class Admin(User):
    level: int


class Team(pydantic.BaseModel):
    lead: User


class Login(pydantic.BaseModel):
    password: pydantic.SecretStr


class Legacy(pydantic.BaseModel):
    name: str = pydantic.Field(validation_alias=pydantic.AliasChoices("name", "title"))


class Renaming(pydantic.BaseModel):
    name: str

    @pydantic.model_validator(mode="before")
    @classmethod
    def rename(cls, data):
        return {"name": data["title"].upper()}


class Size(enum.StrEnum):
    SMALL = "s"


def moved_to_end():
    ordered = OrderedDict({1: "a", 2: "b"})
    ordered.move_to_end(1)
    return ordered


@pytest.mark.parametrize(
    ("kind", "value", "said"),
    [
        (Payment, Refund(500, "late"), "Refund.reason does not survive the trip through JSON: Payment has no such"),
        (Payment | None, Refund(500, "late"), "Refund.reason does not"),
        (Ledger, Ledger({"may": [Payment(1), Refund(500, "late")]}), "Ledger.entries['may'].reason does not"),
        (Pair, Pair(Refund(500, "late")), "Pair.left.reason does not"),
        (frozenset[Tag], frozenset([Tag("a"), ColouredTag("b", "red")]), "ColouredTag.colour does not"),
        (Account, Savings("a", rate=2), "Savings.rate does not"),
        (Account, Account("a", 5), "Account._balance does not"),
        (Point, Point3(1, 2), "Point3.z does not"),
        (Row, (1, 2), "another number of items"),
        (User, Admin(name="a", level=1), "Admin.level does not"),
        (Team, Team(lead=Admin(name="a", level=1)), "Team.lead.level does not"),
        (Options, {"size": 1, "sise": 2}, "['sise'] does not"),
        (Payment, {"amount": 1, "reason": "late"}, "['reason'] does not"),
        (Team, {"lead": {"name": "a", "level": 1}}, "['lead']['level'] does not"),
        (Cents, Cents(5), "Cents.amount does not"),
        (BARE, Login(password="hunter2"), "Login.password does not"),
        (BARE, {1: "a", "1": "b"}, "two of its keys would become one"),
        (set, {Decimal(1), "1"}, "two of its items would become one"),
        (float | None, math.inf, "JSON has no inf"),
        (float, math.nan, "JSON has no nan"),
        (BARE, {"a": [1, -math.inf]}, "['a'] does not survive the trip through JSON: JSON has no -inf"),
        (set[float | None], {1.0, math.nan}, "JSON has no nan"),
        (Ledger, Ledger({}, math.inf), "Ledger.rate does not"),
        (Pair, [{"amount": 1}, math.inf], "JSON has no inf"),
        (msgspec.Raw, [math.inf], "JSON has no inf"),
        (float, 2**53 + 1, "a float cannot hold all the digits"),
        (dict[float, float], {2**53 + 1: 1.0}, "a float cannot hold all the digits"),
        (timedelta, pendulum.duration(months=1), "no fixed length"),
    ],
)
def test_a_lost_field_or_number_is_refused(trips, kind, value, said):
    with pytest.raises(InvalidInput, match=r"^take0: entry: ") as caught:
        trips.taking(kind).enqueue_sync(value)

    assert said in str(caught.value)
    assert trips.queue.enqueued() == []


@pytest.mark.parametrize(
    ("kind", "value", "arrives"),
    [
        (float, 2**53, 2.0**53),
        (int | float, 2**53 + 1, 2**53 + 1),
        (Decimal, 0.1, Decimal("0.1")),
        (Decimal, Decimal("Infinity"), Decimal("Infinity")),
        (date, "2030-01-02", date(2030, 1, 2)),
        (str, Size.SMALL, "s"),
        (Sequence[int], (1, 2), [1, 2]),
        (dict[int, str], moved_to_end(), {1: "a", 2: "b"}),
        (dict, MultiValueDict({"a": [None]}), {"a": [None]}),
        (Point, {"X": 1}, Point(1)),
        (Legacy, {"title": "a"}, Legacy(name="a")),
        (Renaming, {"title": "a"}, Renaming.model_construct(name="A")),
        (Cents, {"amount": 5}, Cents(5)),
        (object, {"a": 1}, {"a": 1}),
    ],
)
def test_what_the_annotation_asks_for_arrives_in_silence(trips, kind, value, arrives):
    got, told = trips.send(kind, value)

    assert (got, type(got), told) == (arrives, type(arrives), [])


@pytest.mark.parametrize(
    ("kind", "value", "arrives", "warning"),
    [
        (dict, {7: "tea"}, {"7": "tea"}, "int keys arrive as str; to keep it, annotate it as dict[int, str]"),
        (BARE, b"tea", "dGVh", "bytes arrives as str; to keep it, annotate it as bytes"),
        (BARE, Decimal("1.50"), "1.50", "Decimal arrives as str; to keep it, annotate it as Decimal"),
        (BARE, Size.SMALL, "s", "Size arrives as str; to keep it, annotate it as Size"),
        (BARE, (1, 2), [1, 2], "tuple arrives as list; to keep it, annotate it as tuple[int, ...]"),
        (list, [Path("a")], ["a"], "Path arrives as str; to keep it, annotate it as list[Path]"),
        (BARE, Payment(1), {"amount": 1}, "Payment arrives as dict; to keep it, annotate it as Payment"),
        (Payment, Gift(1), Payment(1), "Gift arrives as Payment; to keep it, annotate it as Gift"),
        (bytes, "dGVh", b"tea", "str is read as base64, and arrives as other bytes; pass bytes"),
        (
            dict[str, Any],
            {"n": 1, "on": date(2030, 1, 2)},
            {"n": 1, "on": "2030-01-02"},
            "date arrives as str; to keep it, annotate that part as date",
        ),
    ],
)
def test_a_change_of_form_stays_and_warns_once(trips, kind, value, arrives, warning):
    task = trips.taking(kind)

    told = [trips.enqueue(each, value) for each in (task, task, task.using(priority=1))]
    trips.run()

    assert told == [[f"take0: entry: {warning}"], [], []]
    assert trips.arrived["take0"] == arrives


def test_a_warning_points_at_the_caller_and_stops_no_enqueue(trips):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error", UserWarning)
        trips.taking(BARE).enqueue_sync(b"tea")

    assert [each.filename for each in caught if each.category is UserWarning] == [__file__]
    assert len(trips.queue.enqueued()) == 1


def test_what_a_class_keeps_to_itself_is_no_loss(trips):
    got, told = trips.send(Account, Account("a"))

    assert (got.name, told) == ("a", ["entry: Account._lock arrives with a value of its own"])


@pytest.mark.parametrize(
    ("base", "make"),
    [
        (int, lambda kind: kind(7)),
        (float, lambda kind: kind(1.5)),
        (str, lambda kind: kind("a")),
        (bytes, lambda kind: kind(b"a")),
        (Decimal, lambda kind: kind("1.50")),
        (UUID, lambda kind: kind(int=7)),
        (date, lambda kind: kind(2030, 1, 2)),
        (time, lambda kind: kind(1, 2, 3, 4, UTC)),
        (datetime, lambda kind: kind(2030, 1, 2, 3, 4, 5, 6, UTC)),
        (timedelta, lambda kind: kind(-1, 2, 3)),
    ],
)
def test_a_subclass_of_a_scalar_works_as_a_value_and_as_an_annotation(trips, base, make):
    subclass = type("Mine", (base,), {})

    for kind in (base, subclass):
        [got], told = trips.send(list[kind], [make(subclass)])
        assert (got, type(got), told) == (make(base), kind, [])


def test_frozen_time(trips):
    now = datetime(2030, 1, 2, 3, tzinfo=UTC)
    task = trips.taking(tuple[datetime, date])

    # This annotation is looked up on first use, and finds freezegun's class.
    @trips.app.task
    def late(entry: "datetime"):
        trips.arrived["late"] = entry

    with freezegun.freeze_time(now, real_asyncio=True):
        assert type(datetime.now(UTC)) is not type(now)
        told = trips.enqueue(task, (datetime.now(UTC), date.today())) + trips.enqueue(late, datetime.now(UTC))
    trips.run()

    assert (trips.arrived, told) == ({task.name: (now, now.date()), late.name: now}, [])


@pytest.mark.parametrize(
    ("kind", "value", "arrives"),
    [
        (datetime, pendulum.datetime(2030, 1, 2, 3), datetime(2030, 1, 2, 3, tzinfo=UTC)),
        (date, pendulum.date(2030, 1, 2), date(2030, 1, 2)),
        (time, pendulum.time(1, 2), time(1, 2)),
        (timedelta, pendulum.duration(weeks=-1, hours=2), timedelta(weeks=-1, hours=2)),
        (timedelta, pendulum.datetime(2030, 3, 1) - pendulum.datetime(2030, 1, 1), timedelta(days=59)),
    ],
)
def test_pendulum(trips, kind, value, arrives):
    assert trips.send(kind, value) == (arrives, [])


def test_pendulum_as_an_annotation_can_do_its_arithmetic(trips):
    got, _ = trips.send(pendulum.DateTime, pendulum.datetime(2030, 1, 2, tz="Europe/Paris"))

    assert got.add(days=1).isoformat() == "2030-01-03T00:00:00+01:00"


@pytest.mark.parametrize(
    "moment",
    [
        datetime(2027, 3, 27, 9, tzinfo=PARIS),
        datetime(2027, 10, 31, 2, 30, fold=1, tzinfo=PARIS),
        pendulum.datetime(2027, 3, 27, 9, tz="Europe/Paris"),
    ],
)
def test_a_named_zone_arrives_as_its_offset_with_a_warning(trips, moment):
    got, [warning] = trips.send(datetime, moment)

    assert (got.isoformat(), got.tzinfo.utcoffset(None)) == (moment.isoformat(), timedelta(hours=1))
    assert warning.startswith("entry: a time zone arrives as a fixed offset")
