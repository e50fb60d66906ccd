"""Rewords msgspec's validation errors, so that they name the field, the bad value and the way out."""

import re
from collections.abc import Callable, Sequence

import msgspec
from msgspec import inspect

from headrace.model.errors import InvalidInput, quote, suggest
from headrace.model.units import unit_of

Path = Sequence[str | int]

_LOCATED = re.compile(r"(.*?)(?: - at (?:`key` in )?`\$([^`]*)`)?", re.DOTALL)
_STEP = re.compile(r"\.([^.\[]+)|\[(\d+)\]|\[\.\.\.\]")
_FIELD = re.compile(r"Object (contains unknown|missing required) field `(.*)`", re.DOTALL)


def explain(error: msgspec.ValidationError, expected: object, value_at: Callable[[Path], object]) -> InvalidInput:
    """`value_at` finds what was sent at a path, or raises LookupError."""
    located = _LOCATED.fullmatch(str(error))
    problem, place = (located[1], located[2] or "") if located else (str(error), "")
    path: list[str | int] = [int(index) if index else name or "" for name, index in _STEP.findall(place)]
    candidates = _types_at(inspect.type_info(expected), path)

    if field := _FIELD.fullmatch(problem):
        if field[1] == "missing required":
            return InvalidInput(f"{show_path([*path, field[2]])}is required")
        names = [known.encode_name for kind in candidates for known in getattr(kind, "fields", ())]
        return InvalidInput(f"{show_path(path)}unknown field {quote(field[2])}{suggest(field[2], names)}")

    choices = [choice for kind in candidates for choice in _choices(kind)]
    if choices and problem.startswith("Invalid enum value"):
        problem = f"expected one of {', '.join(map(quote, choices))}"
    problem = problem[0].lower() + problem[1:].replace("`", "").replace(" | null", "")
    # These may hold a secret, so only its type is named.
    if path and path[-1] in ("webhook", "headers", "secret"):
        return InvalidInput(f"{show_path(path)}{problem}")
    try:
        value = value_at(path)
    except LookupError:
        return InvalidInput(f"{show_path(path)}{problem}")
    expectation = problem.partition(", got ")[0]
    return InvalidInput(f"{show_path(path)}{expectation}, got {_show_value(value)}{_way_out(path, value)}")


def _way_out(path: Path, value: object) -> str:
    """For the mistakes that the expected type alone does not explain."""
    if not path:
        is_json = isinstance(value, str) and value.lstrip().startswith(("{", "["))
        return "; it is JSON inside a string, so encode it only once" if is_json else ""
    if not str(path[-1]).endswith(("_at", "_ms")):
        return ""
    is_moment = str(path[-1]).endswith("_at")
    if isinstance(value, str):
        return f"; give a number of {'Unix ' if is_moment else ''}milliseconds"
    if is_moment and isinstance(value, int | float) and (unit := unit_of(value)):
        return f"; that looks like {unit}, so give Unix milliseconds"
    return "; give whole milliseconds" if isinstance(value, float) else ""


def show_path(path: Path) -> str:
    """As in `jobs[2]: backoff.base_ms: `."""
    text = "".join(f"[{step}]: " if isinstance(step, int) else f"{step or '*'}." for step in path)
    text = text.replace(".[", "[").replace(": [", "[")
    return f"{text[:-1]}: " if text.endswith(".") else text


def _show_value(value: object) -> str:
    return msgspec.json.encode(value).decode() if value is None or isinstance(value, bool) else quote(value)


def _alternatives(kind: inspect.Type) -> list[inspect.Type]:
    if isinstance(kind, inspect.Metadata):
        return _alternatives(kind.type)
    if isinstance(kind, inspect.UnionType):
        return [alternative for member in kind.types for alternative in _alternatives(member)]
    return [kind]


def _types_at(root: inspect.Type, path: Path) -> list[inspect.Type]:
    kinds = _alternatives(root)
    for step in path:
        if isinstance(step, int):
            inner = [kind.item_type for kind in kinds if isinstance(kind, inspect.CollectionType)]
        else:
            inner = [field.type for kind in kinds for field in getattr(kind, "fields", ()) if field.encode_name == step]
        kinds = [alternative for kind in inner for alternative in _alternatives(kind)]
    return kinds


def _choices(kind: inspect.Type) -> Sequence[object]:
    if isinstance(kind, inspect.EnumType):
        return [member.value for member in kind.cls]
    return kind.values if isinstance(kind, inspect.LiteralType) else ()
