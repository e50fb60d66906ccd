"""Tasks that are not a bare function, and annotations that cannot be read."""
# ruff: noqa: F811

import functools
import inspect
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

import pydantic
import pytest

from headrace import App, InvalidInput
from tests.tasks.trips import _headrace_server, job_queue, trips  # noqa: F401

if TYPE_CHECKING:
    from decimal import Decimal
    from sqlite3 import Connection


def with_db(function):
    @functools.wraps(function)
    def wrapper(*args, **kwargs):
        return function("a database", *args, **kwargs)

    return wrapper


def with_hidden_db(function):
    wrapper, s = with_db(function), inspect.signature(function)
    wrapper.__signature__ = s.replace(parameters=[p for p in s.parameters.values() if p.name != "db"])
    return wrapper


def bare(db, day: date):
    return f"{db} {day.year}"


def typed(db: "Connection", day: "date") -> str:
    return f"{db} {day.year}"


async def later(db: "Connection", day: "date") -> str:
    return f"{db} {day.year}"


class Report:
    def __call__(self, day: "date") -> str:
        return f"a database {day.year}"


@pytest.mark.parametrize("function", [bare, typed])
def test_an_argument_that_a_decorator_supplies_is_answered_with_a_recipe_that_works(trips, function):
    task, day = App().task(with_db(function)), date(2030, 1, 2)
    for attempt in (lambda: task.prepare(day), lambda: task.prepare(day=day), lambda: App().cron("@daily")(task)):
        with pytest.raises(InvalidInput, match=r"if a decorator supplies an argument.*wrapper.__signature__ = "):
            attempt()

    handle = trips.app.task(with_hidden_db(function)).enqueue_sync(day)
    trips.run()

    assert handle.result_sync(0) == "a database 2030"


@pytest.mark.parametrize(
    "function", [functools.partial(typed, "a database"), functools.partial(later, "a database"), Report()]
)
def test_a_partial_or_a_callable_object_is_a_task_once_it_has_a_name(trips, function):
    with pytest.raises(InvalidInput, match=r"test_callables\.\w+.* give it a name="):
        trips.app.task(function)
    task = trips.app.task(function, name="report")
    with pytest.raises(InvalidInput, match="report: day: expected date, got 1"):
        task.prepare(1)

    handle = task.enqueue_sync(date(2030, 1, 2))
    trips.run()

    assert (handle.result_sync(0), task.__name__) == ("a database 2030", "report")


def test_two_partials_of_one_function_cannot_share_a_name():
    app = App()
    app.task(functools.partial(bare, 1), name="report")

    with pytest.raises(InvalidInput, match=r"report: .*\.bare has that name already"):
        app.task(functools.partial(bare, 2), name="report")


def test_a_function_whose_parameters_cannot_be_read_is_refused():
    with pytest.raises(InvalidInput, match="max: cannot read its parameters"):
        App().task(max)


@dataclass
class Invoice:
    total: "Decimal"


class Bill(pydantic.BaseModel):
    total: "Decimal"


@dataclass
class Cash: ...


@dataclass
class Card: ...


@pytest.mark.parametrize(
    ("kind", "said"),
    [
        (list[Invoice], r"name 'Decimal' is not defined\); import that at run time"),
        ("Decimal", r"name 'Decimal' is not defined\); import that at run time"),
        ("pytest.Nothing", "cannot read its annotations"),
        (Cash | Card, "its annotation cannot be read from JSON"),
    ],
)
def test_an_annotation_that_cannot_work_is_named_at_first_use_and_at_a_workers_start(trips, kind, said):
    task = trips.taking(kind)

    for use in (lambda: task.prepare([]), task._signature.check):
        with pytest.raises(InvalidInput, match=f"^take0: entry: .*{said}"):
            use()


@pytest.mark.parametrize(("kind", "said"), [(Bill, "Bill is not fully defined"), (complex, "complex cannot be read")])
def test_a_class_that_cannot_be_read_stops_only_the_jobs_that_bring_one(trips, kind, said):
    with pytest.raises(InvalidInput, match=f"^take0: entry: .*{said}"):
        trips.taking(kind).prepare({"total": 1})

    assert trips.send(kind | None, None) == (None, [])
