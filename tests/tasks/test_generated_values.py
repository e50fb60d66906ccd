"""Generated values of each supported annotation, through real tasks. The seed is fixed."""
# ruff: noqa: F811

import dataclasses
import enum
import math
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypedDict
from uuid import UUID
from zoneinfo import ZoneInfo

import attrs
import msgspec
import pydantic
import pytest
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st

from headrace import InvalidInput
from tests.tasks.trips import _headrace_server, job_queue, trips  # noqa: F401


class Colour(enum.Enum):
    RED = "red"
    BLUE = "blue"


@dataclasses.dataclass
class Data:
    x: float | None


@dataclasses.dataclass
class MoreData(Data):
    extra: int


@attrs.define
class Attrs:
    x: float | None


class Struct(msgspec.Struct, rename="upper"):
    x: float | None


class Named(NamedTuple):
    x: float | None


class Typed(TypedDict):
    x: float | None


class Model(pydantic.BaseModel):
    x: float | None = None
    days: list[date] = []


class MoreModel(Model):
    extra: int


class Other(pydantic.BaseModel):
    y: int


FLOATS = st.floats() | st.sampled_from([math.inf, math.nan])
NUMBERS = FLOATS | st.integers() | st.just(2**53 + 1)
X = st.none() | FLOATS
TEXT = st.text(max_size=5)
ZONES = st.sampled_from([None, UTC, timezone(timedelta(hours=-3.5)), ZoneInfo("Europe/Paris")])
DATA = st.builds(Data, X) | st.builds(MoreData, X, st.integers())
MODELS = st.builds(Model, x=X) | st.builds(Model, days=st.lists(st.dates())) | st.builds(MoreModel, extra=st.integers())
VALUES = {
    bool: st.booleans(),
    int: st.integers(),
    float: NUMBERS,
    str: TEXT,
    bytes: st.binary(max_size=5),
    Decimal: st.decimals(),
    UUID: st.uuids(),
    Path: st.sampled_from(["a", "/a/b", "."]).map(Path),
    date: st.dates(),
    time: st.times(timezones=ZONES),
    datetime: st.datetimes(datetime(1800, 1, 1), timezones=ZONES),
    timedelta: st.timedeltas(),
    Colour: st.sampled_from(Colour),
    Literal["a", 1]: st.sampled_from(["a", 1]),
    float | str | None: NUMBERS | TEXT | st.none(),
    list[float | None]: st.lists(st.none() | NUMBERS, max_size=3),
    tuple[int, Decimal]: st.tuples(st.integers(), st.decimals()),
    set[float | None]: st.sets(X, max_size=3),
    frozenset[UUID]: st.frozensets(st.uuids(), max_size=3),
    dict[int, Data]: st.dictionaries(st.integers(), DATA, max_size=2),
    dict[date, bytes]: st.dictionaries(st.dates(), st.binary(max_size=5), max_size=2),
    Data: DATA,
    Attrs: st.builds(Attrs, X),
    Struct: st.builds(Struct, X),
    Named: st.builds(Named, X),
    Typed: st.fixed_dictionaries({"x": X}, optional={"extra": st.integers()}),
    Model: MODELS,
    list[Model | Other]: st.lists(MODELS | st.builds(Other), max_size=2),
    pydantic.PositiveInt: st.integers(),
    pydantic.EmailStr: st.sampled_from(["ann@example.com", "bo@example.org"]),
    pydantic.HttpUrl: st.sampled_from(["https://example.com/", "http://example.org/a?b"]).map(pydantic.HttpUrl),
}
ANYTHING = st.recursive(
    st.one_of(*VALUES.values()),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["a", "1", 1]), inner, max_size=3),
    max_leaves=4,
)


def generated(strategy, count):
    found = []

    @seed(1)
    @settings(
        max_examples=count, phases=[Phase.generate], database=None, deadline=None, suppress_health_check=HealthCheck
    )
    @given(strategy)
    def collect(value):
        found.append(value)

    collect()
    return found


def children(value):
    """None for a scalar."""
    if isinstance(value, dict):
        return list(value.values())
    if isinstance(value, list | tuple | set | frozenset):
        return list(value)
    if isinstance(value, Attrs | Struct):
        return [value.x]
    return list(vars(value).values()) if isinstance(value, Data | pydantic.BaseModel) else None


def everything_in(value):
    return [value, *(part for child in children(value) or () for part in everything_in(child))]


def filled(value):
    return sum(part is not None and children(part) is None for part in everything_in(value))


def is_same(sent, got):
    if isinstance(sent, Decimal):
        return repr(sent) == repr(got)
    if isinstance(sent, int | float) and not isinstance(sent, bool):
        return type(got) in (int, float) and sent == got
    if type(sent) is not type(got) or getattr(sent, "model_fields_set", 0) != getattr(got, "model_fields_set", 0):
        return False
    if children(sent) is None or isinstance(sent, set | frozenset):
        return sent == got
    same_keys = not isinstance(sent, dict) or list(sent) == list(got)
    return same_keys and len(children(sent)) == len(children(got)) and all(map(is_same, children(sent), children(got)))


def has_zone(value):
    return isinstance(getattr(value, "tzinfo", None), ZoneInfo)


def must_be_refused(kind, value):
    parts = everything_in(value)
    if any(isinstance(part, float) and not math.isfinite(part) for part in parts):
        return True
    if kind is Any:
        return any(isinstance(part, dict) and 1 in part and "1" in part for part in parts)
    if kind in (float, float | str | None, list[float | None]):
        return any(isinstance(part, int) and float(part) != part for part in parts)
    if kind == pydantic.PositiveInt:
        return value <= 0
    return any(isinstance(part, MoreData | MoreModel) for part in parts) or (kind is Typed and "extra" in value)


@pytest.mark.parametrize("kind", [*VALUES, Any], ids=str)
def test_a_value_arrives_equal_or_is_refused_or_changes_as_documented(trips, kind):
    sent, results = {}, []
    for value in generated(ANYTHING, 150) if kind is Any else generated(VALUES[kind], 20):
        task = trips.taking(kind)
        if must_be_refused(kind, value):
            with pytest.raises(InvalidInput, match=f"^{task.name}: entry: "):
                task.enqueue_sync(value)
        else:
            sent[task.name] = value, trips.enqueue(task, value)
        if value is not None:
            results.append((value, trips.returning(kind, value).enqueue_sync(), task.name))
    trips.run()

    assert sent
    for name, (value, told) in sent.items():
        got = trips.arrived[name]
        if kind is Any:
            assert is_same(value, got) != bool(told), (value, got, told)
            assert filled(got) == filled(value)
        elif has_zone(value):
            assert (got.replace(tzinfo=None), len(told)) == (value.replace(tzinfo=None), 1)
        else:
            assert (is_same(value, got), told) == (True, []), (value, got)
    for value, handle, name in results:
        if name in sent:
            assert is_same(trips.arrived[name], handle.result_sync(0))
        elif kind == pydantic.PositiveInt:
            assert handle.result_sync(0) == value
        else:
            with pytest.raises(InvalidInput, match=": result: "):
                handle.result_sync(0)


def test_a_value_of_another_type_loses_nothing_in_silence(trips):
    sent, refusals = {}, []
    for value in generated(ANYTHING, 60):
        for kind in VALUES:
            task = trips.taking(kind)
            try:
                sent[task.name] = value, trips.enqueue(task, value)
            except InvalidInput as error:
                refusals.append(str(error).removeprefix(task.name))
    trips.run()

    assert sent
    assert {each[:7] for each in refusals} == {": entry"}
    for name, (value, told) in sent.items():
        assert filled(trips.arrived[name]) >= filled(value) or "without its repeats" in str(told)
