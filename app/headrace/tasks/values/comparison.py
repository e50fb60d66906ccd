"""Compares a value with the copy that JSON makes of it, part by part."""

import contextlib
from collections.abc import Mapping, Set
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, cast

import msgspec

from headrace.tasks.values import conversion, leaves, pairing, records
from headrace.tasks.values.findings import Altered, Change, Lost, name_of

_ARRAYS = (list, tuple, Set)
_MISSING: Any = object()


@dataclass(frozen=True)
class Terms:
    """What the annotation says about the copy. The defaults are for a value that has none."""

    trusts_equality: bool = True
    """It has no class whose `==` could overlook a loss."""
    is_loose: bool = True
    """It has an `Any`, where the task cannot have expected a change of type."""
    takes_any_sequence: bool = False
    is_read_by_pydantic: bool = False
    needs_whole_models: bool = False
    """Even where a model arrives as a dict, it may not mask or exclude a field."""


class _Within(Enum):
    DATA = auto()
    MODEL = auto()
    """An instance of a model, whose fields have been validated once already."""
    INPUT = auto()
    """What a class's own code converts, so that a different value is no loss."""


def compare(sent: Any, back: Any, terms: Terms) -> list[Change]:
    """Raises Lost, or returns the changes of form."""
    comparison = _Comparison(terms)
    # What is nested that deeply is past the limit on depth, which has a better message.
    with contextlib.suppress(RecursionError):
        comparison.walk(sent, back, _Within.INPUT if terms.is_read_by_pydantic else _Within.DATA)
    return list(comparison.changes)


class _Comparison:
    def __init__(self, terms: Terms) -> None:
        self.changes: dict[Change, None] = {}
        self._terms = terms

    def walk(self, sent: Any, back: Any, within: _Within) -> None:
        kind: type = type(sent)
        if sent is back:
            return
        if kind is type(back) and (kind in records.FLAT or self._terms.trusts_equality) and leaves.equal(sent, back):
            return
        if isinstance(sent, msgspec.Raw) or (kind is type(back) and records.are_flat_and_equal(sent, back)):
            return
        if isinstance(back, msgspec.Raw):
            self._check_json(sent)
        elif records.is_root_model(kind) or records.is_root_model(type(back)):
            self._roots(sent, back, within)
        elif records.fields_of(kind) is not None:
            self._record(sent, back, within)
        elif isinstance(sent, Mapping) and isinstance(back, Mapping):
            self._mapping(sent, back, within)
        elif isinstance(sent, Mapping) and records.fields_of(back.__class__) is not None:
            self._mapping_to_record(sent, back, within)
        elif isinstance(sent, _ARRAYS) and not isinstance(sent, Enum):
            self._array(sent, back, within)
        elif isinstance(sent, Mapping):
            self._check_json(sent)
        # Django's choices and other enums that equal their values are at home where a str is asked for.
        elif self._terms.is_loose or not (isinstance(sent, Enum) and leaves.equal(sent, back)):
            self._note(leaves.compare(sent, back, is_converted=within is _Within.INPUT))

    def _check_json(self, sent: Any) -> None:
        """Where the copy cannot be matched with `sent`: raises Lost for what JSON itself cannot hold."""
        terms = Terms(needs_whole_models=self._terms.needs_whole_models)
        compare(sent, msgspec.json.decode(conversion.unmarked(sent)), terms)

    def _note(self, change: Change | None) -> None:
        if change:
            self.changes[change] = None

    def _roots(self, sent: Any, back: Any, within: _Within) -> None:
        if not records.is_root_model(type(sent)):
            self.walk(sent, back.root, _Within.INPUT)
        elif records.is_root_model(type(back)):
            self._note_class(sent, back, within)
            self.walk(sent.root, back.root, _Within.MODEL)
        else:
            self._note(leaves.reformed(sent, back))
            self.walk(sent.root, back, self._check_dump(sent, within))

    def _record(self, sent: Any, back: Any, within: _Within) -> None:
        kind: type = type(sent)
        if records.fields_of(back.__class__) is not None:
            if records.is_model(kind) and not isinstance(sent, type(back)):
                self._check_dump(sent, within)
            self._record_to_record(sent, back, within)
            self._note_class(sent, back, within)
            return
        self._note(leaves.reformed(sent, back))
        if isinstance(back, Mapping):
            self._record_to_mapping(sent, back, self._check_dump(sent, within) if records.is_model(kind) else within)
        elif isinstance(back, _ARRAYS) and records.is_array(kind):
            items = [value for _, value in records.contents(sent)]
            if isinstance(back, list | tuple) and len(items) == len(back):
                self._items(items, back, within)
            else:
                self._check_json(items)

    def _note_class(self, sent: Any, back: Any, within: _Within) -> None:
        if records.origin_of(type(sent)) is records.origin_of(type(back)):
            return
        # Pydantic takes the first member of a union that fits.
        if (within is _Within.MODEL or self._terms.is_read_by_pydantic) and not isinstance(sent, type(back)):
            swap = f"a {type(sent).__name__} would be read as a {type(back).__name__}"
            raise Lost(f"{swap}; give each a Literal field that tells them apart")
        self._note(leaves.reformed(sent, back))

    def _check_dump(self, model: Any, within: _Within) -> _Within:
        """For a model that arrives as something else. Its serializers decide what that looks like."""
        if self._terms.needs_whole_models and within is not _Within.MODEL:
            try:
                copy = conversion.from_builtin(type(model), msgspec.json.decode(conversion.unmarked(model)))
            except (TypeError, ValueError) as error:
                raise Lost(f"{type(model).__name__} cannot read what it writes ({error})") from None
            compare(model, copy, Terms(trusts_equality=False, needs_whole_models=True))
        return _Within.INPUT

    def _record_to_record(self, sent: Any, back: Any, within: _Within) -> None:
        kind: type = type(sent)
        contents, arrived = records.contents(sent), records.contents(back)
        if records.is_array(kind) and not isinstance(sent, type(back)):
            by_key = {field.key: value for (field, _), (_, value) in zip(contents, arrived, strict=False)}
        else:
            by_key = {field.name: value for field, value in arrived} | {field.key: value for field, value in arrived}
        if records.is_model(type(back)):
            within = _Within.MODEL if isinstance(sent, records.origin_of(type(back))) else _Within.INPUT
        elif within is _Within.INPUT and isinstance(sent, type(back)) and not self._terms.is_read_by_pydantic:
            within = _Within.DATA
        pairs = [(field, value, by_key.get(field.key, by_key.get(field.name, _MISSING))) for field, value in contents]
        # A missing field first: it is the cause of whatever else differs.
        for pair in pairs if kind is type(back) else sorted(pairs, key=lambda pair: pair[2] is not _MISSING):
            self._field(sent, back, *pair, within)
        if records.is_model(kind) and isinstance(back, records.origin_of(kind)):
            if not leaves.equal(*(getattr(each, "model_fields_set", None) for each in (sent, back))):
                self._note(Change(f"a {kind.__name__} arrives with other fields counted as given"))
            if not leaves.equal(*(getattr(each, "__pydantic_private__", None) for each in (sent, back))):
                self._note(Change(f"the private attributes of {kind.__name__} are not sent"))

    def _record_to_mapping(self, sent: Any, back: Mapping[Any, Any], within: _Within) -> None:
        written: Any = None
        for field, value in records.contents(sent):
            if field.key not in back:
                written = written or msgspec.json.decode(conversion.unmarked(sent))
                # The class itself leaves it out: as private, excluded or a default.
                if field.key not in written:
                    continue
            self._field(sent, back, field, value, back.get(field.key, _MISSING), within)

    def _field(self, sent: Any, back: Any, field: records.Field, value: Any, copy: Any, within: _Within) -> None:
        name = type(sent).__name__
        if copy is _MISSING:
            reader = "its annotation" if isinstance(back, Mapping) else type(back).__name__
            raise Lost(f"{reader} has no such field; annotate it as {name}").in_field(sent, field.name)
        try:
            self.walk(value, copy, within)
        except Lost as lost:
            # A lock, or anything else that equals only itself, could never arrive equal.
            is_local = field.name[0] == "_" and value is not None and value.__class__.__eq__ is object.__eq__
            # A model that is a result may round, tidy or exclude its own fields.
            is_shaped = isinstance(lost, Altered) or field.is_unwritten
            is_by_design = is_shaped and within is _Within.MODEL and not self._terms.needs_whole_models
            if not (is_local or is_by_design or (field.is_derived and copy is not None)):
                lost = Lost("its class does not write this field; pass it by itself") if field.is_unwritten else lost
                raise lost.in_field(sent, field.name) from None
            self._note(Change(f"{name}.{field.name} arrives with a value of its own"))
        except TypeError:
            # What cannot be encoded here was never in the payload: the class keeps it out, or writes it its own way.
            self._note(Change(f"{name}.{field.name} is not sent as it is"))

    def _mapping_to_record(self, sent: Mapping[Any, Any], back: Any, within: _Within) -> None:
        kind: type = type(back)
        if records.reshapes_input(kind):
            self._check_json(sent)
            return
        names, arrived = records.input_names(kind), {field.name: value for field, value in records.contents(back)}
        extra = back.model_extra or {} if records.is_model(kind) else {}
        if records.is_model(kind) or hasattr(kind, "__post_init__") or hasattr(kind, "__attrs_post_init__"):
            within = _Within.INPUT
        for key, value in sent.items():
            try:
                if (key in names or key in extra) and not records.reshapes_fields(kind):
                    self.walk(value, arrived.get(names.get(key, key)), within)
                elif key in names or key in extra or key in records.other_keys(kind):
                    self._check_json(value)
                else:
                    raise Lost(f"{kind.__name__} has no such field; add it there, or leave it out")
            except Lost as lost:
                raise lost.at_key(key) from None

    def _mapping(self, sent: Mapping[Any, Any], back: Mapping[Any, Any], within: _Within) -> None:
        # As msgspec reads it: Django's QueryDict, for one, shows only the last of each key's values.
        sent = dict(dict.items(cast(Any, sent))) if issubclass(type(sent), dict) else dict(sent)
        renamed = pairing.keys(sent, back)
        if len(back) < len(sent) and pairing.have_one_text(sent):
            raise Lost("two of its keys would become one; use keys of one type")
        for key, value in sent.items():
            try:
                if key in renamed:
                    self._note(leaves.compare_keys(key, renamed[key]))
                if (copy := back.get(renamed.get(key, key), _MISSING)) is not _MISSING:
                    self.walk(value, copy, within)
                elif within is _Within.INPUT:
                    self._note(Change("a dict arrives without some of its keys"))
                else:
                    raise Lost("its annotation has no place for this key; add one, or leave it out")
            except Lost as lost:
                raise lost.at_key(key) from None

    def _array(self, sent: Any, back: Any, within: _Within) -> None:
        is_same_form = any(isinstance(sent, form) and isinstance(back, form) for form in _ARRAYS)
        if not (is_same_form or isinstance(sent, list) or self._terms.takes_any_sequence):
            self._note(leaves.reformed(sent, back))
        if isinstance(back, Set):
            self._set(sent, back, within)
        elif isinstance(back, list | tuple) and len(sent) == len(back):
            self._items(sent, back, within)
        elif within is _Within.INPUT or len(sent) <= records.length_of(back):
            self._check_json(sent)
        else:
            raise Lost("it would arrive with another number of items; annotate it with a type that holds them all")

    def _items(self, sent: Any, back: Any, within: _Within) -> None:
        for item, copy in zip(sent, back, strict=True):
            self.walk(item, copy, within)

    def _set(self, sent: Any, back: Set[Any], within: _Within) -> None:
        if len(back) < len(sent):
            if isinstance(sent, Set) and within is not _Within.INPUT:
                raise Lost("two of its items would become one; use items of one type")
            self._note(Change(f"{name_of(type(sent))} arrives as a set, without its repeats", name_of(type(sent))))
        for item, copies in pairing.items(sent, back):
            # Or some other item could be taken for the copy of a nan.
            if type(item) not in (str, int):
                self._check_json(item)
            losses = []
            for copy in copies:
                try:
                    self.walk(item, copy, within)
                    break
                except Lost as lost:
                    losses.append(lost)
            if losses and len(losses) == len(list(copies)):
                raise losses[0]
