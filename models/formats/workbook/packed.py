"""A list or a mapping in one cell: `L1; L2` or `S1: false; S2: true`, and JSON for what that cannot say."""

import json
import re
from collections.abc import Callable
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from hostcap.models.decoding import load_json
from hostcap.models.formats.numbers import NotANumber
from hostcap.models.refusals import Refusal
from hostcap.models.shapes import Shape
from hostcap.models.wording import shown

_PLAIN = re.compile(r"[\w.+/-]+( [\w.+/-]+)*")


def pack(value: list[Any] | dict[str, Any] | BaseModel) -> str:
    if isinstance(value, BaseModel):
        return value.model_dump_json(exclude_defaults=True)
    value = to_jsonable_python(value)
    entries = list(value.items()) if isinstance(value, dict) else [(item,) for item in value]
    words = [[part if isinstance(part, str) else json.dumps(part) for part in entry] for entry in entries]
    if words and all(_PLAIN.fullmatch(word) and word != "null" for entry in words for word in entry):
        return "; ".join(": ".join(entry) for entry in words)
    return json.dumps(value, ensure_ascii=False)


def unpack(text: str, shape: Shape, read: Callable[[Shape, str], Any]) -> Any:
    """`read` gives a single value. Raises `NotANumber`."""
    inner = shape.entry[1] if shape.entry else shape.item
    if text.startswith(("[", "{")) or inner is None or inner.scalar is None:
        try:
            return load_json(text)
        except Refusal:
            raise NotANumber("wrong_type", f"Expected JSON, not {shown(text)}.") from None
    separator = r"[;\n]|,(?!\d)" if inner.scalar_type is float else r"[;\n,]"  # a decimal comma is none
    items = [item.strip() for item in re.split(separator, text) if item.strip()]
    if not shape.entry:
        return [read(inner, item) for item in items]
    entries = {}
    for item in items:
        pair = re.fullmatch(r"(.+)[:=]([^:=]+)", item[:400])
        if not pair or pair[1].strip() in entries:
            raise NotANumber("wrong_type", f"Expected each name once, as 'name: value', not {shown(item)}.")
        entries[pair[1].strip()] = read(inner, pair[2].strip())
    return entries
