"""Mistakes that show where a task is defined or prepared, before Redis is asked anything."""

from datetime import date
from pathlib import Path
from typing import Any

import pydantic
import pytest

from headrace import App, InvalidInput


class Inner(pydantic.BaseModel):
    password: pydantic.SecretStr | None = None
    user_id: int = pydantic.Field(0, serialization_alias="userId")
    note: str = pydantic.Field("", exclude=True)
    extra: Any = None


class Outer(pydantic.BaseModel):
    items: list[Inner]


@pytest.fixture
def use():
    @App().task
    def use(outer: Outer, path: Path | None = None) -> None: ...

    return use


@pytest.mark.parametrize("field", [{"password": "hunter2"}, {"user_id": 42}, {"note": "hi"}])
def test_a_model_that_json_would_change_is_refused(use, field):
    with pytest.raises(InvalidInput, match=f"use: outer: Outer.items.{next(iter(field))} does not survive"):
        use.prepare(Outer(items=[Inner(**field)]))


def test_loose_fields_and_paths_are_accepted():
    class Loose(pydantic.BaseModel):
        extra: Any

    @App().task
    def read(loose: Loose, path: Path) -> None: ...

    with pytest.warns(UserWarning, match="read: loose: (date|tuple) arrives as"):
        payload = read._signature.encode((Loose(extra={"on": date(2030, 1, 1), "pair": (1, 2)}), Path("a/b")), {})

    assert read._signature.decode(payload) == {
        "loose": Loose(extra={"on": "2030-01-01", "pair": [1, 2]}),
        "path": Path("a/b"),
    }


def test_two_tasks_from_one_factory_need_names():
    app = App()

    def make():
        return app.task(lambda: None)

    make()
    with pytest.raises(InvalidInput, match="give one a name="):
        make()


def test_a_schedule_cannot_pass_arguments_or_the_tasks_own_options():
    with pytest.raises(InvalidInput, match="give day a default"):
        App().cron("@daily")(lambda day: None)
    with pytest.raises(InvalidInput, match=r"put @app.task\(executor=...\) under"):
        App().cron("@daily", executor="process")


def test_a_lifespan_must_be_a_context_manager():
    async def lifespan(_):
        yield

    with pytest.raises(InvalidInput, match="@asynccontextmanager"):
        App(lifespan=lifespan)
