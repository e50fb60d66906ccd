"""Checks the constraints that Pydantic and annotated-types state in `Annotated`, which msgspec passes over."""

import contextlib
from collections.abc import Callable, Collection, Iterable, Mapping
from types import GenericAlias, UnionType
from typing import Annotated, Any, Literal, Union, cast, get_args, get_origin

import msgspec

from headrace.model.errors import quote
from headrace.tasks.values import hints, leaves, records
from headrace.tasks.values.conversion import adapter, first_problem

Check = Callable[[Any], None]

# These make a value out of raw input, or look at the disk of whoever runs them: neither is a fact about the value.
_NOT_CONSTRAINTS = {"Json", "EncodedStr", "EncodedBytes", "PathType"}


class Broken(Exception):
    """Its text says where in the value, and which constraint."""


def _rules(kind: Any) -> list[Any]:
    # The constraints are on what an early validator makes of the value, and those are not run.
    if get_origin(kind) is not Annotated or any(
        type(rule).__name__ in records.EARLY_VALIDATORS for rule in kind.__metadata__
    ):
        return []
    return [
        rule
        for rule in kind.__metadata__
        if type(rule).__name__ not in _NOT_CONSTRAINTS
        and any(each.__module__.startswith(("pydantic", "annotated_types")) for each in type(rule).__mro__)
    ]


def checker(kind: Any) -> Check | None:
    """A function that raises Broken for a value that has been read as `kind`, or None if there is nothing to check."""
    return _Compiler().compile(kind)


class _Compiler:
    def __init__(self) -> None:
        self._made: list[tuple[Any, list[Check]]] = []

    def compile(self, kind: Any) -> Check | None:
        if not any(map(_rules, hints.parts(kind))):
            return None
        # A type may contain itself, so its list of checks exists before they do.
        checks = next((checks for each, checks in self._made if each == kind), None)
        if checks is None:
            self._made.append((kind, checks := []))
            checks += self._checks(kind)

        def check_all(value: Any) -> None:
            for check in checks:
                check(value)

        return check_all

    def _checks(self, kind: Any) -> list[Check]:
        origin, arguments = hints.class_of(kind), get_args(kind)
        found: list[Check | None]
        if (target := hints.aliased(kind)) is not None:
            found = [self.compile(target)]
        elif origin is Annotated:
            found = [self.compile(arguments[0]), _validator(arguments[0], _rules(kind))]
        elif origin in (Union, UnionType):
            found = [self._union(arguments)]
        elif hints.has_fields(kind):
            found = [self._part(hint, _field(kind, name)) for name, hint in hints.of_fields(kind).items()]
        elif origin is tuple and Ellipsis not in arguments:
            found = [self._part(hint, _place(index)) for index, hint in enumerate(arguments)]
        elif isinstance(origin, type) and issubclass(origin, Mapping):
            found = [self._part(arguments[0], lambda value: zip(value, value, strict=True))]
            found += [self._part(hint, lambda value: value.items()) for hint in arguments[1:]]
        elif isinstance(origin, type) and issubclass(origin, Collection):
            found = [self._part(arguments[0], enumerate)]
        else:
            found = []
        return [check for check in found if check]

    def _part(self, kind: Any, select: Callable[[Any], Iterable[tuple[Any, Any]]]) -> Check | None:
        if (check := self.compile(kind)) is None:
            return None

        def check_parts(value: Any) -> None:
            # A field's default may be None, whatever its annotation says.
            for step, part in select(value) if value is not None else ():
                try:
                    check(part)
                except Broken as error:
                    raise Broken(f"{step if str(step).isidentifier() else f'[{quote(step)}]'}: {error}") from None

        return check_parts

    def _union(self, members: tuple[Any, ...]) -> Check:
        choices = [(_classes(member), self.compile(member)) for member in members]

        def check_member(value: Any) -> None:
            # The exact class first: a bool is an int, and a str is a Sequence.
            fitting = [check for classes, check in choices if type(value) in classes]
            fitting = fitting or [check for classes, check in choices if issubclass(type(value), classes)]
            for check in fitting[:-1]:
                with contextlib.suppress(Broken):
                    return check(value) if check else None
            return fitting[-1](value) if fitting and fitting[-1] else None

        return check_member


def _field(kind: Any, name: str) -> Callable[[Any], list[tuple[str, Any]]]:
    default = getattr(getattr(kind, "__dataclass_fields__", {}).get(name), "default", None)

    def select(record: Any) -> list[tuple[str, Any]]:
        value = record.get(name) if isinstance(record, dict) else getattr(record, name, None)
        # msgspec has checked that None is allowed here, or it is a default. So is UNSET. Pydantic checks no default.
        is_default = type(value) is type(default) and leaves.equal(value, default)
        return [] if value is None or value is msgspec.UNSET or is_default else [(name, value)]

    return select


def _place(index: int) -> Callable[[Any], list[tuple[int, Any]]]:
    return lambda value: [(index, value[index])]


def _classes(kind: Any) -> tuple[type, ...]:
    """What a value that was read as `kind` may be an instance of."""
    origin, arguments = hints.class_of(kind), get_args(kind)
    if (target := hints.aliased(kind)) is not None:
        return _classes(target)
    if origin is Annotated:
        return _classes(arguments[0])
    if origin in (Union, UnionType):
        return tuple(each for member in arguments for each in _classes(member))
    if origin is Literal:
        return tuple(map(type, arguments))
    if not isinstance(origin, type) or origin is Any:
        return (object,)
    return (dict,) if issubclass(origin, dict) else (origin,)


def _validator(base: Any, rules: list[Any]) -> Check | None:
    if not rules:
        return None
    # The value has its type already, and Pydantic would only run the validators of its parts again.
    is_simple = not any(hints.has_fields(part) or _rules(part) for part in hints.parts(base))
    try:
        # Inside a tuple, since Pydantic takes no config for a model on its own.
        kind = GenericAlias(tuple, cast(Any, Annotated)[base if is_simple else Any, *rules])
        validate = adapter(kind, arbitrary_types_allowed=True).validate_python
    except Exception:
        # No Pydantic, or a rule that it cannot apply to this type.
        return None

    def check(value: Any) -> None:
        try:
            validate((value,))
        except ValueError as error:
            problem = first_problem(error).removeprefix("0: ")
            problem = problem[0].lower() + problem[1:] if problem[1:2].islower() else problem
            raise Broken(f"{problem}, got {quote(value)}") from None
        except Exception:
            # The rule does not suit the type, or is a validator that works only inside its model.
            return

    return check
