"""Reads annotations: a function's, and those nested in a type."""

import functools
import inspect
import typing
from collections.abc import Callable
from types import SimpleNamespace
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from headrace.model.errors import InvalidInput
from headrace.tasks.values import records

# An annotation in a string is evaluated, so these are the mistakes of any expression.
_UNRESOLVED = (NameError, AttributeError, SyntaxError, TypeError)


def innermost(function: Any) -> Any:
    """The function that has the code, under any decorators, partials and callable objects."""
    function = inspect.unwrap(function)
    if isinstance(function, functools.partial):
        return innermost(function.func)
    if inspect.isroutine(function) or inspect.isclass(function):
        return function
    return inspect.unwrap(type(function).__call__)


def of_function(function: Callable[..., Any], signature: inspect.Signature) -> dict[str, Any]:
    try:
        return typing.get_type_hints(function, include_extras=True)
    except _UNRESOLVED:
        # One by one: to name the parameter at fault, and to pass over those that a partial or a decorator supplies.
        written = {name: each.annotation for name, each in signature.parameters.items()}
        written["return"] = signature.return_annotation
        return {name: _resolve(function, name, each) for name, each in written.items() if each is not signature.empty}


def _resolve(function: Callable[..., Any], name: str, annotation: Any) -> Any:
    holder = SimpleNamespace(__annotations__={name: annotation}, __wrapped__=innermost(function))
    try:
        return typing.get_type_hints(holder, include_extras=True)[name]
    except _UNRESOLVED as error:
        raise InvalidInput(unresolved(error) if name == "return" else f"{name}: {unresolved(error)}") from None


def unresolved(error: Exception) -> str:
    way_out = "import that at run time" if isinstance(error, NameError) else "correct them"
    return f"cannot read its annotations ({error}); {way_out}"


def class_of(kind: Any) -> Any:
    return get_origin(kind) or kind


def has_fields(kind: Any) -> bool:
    """Whether msgspec reads the class field by field."""
    if not isinstance(cls := class_of(kind), type) or records.is_model(cls):
        return False
    return records.fields_of(cls) is not None or (issubclass(cls, dict) and hasattr(cls, "__total__"))


def of_fields(kind: Any) -> dict[str, Any]:
    """The annotations of a class that `has_fields`, with the arguments of a generic one filled in."""
    cls = class_of(kind)
    try:
        found = typing.get_type_hints(cls, include_extras=True)
    except _UNRESOLVED:
        # If it matters, msgspec says so when it makes a decoder.
        return {}
    if (fields := records.fields_of(cls)) is not None:
        found = {field.name: found.get(field.name, Any) for field in fields}
    # Pydantic's dataclasses also take constraints as `= Field(gt=0)`.
    for name, field in getattr(cls, "__pydantic_fields__", {}).items():
        if field.metadata and name in found:
            found[name] = Annotated[found[name], *field.metadata]
    arguments: dict[Any, Any] = {}
    for alias in (*getattr(cls, "__orig_bases__", ()), kind):
        arguments.update(zip(getattr(class_of(alias), "__parameters__", ()), get_args(alias), strict=False))
    return {name: _fill(hint, arguments) for name, hint in found.items()}


def _fill(hint: Any, arguments: dict[Any, Any]) -> Any:
    if isinstance(hint, TypeVar):
        return arguments.get(hint, hint)
    if arguments and get_origin(hint) and (parameters := getattr(hint, "__parameters__", ())):
        return hint[tuple(arguments.get(each, each) for each in parameters)]
    return hint


def aliased(kind: Any) -> Any:
    """What a NewType, a `type` statement, a TypeVar or a qualifier stands for, or None."""
    origin = class_of(kind)
    if origin in (typing.Required, typing.NotRequired, typing.Final):
        return next(iter(get_args(kind)), Any)
    if isinstance(kind, TypeVar):
        return kind.__bound__ or Any
    if type(origin).__name__ == "TypeAliasType":
        return _fill(origin.__value__, dict(zip(origin.__type_params__, get_args(kind), strict=False)))
    return getattr(kind, "__supertype__", None)


def parts(kind: Any) -> list[Any]:
    """`kind` and every annotation in it, at any depth. Models are not entered: Pydantic looks after those."""
    found, waiting = [], [kind]
    while waiting:
        if (part := waiting.pop()) in found:
            continue
        found.append(part)
        if (target := aliased(part)) is not None:
            waiting.append(target)
        elif get_origin(part) is Annotated:
            waiting.append(get_args(part)[0])
        elif has_fields(part):
            waiting += of_fields(part).values()
        elif get_origin(part) is not Literal:
            waiting += [each for each in get_args(part) if each is not Ellipsis]
    return found
