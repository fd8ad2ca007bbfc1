"""A result as tables, which the page, the report and the exports all show."""

from collections.abc import Iterable, Sequence

import numpy as np

from hostcap.app.report.wording import capitalised, device_name, first_few, limit_name, period_ranges
from hostcap.models.catalogue import MAP_CRITERIA
from hostcap.models.fields import OutputModel, quantity
from hostcap.models.findings import Finding, describe
from hostcap.models.map_result import BindingLimit, BusCapacity
from hostcap.models.optimum_result import Iteration, StationResult
from hostcap.models.result import MapResult, OptimumResult
from hostcap.models.series import NetworkSeries, Solution
from hostcap.models.study import Study
from hostcap.models.timeline import Floats

Cell = str | int | float | None


class Column(OutputModel):
    name: str
    """Its header in the exports, with the unit."""
    label: str | None
    """Its heading for people. Null for a column that only programs need."""
    unit: str = ""
    decimals: int | None = quantity("digit", "Decimals to show. Null: five significant digits", default=None)


class DataTable(OutputModel):
    name: str
    title: str
    note: str = ""
    columns: list[Column]
    rows: list[list[Cell]] = quantity("see columns", "A value for each column")


def column(name: str, label: str | None = None, unit: str = "", decimals: int | None = None) -> Column:
    return Column(name=name, label=label, unit=unit, decimals=decimals)


def table(name: str, title: str, columns: list[Column], rows: Iterable[list[Cell]], note: str = "") -> DataTable:
    return DataTable(name=name, title=title, note=note, columns=columns, rows=list(rows))


def result_tables(study: Study, solution: Solution, iterations: Sequence[Iteration]) -> list[DataTable]:
    """The table that holds the answer comes first. Some may have no rows."""
    result = solution.result
    states = _states(study, solution.series["electricity"]) if "electricity" in solution.series else []
    if isinstance(result, OptimumResult):
        broken = _findings("violations", "Limits that cannot be met", result.violations, study.periods)
        tables = [
            _stations(study, result),
            _measures(study, result),
            _findings("limits", "Limits that bind", result.limits, study.periods),
            _verification(result),
            _energy(result),
            *states,
            _iterations(iterations),
        ]
        return [broken, *tables] if result.capacity is None else [*tables, broken]
    broken = _findings(
        "violations", "Limits broken in the network as given", result.base_case.violations, study.periods
    )
    if isinstance(result, MapResult):
        return [_capacities(study, result), broken, *states]
    return [states[0], broken, *states[1:]]


def _mw(name: str, label: str) -> Column:
    return column(name, label, "MW", 3)


def _sizes(rows: Sequence[BusCapacity | StationResult]) -> list[Column]:
    differ = any(abs((row.pv_mw or 0) - (row.pv_rated_mw or 0)) > 1e-6 for row in rows)
    return [_mw("pv_mw", "PV"), column("pv_rated_mw", "PV at 1000 W/m²" if differ else None, "MW", 3)]


def _stations(study: Study, result: OptimumResult) -> DataTable:
    given = {station.id: station for station in study.stations}
    columns = [column("station", "Station"), column("name", "Name"), column("bus", "Bus")]
    heat = any(station.collector for station in study.stations)
    curtails = any(station.pv and station.pv.max_curtailment for station in study.stations)
    columns += [
        *_sizes(result.stations),
        column("pv_area_m2", "PV area", "m²", 0),
        column("collector_mw", "Collectors" if heat else None, "MW", 3),
        column("collector_area_m2", "Collector area" if heat else None, "m²", 0),
        column("curtailed_mwh", "Curtailed" if curtails else None, "MWh", 3),
    ]
    rows = ([s.id, given[s.id].name, *(getattr(s, c.name) for c in columns[2:])] for s in result.stations)
    return table("stations", "Capacity by station", columns, rows, "Sizes are output at the highest irradiance.")


def _findings(name: str, title: str, findings: list[Finding], periods: int) -> DataTable:
    columns = [column("kind"), column("element"), column("device"), column("description", "Limit")]
    columns += [
        column("periods", "Periods" if periods > 1 else None),
        column("value", "Value"),
        column("limit", "Allowed"),
    ]
    columns += [column("unit", "Unit"), column("gain_mwh_per_unit", "Gain from easing", "MWh per unit")]
    rows: Iterable[list[Cell]] = (
        [
            *(f.kind, f.element, f.device, capitalised(limit_name(f)), period_ranges(f.periods) or None),
            *(f.value and round(f.value, 6) + 0.0, f.limit, None if f.unit == "1" else f.unit, f.gain_mwh_per_unit),
        ]
        for f in findings
    )
    return table(
        name, title, columns, rows, "Periods count from 0. The value is that of the worst one." * (periods > 1)
    )


def _measures(study: Study, result: OptimumResult) -> DataTable:
    heat = any(station.collector for station in study.stations)
    columns = [column("measure"), column("description", "Measure"), column("elements", "At")]
    columns += [_mw("pv_mw", "PV added"), column("collector_mw", "Collectors added" if heat else None, "MW", 3)]
    columns += [column("objective_mwh", "Objective added", "MWh", 3), column("outcome_without")]
    columns += [column("reason", "Note")]
    rows: Iterable[list[Cell]] = (
        [
            *(m.measure, device_name(m.measure), first_few(m.elements)),
            *(m.pv_mw, m.collector_mw, m.objective_mwh, m.outcome_without, m.reason),
        ]
        for m in result.measures or []
    )
    note = "The answer minus the answer without that one measure. The values do not add up."
    return table("measures", "What each measure is worth", columns, rows, note)


def _quantities(name: str, title: str, part: object, labels: dict[str, tuple[str, str]], note: str) -> DataTable:
    columns = [column("quantity"), column("description", "Quantity"), column("value", "Value"), column("unit", "Unit")]
    values = {key: getattr(part, key, None) for key in labels}
    rows = ([key, label, values[key], unit] for key, (label, unit) in labels.items() if values[key] is not None)
    return table(name, title, columns, rows, note)


def _verification(result: OptimumResult) -> DataTable:
    labels = {
        "voltage_excess_pu": ("Voltage beyond its limits", "p.u."),
        "loading_excess_percent": ("Loading above a rating", "%"),
        "export_excess_mw": ("Export above its limit", "MW"),
        "gas_pressure_excess_mbar": ("Gas pressure beyond its limits", "mbar"),
        "gas_backflow_mw": ("Gas flowing back into a source", "MW"),
        "heat_imbalance_mw": ("Heat imbalance at a node", "MW"),
        "heat_pipe_excess_mw": ("Heat flow above a pipe's capacity", "MW"),
    }
    verdict = "Passed" if result.verification and result.verification.passed else "Not passed"
    note = f"{verdict}. The worst residuals of a replay of every period, independent of the optimisation."
    return _quantities("verification", "Verification", result.verification, labels, note)


def _energy(result: OptimumResult) -> DataTable:
    labels = {
        "pv_mwh": ("PV energy delivered", "MWh"),
        "curtailed_mwh": ("PV energy curtailed", "MWh"),
        "collector_mwh": ("Collector output", "MWh"),
        "electric_loss_mwh": ("Lost in lines and transformers", "MWh"),
        "heat_loss_mwh": ("Lost in heat pipes", "MWh"),
        "storage_loss_mwh": ("Lost in storage", "MWh"),
    }
    return _quantities("energy", "Energy", result.energy, labels, "Over all periods, with their cycles' weights.")


def _iterations(iterations: Sequence[Iteration]) -> DataTable:
    columns = [column("iteration", "Round"), column("stage", "Stage"), column("objective_mwh", "Objective", "MWh", 4)]
    columns += [column("electric_gap", "Electric gap", "p.u."), column("gas_gap", "Gas gap", "mbar")]
    columns += [column("seconds", "Time", "s", 2), column("note", "Note")]
    return table("iterations", "Rounds", columns, ([getattr(row, c.name) for c in columns] for row in iterations))


def _capacities(study: Study, result: MapResult) -> DataTable:
    names = {bus.id: bus.name for bus in study.electricity.buses}
    columns = [column("bus", "Bus"), column("name", "Name"), *_sizes(result.buses)]
    columns += [column("limit", "Limited by"), column("limit_kind"), column("limit_element")]
    columns += [column("limit_period", "Period" if study.periods > 1 else None)]
    columns += [_mw(f"by_{name}_mw", criterion.label) for name, criterion in MAP_CRITERIA.items()]
    columns += [_mw("load_mw", "Extra load")]
    columns += [column(f"load_limit{part}") for part in ("", "_kind", "_element", "_period")]

    def limit(found: BindingLimit | None, reason: str | None) -> list[Cell]:
        if found is None:
            return [reason, None, None, None]
        phrase = capitalised(describe(found.kind, found.element).removeprefix("the "))
        return [phrase, found.kind, found.element, found.period]

    rows: Iterable[list[Cell]] = (
        [
            *(row.bus, names.get(row.bus), row.pv_mw, row.pv_rated_mw, *limit(row.limit, row.reason)),
            *(getattr(row.by_limit, name) for name in MAP_CRITERIA),
            *(row.load_mw, *limit(row.load_limit, row.reasons.get("load_mw"))),
        ]
        for row in result.buses
    )
    note = "Each bus on its own. “By voltage” and its neighbours are the capacity under that criterion alone."
    return table("buses", "Capacity by bus", columns, rows, note)


def cells(values: Floats) -> list[Cell]:
    """With None for a value that does not exist."""
    listed: list[Cell] = np.where(np.isfinite(values), values, np.array(None)).tolist()
    return listed


def _states(study: Study, series: NetworkSeries) -> list[DataTable]:
    """Each element's extremes over the periods."""
    network = study.electricity

    def extreme(elements: str, name: str, pick: np.ufunc = np.fmax) -> list[Cell]:
        return cells(pick.reduce(series.tables[elements].columns[name], axis=1))

    def pu(name: str, label: str) -> Column:
        return column(name, label, "p.u.", 4)

    named, loading = column("name", "Name"), column("highest_loading_percent", "Highest loading", "%", 1)
    loss = column("highest_loss_mw", "Highest loss", "MW", 5)
    voltages = zip(network.buses, extreme("buses", "v_pu", np.fmin), extreme("buses", "v_pu"), strict=True)
    currents = (extreme("lines", name) for name in ("current_a", "loading_percent", "loss_mw"))
    lines = zip(network.lines, zip(*currents, strict=True), strict=True)
    loadings = (extreme("transformers", name) for name in ("loading_percent", "loss_mw"))
    units = zip(network.transformers, zip(*loadings, strict=True), strict=True)
    return [
        table(
            "voltages",
            "Voltage by bus",
            [
                *(column("bus", "Bus"), named, column("vn_kv", "Nominal", "kV")),
                *(pu("lowest_v_pu", "Lowest"), pu("highest_v_pu", "Highest")),
                *(pu("v_min_pu", "Lower limit"), pu("v_max_pu", "Upper limit")),
            ],
            ([bus.id, bus.name, bus.vn_kv, low, high, bus.v_min_pu, bus.v_max_pu] for bus, low, high in voltages),
        ),
        table(
            "lines",
            "Loading by line",
            [
                *(column("line", "Line"), named, column("from_bus", "From"), column("to_bus", "To")),
                *(column("highest_current_a", "Highest current", "A", 1), loading, loss),
            ],
            ([line.id, line.name, line.from_bus, line.to_bus, *values] for line, values in lines),
        ),
        table(
            "transformers",
            "Loading by transformer",
            [
                *(column("transformer", "Transformer"), named),
                *(column("hv_bus", "HV bus"), column("lv_bus", "LV bus"), loading, loss),
            ],
            ([unit.id, unit.name, unit.hv_bus, unit.lv_bus, *values] for unit, values in units),
        ),
    ]
