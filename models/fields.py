"""Building blocks of the schemas: the base model, ids, text and numbers with units."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints, WithJsonSchema, create_model

LARGEST = 1e9  # no quantity of a distribution network comes near this, and squares of it stay finite


class InputModel(BaseModel):
    """Part of a study. Unknown fields, NaN and numbers typed as text are refused."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True, use_attribute_docstrings=True)


class OutputModel(BaseModel):
    """Part of a result."""

    model_config = ConfigDict(use_attribute_docstrings=True, json_schema_serialization_defaults_required=True)


def quantity(unit: str, description: str, **options: Any) -> Any:
    """A numeric field whose unit shows in the OpenAPI document. Use "1" for a pure number."""
    shown = "dimensionless" if unit == "1" else unit
    return Field(description=f"{description} [{shown}]", json_schema_extra={"x-unit": unit}, **options)


def output_fields(fields: dict[str, tuple[Any, Any]]) -> Any:
    """A base class with these fields, each an annotation and a `quantity`, for a result that follows a table."""
    definitions: dict[str, Any] = fields
    return create_model("Fields", __base__=OutputModel, **definitions)


def _number_as_text(value: object) -> object:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _whole_float_as_int(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


_ID_PATTERN = r"^[^\x00-\x1f]*$"
_ID_SCHEMA = {"type": "string", "minLength": 1, "maxLength": 200, "pattern": _ID_PATTERN}

Id = Annotated[
    str,
    StringConstraints(min_length=1, max_length=200, pattern=_ID_PATTERN),
    BeforeValidator(_number_as_text),
    WithJsonSchema({"anyOf": [_ID_SCHEMA, {"type": "number"}]}, mode="validation"),
]
Text = Annotated[str, StringConstraints(max_length=1000, pattern=r"^[^\x00]*$")]
Note = Annotated[str, StringConstraints(max_length=20_000, pattern=r"^[^\x00]*$")]
Whole = Annotated[int, Field(ge=-1_000_000, le=1_000_000), BeforeValidator(_whole_float_as_int)]
Seed = Annotated[int, Field(ge=0, lt=2**53), BeforeValidator(_whole_float_as_int)]
Count = Annotated[int, Field(ge=1, le=1_000_000), BeforeValidator(_whole_float_as_int)]
Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST)]
Positive = Annotated[float, Field(gt=0, le=LARGEST)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
Share = Annotated[float, Field(ge=0, lt=1)]
Irradiance = Annotated[float, Field(ge=0, le=2000)]
