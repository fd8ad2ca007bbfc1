"""Lines and transformers for the exact model, in per unit of 1 MVA."""

import math
from typing import NamedTuple

from hostcap.models.electricity import Line, Transformer


class Section(NamedTuple):
    """An ideal transformer at the start, then a pi section. The limits are on the squared currents of that section."""

    impedance: complex
    half_shunt: complex
    ratio: float
    start_limit: float
    end_limit: float


def section_of(element: Line | Transformer, kv: dict[str, float]) -> Section:
    if isinstance(element, Line):
        ohm = kv[element.from_bus] ** 2
        limit = 3 * ohm * ((element.max_current_a or math.inf) / 1e3) ** 2
        return Section(element.impedance_ohm / ohm, complex(element.g_us, element.b_us) * ohm / 2e6, 1, limit, limit)
    rated = {"hv": element.vn_hv_kv / kv[element.hv_bus], "lv": element.vn_lv_kv / kv[element.lv_bus]}
    tapped = dict(rated)
    if tap := element.tap:
        tapped[tap.side] *= 1 + (tap.position - tap.neutral) * tap.step_percent / 100
    ratio, sn = tapped["hv"] / tapped["lv"], element.sn_mva
    z = complex(element.vkr_percent, math.sqrt(element.vk_percent**2 - element.vkr_percent**2)) / 100 / sn
    iron = element.pfe_kw / 1e3
    y = complex(iron, -math.sqrt(max((element.i0_percent / 100 * sn) ** 2 - iron**2, 0)))
    mva = sn * (element.max_loading_percent or math.inf) / 100
    base = tapped["lv"] ** 2
    return Section(z * base, y / base / 2, ratio, (mva / rated["hv"] * ratio) ** 2, (mva / rated["lv"]) ** 2)
