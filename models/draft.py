"""Reads a document against the schema, keeping what is sound so that the cross-checks can still run on it.

Pydantic judges every value. The walk is ours because Pydantic's gives up a whole study for one fault, and collects
faults without limit.
"""

import math
import re
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from hostcap.models.decoding import RepeatedKeys
from hostcap.models.faults import Fault
from hostcap.models.refusals import MAX_FAULTS, TooLarge, refuse_any
from hostcap.models.shapes import Shape, fields_of
from hostcap.models.study import Study
from hostcap.models.wording import hint, listing, nearest, pointer, shown

Path = tuple[str | int, ...]

UNREAD = "\0"  # stands for an id or a choice that could not be read; no sound one holds this character
_BATCH = 2000  # the most values that Pydantic gets at once
_MAX_ENTRIES = 100_000  # named profiles
_LITERAL = re.compile(r"-?\d+(\.\d+)?([eE][-+]?\d+)?|true|false")
_BOUNDS = {
    "greater_than": ("gt", "above"),
    "greater_than_equal": ("ge", "at least"),
    "less_than": ("lt", "below"),
    "less_than_equal": ("le", "at most"),
}
_SHARES = ("efficiency", "curtailment", "power_factor", "standing_loss_per_hour", "certify_gap", "_pu")


@dataclass
class Draft:
    """A study that may have faults. An unread number is NaN, which fails no comparison, and unread text is `UNREAD`."""

    study: Study
    faults: list[Fault]
    unread: set[Path]

    def has(self, *path: str | int) -> bool:
        """Whether this place, and all that encloses it, could be read."""
        return not any(path[:length] in self.unread for length in range(len(path) + 1)) if self.unread else True


def read_draft(document: object) -> Draft:
    reader = _Reader()
    study = reader.read(Shape(model=Study), document, ())
    return Draft(study, reader.faults, reader.unread)


class _Reader:
    def __init__(self) -> None:
        self.faults: list[Fault] = []
        self.unread: set[Path] = set()

    def read(self, shape: Shape, value: Any, path: Path) -> Any:
        if value is None and shape.nullable:
            return None
        if isinstance(value, RepeatedKeys):
            for key in value.repeated:
                self._fault((*path, key), "duplicate_key", f"The key {shown(key)} is given more than once.")
        if isinstance(value, dict) and shape.model:
            return self._model(shape.model, value, path)
        if isinstance(value, dict) and shape.entry:
            if len(value) > _MAX_ENTRIES:
                raise TooLarge.because(f"{pointer(path)} is over the limit of {_MAX_ENTRIES:,} entries.")
            keys, values = shape.entry
            return {self.read(keys, k, (*path, k)): self.read(values, v, (*path, k)) for k, v in value.items()}
        if isinstance(value, list) and shape.item:
            return self._list(shape, shape.item, value, path)
        if isinstance(value, float) and not math.isfinite(value):
            word = "NaN" if math.isnan(value) else "infinity"
            way_out = " Leave the field out for no value." if shape.nullable else ""
            self._fault(path, "not_finite", f"Expected a finite number, not {word}.{way_out}")
        elif shape.scalar is None:
            self._fault(path, *_wrong_type(shape, value))
        else:
            try:
                return shape.one.validate_python(value)
            except ValidationError as error:
                self._fault(path, *_explain(error.errors()[0], shape, value, path))
        self.unread.add(path)
        return _stand_in(shape)

    def _model(self, model: type[BaseModel], members: dict[str, Any], path: Path) -> BaseModel:
        if _is_small_and_plain(members):
            try:
                return model.model_validate(members)
            except ValidationError:
                pass
        shapes, faults_before = fields_of(model), len(self.faults)
        values: dict[str, Any] = {}
        misspelt: dict[str, Any] = {}
        for key, value in members.items():
            if key in shapes:
                values[key] = self.read(shapes[key], value, (*path, key))
                continue
            meant = nearest(str(key), shapes)
            advice = f"Did you mean '{meant}'?" if meant else f"Known here: {listing(shapes, 30)}."
            self._fault((*path, key), "unknown_field", f"Unknown field {shown(key)}. {advice}")
            if meant and meant not in members:
                misspelt[meant] = value
        for name, info in model.model_fields.items():
            if name not in values and info.is_required():
                self._fault((*path, name), "missing_field", f"The field '{name}' is required.")
            if name in misspelt and shapes[name].scalar is not None and _fits(shapes[name], misspelt[name]):
                values[name] = shapes[name].one.validate_python(misspelt[name])
            elif name in misspelt or (name not in values and info.is_required()):
                self.unread.add((*path, name))
                values[name] = _stand_in(shapes[name])
        return model.model_validate(values) if len(self.faults) == faults_before else model.model_construct(**values)

    def _list(self, shape: Shape, item: Shape, values: list[Any], path: Path) -> list[Any]:
        least, most = shape.lengths.get("min_length", 0), shape.lengths.get("max_length", len(values))
        if not least <= len(values) <= most:
            bound = f"at least {least}" if len(values) < least else f"at most {most}"
            self._fault(path, "wrong_length", f"The list has {len(values)} items, and must have {bound}.")
            self.unread.add(path)
            return []
        items: list[Any] = []
        for start in range(0, len(values), _BATCH):
            batch = values[start : start + _BATCH]
            if item.scalar_type is float:
                try:
                    items += item.many.validate_python(batch)
                    continue
                except ValidationError:
                    pass
            items += [self.read(item, value, (*path, index)) for index, value in enumerate(batch, start)]
        return items

    def _fault(self, path: Path, code: str, detail: str) -> None:
        self.faults.append(Fault(pointer=pointer(path), code=code, detail=detail))
        if len(self.faults) > MAX_FAULTS:
            refuse_any(self.faults)


def _is_small_and_plain(members: dict[str, Any]) -> bool:
    """Whether Pydantic can take it whole: it has few values, no repeated key, and no NaN that could pass as an id."""
    waiting: list[Any] = [members]
    for value in waiting:
        kind = type(value)
        if kind is dict or kind is list:
            if len(waiting) + len(value) > _BATCH:
                return False
            waiting += value.values() if kind is dict else value
        elif kind is RepeatedKeys or (kind is float and not math.isfinite(value)):
            return False
    return True


def _fits(shape: Shape, value: object) -> bool:
    try:
        shape.one.validate_python(value)
    except ValidationError:
        return False
    return True


def _stand_in(shape: Shape) -> Any:
    if shape.model:
        infos = shape.model.model_fields
        values = {name: _stand_in(inner) for name, inner in fields_of(shape.model).items() if infos[name].is_required()}
        return shape.model.model_construct(**values)
    if shape.scalar_type is None:
        return [] if shape.item else {}
    return {str: UNREAD, bool: False}.get(shape.scalar_type, math.nan)


def _wrong_type(shape: Shape, value: object) -> tuple[str, str]:
    scalars: dict[type | None, str] = {float: "a number", int: "a whole number", bool: "true or false", str: "text"}
    forms = [scalars.get(shape.scalar_type), shape.item and "a list", (shape.model or shape.entry) and "an object"]
    expected = " or ".join(form for form in forms if isinstance(form, str))
    if isinstance(value, str):
        advice = " Write it without quotes." if shape.scalar_type and _LITERAL.fullmatch(value[:40]) else ""
        return "wrong_type", f"Expected {expected}, not the text {shown(value)}.{advice}"
    return "wrong_type", f"Expected {expected}, not {shown(value)}."


def _explain(error: ErrorDetails, shape: Shape, value: Any, path: Path) -> tuple[str, str]:
    """The code and detail for a single value that Pydantic turned down."""
    kind, context = error["type"], error.get("ctx", {})
    if kind in _BOUNDS:
        key, relation = _BOUNDS[kind]
        detail = f"Must be {relation} {shown(context[key])}, not {shown(value)}."
        name = next(step for step in reversed(path) if isinstance(step, str))
        if name.endswith(_SHARES) and context[key] <= 2 and 1 < value <= (150 if name.endswith("_pu") else 100):
            detail += f" It looks like a percentage: write {shown(value)} % as {shown(value / 100)}."
        return "out_of_range", detail
    if kind == "literal_error":
        advice = hint(value, shape.choices) if isinstance(value, str) else ""
        return "unknown_choice", f"Expected {context['expected']}, not {shown(value)}.{advice}"
    if kind == "string_too_short":
        return "invalid_text", "Must not be empty."
    if kind == "string_too_long":
        return "invalid_text", f"Must have at most {context['max_length']} characters."
    if kind == "string_pattern_mismatch":
        return "invalid_text", f"{shown(value)} holds a control character."
    if kind == "string_unicode":
        return "invalid_text", f"{shown(value)} holds half of a surrogate pair, which is not a character."
    if type(value) is int and shape.scalar_type is not bool:
        return "out_of_range", "The number is far too large."
    return _wrong_type(shape, value)
