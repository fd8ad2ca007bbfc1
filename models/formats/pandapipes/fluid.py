"""The fluid that a file describes."""

import math
from typing import Any

import numpy as np

from hostcap.models.decoding import load_json
from hostcap.models.refusals import Refusal
from hostcap.models.wording import excerpt


def _plain(value: Any) -> Any:
    """Without the wrappers that name a class."""
    for _ in range(3):
        if isinstance(value, dict) and "_object" in value:
            value = value["_object"]
            value = load_json(value) if isinstance(value, str) and value.startswith(("{", "[")) else value
    return value


class Fluid:
    def __init__(self, stored: object) -> None:
        fluid = _plain(stored)
        if not isinstance(fluid, dict) or not isinstance(properties := _plain(fluid.get("all_properties")), dict):
            raise Refusal.because("The network has no fluid, so it is neither gas nor heat.", "missing_field")
        self.name = excerpt(str(fluid.get("name")))
        self.is_gas = fluid.get("fluid_type") == "gas"
        self._properties = properties

    def value(self, name: str, at: float) -> float | None:
        """At a temperature in K, or for the compressibility at a pressure in bar. None if the fluid lacks it."""
        if (stored := _plain(self._properties.get(name))) is None:
            return None
        try:
            if "value" in stored:
                value = float(np.ravel(_plain(stored["value"]))[0])
            elif "slope" in stored:
                value = float(_plain(stored["offset"])) + at * float(_plain(stored["slope"]))
            else:
                x, y = (np.array([float(_plain(item)) for item in _plain(stored[axis])]) for axis in "xy")
                near = np.argsort(np.abs(x - at))[:2]
                (x0, x1), (y0, y1) = x[near].tolist(), y[near].tolist()
                value = y0 + (y1 - y0) * (at - x0) / (x1 - x0)
        except (ArithmeticError, LookupError, TypeError, ValueError):
            value = math.nan
        if not 0 < value < 1e9:
            cause = f"Fluid '{self.name}': its {name} is not a positive constant, line or table of values."
            raise Refusal.because(cause, "unsupported_element")
        return value
