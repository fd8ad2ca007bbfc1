"""A heat network has the fields of one model, transport or temperatures, and its temperatures are in order."""

from collections.abc import Iterator

from hostcap.models.checks.common import Faults, fault, highest
from hostcap.models.draft import Draft, Path
from hostcap.models.pipes import WATER_MJ_KG_K, Heat
from hostcap.models.wording import shown

_TRANSPORT = ("loss_per_km", "delta_t_k")
_CONTROLS = ("return_c", "delta_t_k", "flow_kg_s")


def check_heat_model(draft: Draft, heat: Heat) -> Faults:
    def lacks(name: str) -> bool:
        return getattr(heat, name) is None and draft.has("heat", name)

    if not draft.has("heat", "supply_c"):
        return
    if not heat.has_temperatures:
        given = next(_thermal_fields(heat), None)
        if given and lacks("loss_per_km"):
            yield fault(("heat", "supply_c"), "missing_field", f"Required where {given[-1]} is given.")
        elif given:
            yield fault(given, "inconsistent_values", "It applies only with temperatures, in place of loss_per_km.")
        else:
            detail = "This field is required, unless the network has supply_c, return_c and ground_c."
            yield from (fault(("heat", name), "missing_field", detail) for name in _TRANSPORT if lacks(name))
        return
    for name in _TRANSPORT:
        if getattr(heat, name) is not None:
            yield fault(("heat", name), "inconsistent_values", "With supply_c it follows from the temperatures.")
    for name in filter(lacks, ("return_c", "ground_c")):
        yield fault(("heat", name), "missing_field", "Required where supply_c is given.")
    for index, pipe in enumerate(heat.pipes):
        place = ("heat", "pipes", index, "loss_w_per_m_k")
        if pipe.loss_w_per_m_k is None and lacks("loss_w_per_m_k") and draft.has(*place):
            yield fault(place, "missing_field", "With temperatures it is required, here or for the whole network.")
        if pipe.roughness_mm > pipe.diameter_mm / 5:
            detail = f"A roughness of {shown(pipe.roughness_mm)} mm is over a fifth of the pipe's diameter."
            yield fault((*place[:3], "roughness_mm"), "inconsistent_values", detail)
    yield from _temperatures(draft, heat)


def _thermal_fields(heat: Heat) -> Iterator[Path]:
    for name in ("return_c", "ground_c", "min_supply_c", "loss_w_per_m_k"):
        yield from [("heat", name)] * (getattr(heat, name) is not None)
    for table, names in (("nodes", _CONTROLS), ("pipes", ("loss_w_per_m_k", "return_loss_w_per_m_k"))):
        for index, row in enumerate(getattr(heat, table)):
            yield from (("heat", table, index, name) for name in names if getattr(row, name) is not None)


def _least_gap(upper: float | list[float] | None, lower: float | list[float] | None) -> float:
    """Over the periods. NaN where either is unknown."""
    if upper is None or lower is None:
        return float("nan")
    count = max(len(values) if isinstance(values, list) else 1 for values in (upper, lower))
    pairs = zip(*(values if isinstance(values, list) else [values] * count for values in (upper, lower)), strict=False)
    return min((high - low for high, low in pairs), default=float("nan"))


def _temperatures(draft: Draft, heat: Heat) -> Faults:
    for name in ("return_c", "ground_c"):
        if _least_gap(heat.supply_c, getattr(heat, name)) < 1:
            yield fault(("heat", name), "inverted_limits", "It must be at least 1 K below supply_c in every period.")
    if _least_gap(heat.supply_c, heat.min_supply_c) < 0:
        yield fault(("heat", "min_supply_c"), "inverted_limits", "It is above supply_c.")
    available_k = _least_gap(heat.supply_c, heat.ground_c)
    for index, node in enumerate(heat.nodes):
        place, given = ("heat", "nodes", index), [name for name in _CONTROLS if getattr(node, name) is not None]
        peak_mw = node.demand_mw * highest(draft.study.profiles.get(node.profile or "", 1.0)) if given else 0.0
        if len(given) > 1:
            yield fault((*place, given[1]), "inconsistent_values", f"Give either {given[0]} or {given[1]}.")
        elif _least_gap(heat.supply_c, node.return_c) < 1:
            yield fault((*place, "return_c"), "inverted_limits", "It must be at least 1 K below supply_c.")
        elif available_k >= 1 and (
            (node.delta_t_k or 0) > available_k
            or (node.flow_kg_s is not None and peak_mw > node.flow_kg_s * WATER_MJ_KG_K * available_k)
        ):
            detail = "To meet its demand, the consumer would have to cool its water below ground_c."
            yield fault((*place, given[0]), "inconsistent_values", detail)
