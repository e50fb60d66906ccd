"""One view of the classes that have fields: dataclasses, attrs classes, Structs, named tuples and Pydantic models.

Pydantic and attrs are known by their attributes, so that neither need be installed.
"""

import dataclasses
from collections.abc import Callable
from functools import lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

import msgspec

FLAT = frozenset([str, int, float, bool, type(None)])
EARLY_VALIDATORS = frozenset(["BeforeValidator", "PlainValidator", "WrapValidator"])


class Field(NamedTuple):
    name: str
    key: str
    """Its name in JSON."""
    is_derived: bool = False
    """The class fills it in itself, or keeps it to itself, as it would a cache."""
    is_unwritten: bool = False
    """The class leaves it out of its JSON."""


def is_model(kind: Any) -> bool:
    return isinstance(kind, type) and hasattr(kind, "model_validate_json") and hasattr(kind, "model_fields")


def is_root_model(kind: type) -> bool:
    return bool(getattr(kind, "__pydantic_root_model__", False))


def origin_of(kind: type) -> type:
    """`Page` for `Page[int]`, which Pydantic makes a class of its own."""
    return getattr(kind, "__pydantic_generic_metadata__", {}).get("origin") or kind


def length_of(record: Any) -> int:
    """How many items of an array it can take."""
    has_tag = isinstance(record, msgspec.Struct) and record.__struct_config__.tag is not None
    return len(fields_of(record.__class__) or ()) + has_tag


def is_array(kind: Any) -> bool:
    """Whether JSON holds the fields by position."""
    return issubclass(kind, tuple) or (issubclass(kind, msgspec.Struct) and kind.__struct_config__.array_like)


@lru_cache(maxsize=1024)
def fields_of(kind: Any) -> tuple[Field, ...] | None:
    """None if `kind` is no record."""
    if is_model(kind):
        return tuple(
            Field(name, field.serialization_alias or field.alias or name, is_unwritten=bool(field.exclude))
            for name, field in kind.model_fields.items()
        )
    if issubclass(kind, msgspec.Struct):
        return tuple(map(Field, kind.__struct_fields__, kind.__struct_encode_fields__))
    if dataclasses.is_dataclass(kind):
        return tuple(Field(each.name, each.name, not (each.init and each.compare)) for each in dataclasses.fields(kind))
    if hasattr(kind, "__attrs_attrs__"):
        return tuple(
            Field(each.name, each.name, not each.init or (each.name[0] == "_" and not each.eq), each.name[0] == "_")
            for each in kind.__attrs_attrs__
        )
    if issubclass(kind, tuple) and hasattr(kind, "_fields"):
        return tuple(Field(name, name) for name in kind._fields)
    return None


def value_of(record: Any, field: Field) -> Any:
    """UNSET if it has none. `getattr` comes second, since it warns of a model's deprecated fields."""
    value = getattr(record, "__dict__", {}).get(field.name, msgspec.UNSET)
    return getattr(record, field.name, value) if value is msgspec.UNSET else value


def are_flat_and_equal(sent: Any, back: Any) -> bool:
    """A quick way through a long list of rows: whether two records of one class hold the same JSON scalars."""
    if (values_of := _getter(sent.__class__)) is None:
        return False
    try:
        values = values_of(sent)
        return FLAT.issuperset(map(type, values)) and values == values_of(back)
    except AttributeError:
        return False


@lru_cache(maxsize=1024)
def _getter(kind: Any) -> Callable[[Any], tuple[Any, ...]] | None:
    # A model has more to it than its fields, and for one name attrgetter gives no tuple.
    fields = fields_of(kind) or ()
    return None if is_model(kind) or len(fields) < 2 else attrgetter(*(field.name for field in fields))


def contents(record: Any) -> list[tuple[Field, Any]]:
    """Each field that has a value, with a model's extra ones."""
    found = [
        (field, value)
        for field in fields_of(record.__class__) or ()
        if (value := value_of(record, field)) is not msgspec.UNSET
    ]
    if extra := getattr(record, "__pydantic_extra__", None):
        found += [(Field(name, name), value) for name, value in extra.items()]
    return found


@lru_cache(maxsize=1024)
def other_keys(kind: Any) -> frozenset[object]:
    """The keys that a class reads or works out, apart from those that it writes."""
    if not is_model(kind):
        return frozenset([kind.__struct_config__.tag_field] if issubclass(kind, msgspec.Struct) else [])
    keys = set(kind.model_computed_fields)
    keys.update(field.alias for field in kind.model_computed_fields.values())
    for field in kind.model_fields.values():
        for alias in getattr(field.validation_alias, "choices", [field.validation_alias]):
            keys.add(getattr(alias, "path", [alias])[0])
    return frozenset(keys)


@lru_cache(maxsize=1024)
def input_names(kind: Any) -> dict[str, str]:
    """The field that each key of a dict fills, when the class is read from it."""
    if not is_model(kind):
        return {field.key: field.name for field in fields_of(kind) or ()}
    config, names = kind.model_config, {}
    for name, field in kind.model_fields.items():
        aliases = getattr(field.validation_alias, "choices", [field.validation_alias or name])
        names.update({alias: name for alias in aliases if isinstance(alias, str)})
        if config.get("populate_by_name") or config.get("validate_by_name"):
            names[name] = name
    return names


def reshapes_input(kind: Any) -> bool:
    """Whether a model has code that sees its input first, and may use keys that are no field's."""
    if not is_model(kind):
        return False
    validators = kind.__pydantic_decorators__
    return kind.__pydantic_custom_init__ or _any_is_early(validators.model_validators, validators.root_validators)


@lru_cache(maxsize=1024)
def reshapes_fields(kind: Any) -> bool:
    """Whether a model has code that sees a field's input first, which may then have any shape."""
    if not is_model(kind):
        return False
    rules = {type(rule).__name__ for field in kind.model_fields.values() for rule in field.metadata}
    return bool(rules & EARLY_VALIDATORS) or _any_is_early(kind.__pydantic_decorators__.field_validators)


def _any_is_early(*groups: dict[str, Any]) -> bool:
    return any(each.info.mode != "after" for group in groups for each in group.values())
