"""Pydantic's constraints, its own types, and which fields a model was given."""
# ruff: noqa: F811

import json
import subprocess
import sys
from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Generic, Literal, NamedTuple, NewType, NotRequired, TypedDict, TypeVar
from uuid import UUID, uuid4

import attrs
import msgspec
import pydantic
import pytest
from pydantic import BaseModel, EmailStr, Field, HttpUrl, PositiveInt

from headrace import App, InvalidInput
from headrace.model.jobs import Delivery
from headrace.store.location import Location
from tests.support.http import claim, enqueue, read
from tests.support.processes import Server, location_flags, run_headrace
from tests.tasks.trips import _headrace_server, job_queue, trips  # noqa: F401

T = TypeVar("T")


class Address(BaseModel):
    city: str | None = None
    zip_code: str | None = Field(None, alias="zip")


class UserPatch(BaseModel, extra="forbid"):
    name: str | None = None
    email: str | None = None
    address: Address | None = None
    request_id: UUID = Field(default_factory=uuid4)


@dataclass
class Batch:
    patches: dict[int, list[UserPatch]]


class Envelope(msgspec.Struct, array_like=True, tag=True):
    patch: UserPatch


@pytest.mark.parametrize(
    ("kind", "wrap", "unwrap"),
    [
        (UserPatch, lambda patch: patch, lambda got: got),
        (UserPatch | Address, lambda patch: patch, lambda got: got),
        (Batch, lambda patch: Batch({7: [UserPatch(), patch]}), lambda got: got.patches[7][1]),
        (Envelope, Envelope, lambda got: got.patch),
        (
            pydantic.RootModel[list[UserPatch]],
            lambda patch: pydantic.RootModel[list[UserPatch]]([patch]),
            lambda got: got.root[0],
        ),
    ],
)
def test_the_given_fields_survive_as_an_argument_and_as_a_result(trips, kind, wrap, unwrap):
    patch = UserPatch(name='A":\t\tnn', address=Address(city=None))

    got, told = trips.send(kind, wrap(patch))
    result = trips.finished(kind, wrap(patch)).result_sync(0)

    for copy in (unwrap(got), unwrap(result)):
        assert copy.model_dump(exclude_unset=True) == {"name": 'A":\t\tnn', "address": {"city": None}}
        assert copy.request_id == patch.request_id
    assert told == []


def test_the_given_fields_survive_an_enqueue_by_name(trips):
    task = trips.taking(UserPatch)

    trips.app.enqueue_sync(task.name, {"entry": UserPatch(name="Ann")})
    trips.run()

    assert trips.arrived[task.name].model_fields_set == {"name"}


def test_other_readers_find_every_field_and_nothing_else(location):
    @App().task
    def update(patch: UserPatch): ...

    patch = UserPatch(name="Ann")
    handle = update.enqueue_sync(patch)

    with Server(*location_flags(location)) as server:
        job = read(server.http, handle.id)
        assert (job["payload"], job.get("meta")) == ({"patch": patch.model_dump(mode="json", by_alias=True)}, None)
        assert App().jobs(filter='.patch | has("email")').count_sync() == 1
        assert [each["payload"] for each in claim(server.http)] == [job["payload"]]
        # What another language sends is taken as given, however it is laid out.
        posted = enqueue(server.http, type="update", payload=job["payload"])
        text = json.dumps(read(server.http, posted)["payload"], indent="\t", separators=(",", ":\t")).encode()
    assert update._signature.decode(msgspec.Raw(text))["patch"].model_fields_set == set(UserPatch.model_fields)


def test_the_given_fields_survive_an_export_and_an_import(location, tmp_path):
    @App().task
    def update(patch: UserPatch): ...

    update.enqueue_sync(UserPatch(name="Ann"))
    copy = Location(location.redis_url, f"{location.namespace}-copy")

    assert run_headrace("export", tmp_path / "backup", *location_flags(location)).returncode == 0
    assert run_headrace("import", tmp_path / "backup", *location_flags(copy)).returncode == 0

    with Server(*location_flags(copy)) as server:
        [job] = msgspec.json.decode(server.http.post("/jobs/claim").content, type=dict[str, list[Delivery]])["jobs"]
    assert update._signature.decode(job.payload)["patch"].model_fields_set == {"name"}
    assert "\\t" not in run_headrace("jobs", "list", *location_flags(copy), COLUMNS="200").stdout


@dataclass
class Counter:
    count: PositiveInt = 0


@dataclass
class Stamped:
    name: str
    run: int = field(default=0, compare=False)

    def __post_init__(self):
        self.run += 1


@dataclass
class Contact:
    email: EmailStr


@pytest.mark.parametrize(
    ("kind", "value", "arrives"),
    [
        (Annotated[str, Field(pattern=r"^(?!b)\w+$")], "abc", "abc"),
        (Annotated[str, pydantic.BeforeValidator(str.strip), Field(max_length=2)], " a  ", " a  "),
        (Annotated[str | None, pydantic.AfterValidator(lambda text: text.strip())], None, None),
        (Counter, {}, Counter()),
        (Stamped, Stamped("a"), Stamped("a")),
        (Contact, Contact("Ann@Example.COM"), Contact("Ann@example.com")),
    ],
)
def test_what_breaks_no_rule_that_can_be_checked_arrives(trips, kind, value, arrives):
    assert trips.send(kind, value)[0] == arrives


class Upload(BaseModel):
    data: bytes = b""


class Tidied(BaseModel):
    name: Annotated[str, pydantic.BeforeValidator(str.strip)] = ""


@pytest.mark.parametrize(
    ("kind", "value", "said"),
    [
        (Upload, {"data": b"hello"}, "base64"),
        (Tidied, {"nmae": "x"}, "has no such field"),
        (tuple[EmailStr, bytes], ("a@example.com", b"hello"), "separate parameters"),
        (tuple[EmailStr, Annotated[int, msgspec.Meta(gt=0)]], ("a@example.com", -5), "separate parameters"),
    ],
)
def test_what_pydantic_would_read_otherwise_is_refused(trips, kind, value, said):
    with pytest.raises(InvalidInput, match=f"entry: .*{said}"):
        trips.taking(kind).enqueue_sync(value)


def test_a_payload_at_the_size_limit_still_fits(trips, monkeypatch):
    monkeypatch.setenv("HEADRACE_MAX_PAYLOAD_BYTES", str(len(b'{"entry":{"city":null,"zip":null}}')))

    got, [warning] = trips.send(Address, Address())

    assert (got.model_fields_set, "too near the size limit" in warning) == ({"city", "zip_code"}, True)


@dataclass
class Tree(Generic[T]):
    value: T
    children: "list[Branch]"


@dataclass
class Branch:
    weight: PositiveInt
    branches: "list[Branch]"


@attrs.define
class Stock:
    count: PositiveInt


class Crate(msgspec.Struct):
    count: PositiveInt


class Span(NamedTuple):
    count: PositiveInt


class Query(TypedDict):
    count: NotRequired[PositiveInt]


@pydantic.dataclasses.dataclass
class Checked:
    count: int = Field(1, gt=0)


def positive(number):
    if number <= 0:
        raise ValueError("should be greater than 0")
    return number


@pytest.mark.parametrize(
    ("kind", "make"),
    [
        (PositiveInt, lambda n: n),
        (Annotated[int, Field(gt=0)], lambda n: n),
        (Annotated[int | None, Field(gt=0)], lambda n: n),
        (Annotated[int, pydantic.AfterValidator(positive)], lambda n: n),
        (NewType("Count", PositiveInt), lambda n: n),
        (PositiveInt | str | None, lambda n: n),
        (list[PositiveInt] | None, lambda n: [1, n]),
        (tuple[str, PositiveInt], lambda n: ("a", n)),
        (dict[PositiveInt, str], lambda n: {n: "a"}),
        (dict[str, frozenset[PositiveInt]], lambda n: {"a": frozenset([n])}),
        (Tree[PositiveInt], lambda n: Tree(n, [])),
        (Tree[int], lambda n: Tree(0, [Branch(1, [Branch(n, [])])])),
        (Stock, Stock),
        (Crate, Crate),
        (Span, Span),
        (Query, lambda n: {"count": n}),
    ],
)
def test_a_broken_constraint_is_refused(trips, kind, make):
    with pytest.raises(InvalidInput, match=r"^take0: entry: .*should be greater than 0, got -5"):
        trips.taking(kind).enqueue_sync(make(-5))

    assert trips.send(kind, make(5)) == (make(5), [])


@pytest.mark.parametrize(
    ("kind", "value", "said"),
    [
        (Checked, {"count": 0}, "count: input should be greater than 0"),
        (Annotated[list[Crate], Field(min_length=1)], [], "at least 1 item"),
        (Annotated[str, pydantic.StringConstraints(pattern="^a")], "b", "should match pattern"),
        (pydantic.AwareDatetime, datetime(2030, 1, 1), "should have timezone info"),
        (EmailStr, "ann", "not a valid email address"),
        (list[HttpUrl], ["ftp://example.com"], "URL scheme should be"),
    ],
)
def test_other_constraints(trips, kind, value, said):
    with pytest.raises(InvalidInput, match=f"^take0: entry: .*{said}"):
        trips.taking(kind).enqueue_sync(value)


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        (Annotated[list[str], pydantic.BeforeValidator(lambda text: text.split(","))], ["a"]),
        (pydantic.FilePath, "/only/on/the/worker"),
        (Annotated[str, pydantic.StringConstraints(to_lower=True), "a note"], "A"),
    ],
)
def test_what_is_no_constraint_leaves_the_value_alone(trips, kind, value):
    assert str(trips.send(kind, value)[0]) == str(value)


def test_a_stored_job_runs_whatever_its_constraints(trips):
    task = trips.taking(PositiveInt)

    trips.app.enqueue_sync(task.name, {"entry": -5})
    trips.run()

    assert trips.arrived[task.name] == -5


class Cat(BaseModel):
    name: str


class Dog(BaseModel):
    name: str


class Card(BaseModel):
    kind: Literal["card"] = "card"


class Cash(BaseModel):
    kind: Literal["cash"] = "cash"


class Home(BaseModel):
    pet: Cat | Dog


@dataclass
class Contact:
    email: EmailStr


@pytest.mark.parametrize(
    ("kind", "value", "arrives"),
    [
        (EmailStr, "ann@EXAMPLE.com", "ann@example.com"),
        (list[EmailStr] | None, ["ann@example.com"], ["ann@example.com"]),
        (Contact, Contact("ann@example.com"), Contact("ann@example.com")),
        (HttpUrl, "https://example.com", HttpUrl("https://example.com/")),
        (dict[str, HttpUrl], {"a": HttpUrl("https://example.com")}, {"a": HttpUrl("https://example.com/")}),
        (Card | Cash, Cash(), Cash()),
        (list[Annotated[Card | Cash, Field(discriminator="kind")]], [Cash(), Card()], [Cash(), Card()]),
        (Cat | str, "tom", "tom"),
    ],
)
def test_pydantics_own_types_and_unions_of_models_work(trips, kind, value, arrives):
    assert trips.send(kind, value) == (arrives, [])
    assert trips.finished(kind, value).result_sync(0) == arrives


@pytest.mark.parametrize(("kind", "value"), [(Cat | Dog, Dog(name="rex")), (Home, Home(pet=Dog(name="rex")))])
def test_a_union_that_would_take_one_model_for_another_is_refused(trips, kind, value):
    with pytest.raises(InvalidInput, match=r"^take0: entry: .*a Dog would be read as a Cat; give each a Literal"):
        trips.taking(kind).enqueue_sync(value)


def test_a_program_without_pydantic_does_not_load_it():
    code = """
import dataclasses, sys, typing, headrace
Row = dataclasses.make_dataclass("Row", [("n", typing.Annotated[int, "a note"])])
@headrace.App().task
def save(row: Row) -> Row: ...
save.prepare(Row(1)), save._signature.encode_result(Row(1))
print(sys.modules.keys() & {"pydantic", "pydantic_core"})
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
