"""The largest plant that loses no more than its share of energy to a volt-watt curve, by trials in every period."""

import math
from collections.abc import Mapping

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.capacity_map.bisection import FIRST_MW, GROWTH, is_wide, sample
from hostcap.solver.capacity_map.search import Bound
from hostcap.solver.capacity_map.trials import Trials
from hostcap.solver.criteria.energy_lost import EnergyLost
from hostcap.solver.loadflow.branches import Indices

_NEAR_GROWTH = 1.2  # from the size that a sample of the periods gave
_SMALLEST_MW = 1e-7


def by_energy(
    trials: Trials, cap: EnergyLost, sites: list[int], periods: Indices, most_mw: Mapping[int, float]
) -> dict[int, Bound]:
    """`periods` has one for each pair of a situation and a sun that shines.

    It looks no further than a site's size in `most_mw`, and answers infinity if that loses little enough.
    """
    circuit = trials.base.circuit
    sun = circuit.timeline.sun()
    situations = np.unique([circuit.situations(), sun], axis=1, return_inverse=True)[1]
    energy = np.bincount(situations, sun * circuit.timeline.hours)[situations]  # per MW, in all that are alike
    size, growth = np.full(len(sites), FIRST_MW), GROWTH
    most = np.array([most_mw.get(site, math.inf) for site in sites])
    for chosen in sample(periods):
        weights = energy[chosen] / energy[chosen].sum()
        size, collapses, worst = _search(trials, cap.limit, np.array(sites), chosen, weights, size, most, growth)
        growth = _NEAR_GROWTH
    return {
        site: Bound(size_mw, "voltage_collapse" if collapse else "energy_lost", None, period, False)
        for site, size_mw, collapse, period in zip(sites, size.tolist(), collapses, worst.tolist(), strict=True)
    }


def _search(
    trials: Trials,
    limit: float,
    sites: Indices,
    periods: Indices,
    weights: Floats,
    start: Floats,
    most: Floats,
    growth: float,
) -> tuple[Floats, list[bool], Indices]:
    """The sizes, whether a collapse stops them, and the periods of the greatest loss."""
    sun, power = trials.base.circuit.timeline.sun(), complex(1, trials.design.mvar_per_mw)
    low, high = np.zeros(len(sites)), np.full(len(sites), math.inf)
    lost = np.ones((len(sites), len(periods)))  # the share in each period, at `high`

    def attempt(places: Indices, size: Floats, everywhere: bool) -> None:
        row, column = np.nonzero((lost[places] != 0) | everywhere)
        offered = size[places[row]] * sun[periods[column]]
        shares = np.zeros((len(places), len(periods)))
        delivered = trials.delivered(sites[places[row]], periods[column], offered * power, size[places[row]])
        shares[row, column] = 1 - delivered / offered
        fits = shares @ weights <= limit
        low[places[fits]], high[places[~fits]], lost[places[~fits]] = (
            size[places[fits]],
            size[places[~fits]],
            shares[~fits],
        )

    while len(places := np.flatnonzero(np.isinf(high) & (low < most))):
        attempt(places, np.minimum(np.maximum(start, np.maximum(low * growth, _SMALLEST_MW)), most), True)
        growth = min(growth**2, GROWTH)
    bounded = np.isfinite(high)
    # A period without loss at a larger size is left out, until the result has been tried in all.
    for everywhere in (False, True):
        while len(places := np.flatnonzero(bounded & is_wide(low, high - _SMALLEST_MW, np.isnan(lost @ weights)))):
            attempt(places, (low + high) / 2, everywhere)
        if not everywhere:
            size, low[:] = low.copy(), 0
            attempt(np.flatnonzero(size * bounded), size, True)
    low[~bounded] = math.inf
    return low, [bool(np.isnan(row).any()) for row in lost], periods[np.nan_to_num(lost, nan=2.0).argmax(axis=1)]
