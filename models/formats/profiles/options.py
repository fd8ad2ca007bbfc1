"""The import options that concern time and weather."""

from pydantic import BaseModel, ConfigDict


class ProfileOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)
