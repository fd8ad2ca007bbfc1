"""The study's schema as a plain tree, for code that walks it field by field."""

from dataclasses import dataclass, field
from functools import cache, cached_property
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, TypeAdapter
from pydantic.fields import FieldInfo

_STRICT = ConfigDict(strict=True, allow_inf_nan=False)


@dataclass
class Shape:
    """What one place in a document may hold. A place such as "one number or a list" has several forms."""

    nullable: bool = False
    scalar: Any = None  # the annotation of a single value, with its constraints
    scalar_type: type | None = None
    choices: tuple[str, ...] = ()
    model: type[BaseModel] | None = None
    item: "Shape | None" = None  # of a list
    entry: "tuple[Shape, Shape] | None" = None  # key and value of a mapping
    lengths: dict[str, int] = field(default_factory=dict)  # a list's min_length and max_length

    @cached_property
    def one(self) -> TypeAdapter[Any]:
        return TypeAdapter(self.scalar, config=_STRICT)

    @cached_property
    def many(self) -> TypeAdapter[list[Any]]:
        annotation: Any = list
        return TypeAdapter(annotation[self.scalar], config=_STRICT)


@cache
def fields_of(model: type[BaseModel]) -> dict[str, Shape]:
    return {name: _shape(Shape(), info.annotation, info.metadata) for name, info in model.model_fields.items()}


def _shape(shape: Shape, annotation: Any, constraints: list[Any]) -> Shape:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        _shape(shape, arguments[0], [*arguments[1:], *constraints])
    elif origin in (Union, UnionType):
        for option in arguments:
            _shape(shape, option, constraints)
    elif annotation is NoneType:
        shape.nullable = True
    elif origin is list:
        shape.item = _shape(Shape(), arguments[0], [])
        rules = [rule for one in constraints for rule in (one.metadata if isinstance(one, FieldInfo) else [one])]
        names = ("min_length", "max_length")
        shape.lengths = {name: getattr(rule, name) for rule in rules for name in names if hasattr(rule, name)}
    elif origin is dict:
        shape.entry = (_shape(Shape(), arguments[0], []), _shape(Shape(), arguments[1], []))
    elif origin is None and issubclass(annotation, BaseModel):
        shape.model = annotation
    else:
        shape.scalar = Annotated[annotation, *constraints] if constraints else annotation
        shape.scalar_type = str if origin is Literal else annotation
        shape.choices = arguments
    return shape
