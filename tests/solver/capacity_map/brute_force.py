"""Judges a map by running power-grid-model on a ladder of plant sizes, in every period."""

import math

import numpy as np

from hostcap.models.study import Study
from hostcap.solver.loadflow import Injection, LoadFlow

BELOW = np.append(np.linspace(0, 1, 25)[1:-1], [0.99, 1.0])
ABOVE = np.array([1.001, 1.003, 1.01])
SHARES = np.concatenate([[0], BELOW, ABOVE])
KINDS = {
    "voltage": ("voltage_max", "voltage_min"),
    "thermal": ("line_current", "transformer_loading", "switch_current"),
    "export": ("export",),
    "voltage_step": ("voltage_step",),
}
ALL = tuple(kind for kinds in KINDS.values() for kind in kinds)
NEGLIGIBLE = dict.fromkeys(KINDS["thermal"], 1e-4)  # else 1e-5, in p.u. or MW


def _repeated(study, times):
    document = study.model_dump(exclude={"cycles"})
    document["irradiance_w_m2"] = np.tile(np.full(study.periods, study.irradiance_w_m2), times).tolist()
    document["profiles"] = {name: values * times for name, values in study.profiles.items()}
    for grid in document["electricity"]["grids"]:
        grid |= {name: value * times for name, value in grid.items() if isinstance(value, list)}
    return Study.model_validate(document)


class BruteForce:
    def __init__(self, study):
        self.study = study
        self._flow = LoadFlow(_repeated(study, len(SHARES)))
        irradiance = np.full(study.periods, study.irradiance_w_m2)
        self._sun = irradiance / irradiance.max()
        direction = -1 if study.map.reactive == "absorb" else 1
        self._plant = complex(1, direction * math.tan(math.acos(study.map.power_factor)))

    def faults(self, row):
        """All that is wrong with a bus's row."""
        plant, found = self._plant * self._sun, []
        sizes = {name: size for name, size in row.by_limit if size is not None}
        if row.pv_mw != min(sizes.values()):
            found.append("pv_mw is not the least of by_limit")
        found += self._judge("pv_mw", row.bus, row.pv_mw, plant, ALL, row.limit)
        for name, size in sizes.items():
            found += self._judge(name, row.bus, size, plant, KINDS[name])
        found += self._judge("load_mw", row.bus, row.load_mw, -np.ones(len(plant)), ALL[:-1], row.load_limit)
        for period, size in enumerate(row.per_period_mw or []):
            alone = self._plant * (np.arange(len(plant)) == period)
            found += self._judge(f"period {period}", row.bus, size, alone, ALL)
        return [f"bus {row.bus}: {fault}" for fault in found]

    def _judge(self, name, bus, size, power, kinds, limit=None):
        if size == 0:
            worse = any(self._only_worsens(bus, trial * power, kinds) for trial in (1e-3, 0.03, 1, 30))
            return [] if worse else [f"{name} is 0, but a small plant worsens nothing"]
        excess, converged = self._excess(bus, size * power)
        broken = {
            key: rows > np.where(rows[:1] > -1e-9, rows[:1] + NEGLIGIBLE.get(key[0], 1e-5), 0) + 1e-9
            for key, rows in excess.items()
            if key[0] in kinds
        }
        # The load flow fails now and then just short of a collapse. Beyond a real one it always does.
        broken["voltage_collapse", bus] = ~np.logical_or.accumulate(converged[::-1])[::-1]
        below, above = slice(len(BELOW) + 1), slice(len(BELOW) + 1, None)
        faults = [
            f"{name} of {size:g} breaks {key} from a share of {SHARES[rows.any(axis=1).argmax()]:.3f}"
            for key, rows in broken.items()
            if rows[below].any()
        ]
        if not any(rows[above].any() for rows in broken.values()):
            faults.append(f"{name} of {size:g} leaves room")
        elif limit:
            named = broken[limit.kind, limit.element] | ~converged
            if not named[above, limit.period].any():
                faults.append(f"{name} of {size:g} is not stopped by {limit}")
        return faults[:3]

    def _only_worsens(self, bus, power, kinds):
        """Whether a limit that is already broken grows worse, without having been eased first."""
        for (kind, _), rows in self._excess(bus, power)[0].items():
            if kind in kinds and (broken := rows[0] > -1e-9).any():
                change = (rows[:, broken] - rows[0, broken]) / NEGLIGIBLE.get(kind, 1e-5)
                if ((change > 1) & (np.minimum.accumulate(change) > -1)).any():
                    return True
        return False

    def _excess(self, bus, power):
        """By (kind, element), arrays of (shares, periods) that are positive where the limit is broken."""
        study, network, total = self.study, self.study.electricity, np.outer(SHARES, power).ravel()
        state = self._flow.run([Injection(bus, total.real, total.imag)])
        tables, shape, excess = state.series().tables, (len(SHARES), study.periods), {}

        def rows(table, column):
            return zip(getattr(network, table), tables[table].columns[column].reshape(-1, *shape), strict=True)

        limited = {item.id for item in state.circuit.buses}
        for item, v_pu in rows("buses", "v_pu"):
            if item.id in limited:
                excess["voltage_max", item.id] = v_pu - item.v_max_pu
                excess["voltage_min", item.id] = item.v_min_pu - v_pu
                excess["voltage_step", item.id] = np.abs(v_pu - v_pu[0]) - (study.map.max_voltage_step_pu or np.inf)
        for item, current in rows("lines", "current_a"):
            excess["line_current", item.id] = current / (item.max_current_a or np.inf) - 1
        for item, loading in rows("transformers", "loading_percent"):
            excess["transformer_loading", item.id] = loading / (item.max_loading_percent or np.inf) - 1
        for item, loading in (
            rows("three_winding_transformers", "loading_percent") if network.three_winding_transformers else ()
        ):
            excess["transformer_loading", item.id] = loading / (item.max_loading_percent or np.inf) - 1
        if switches := tables.get("switches"):
            for name, loading in zip(switches.ids, switches.columns["loading_percent"], strict=True):
                excess["switch_current", name] = loading.reshape(shape) / 100 - 1
        for item, p_mw in rows("grids", "p_mw"):
            if item.max_export_mw is not None:
                excess["export", item.bus] = -p_mw - np.array(item.max_export_mw)
        return excess, state.converged.reshape(shape)
