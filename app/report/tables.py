"""Tables for the page, the report and the exports alike, and those that several kinds of result have."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hostcap.app.report.wording import capitalised, limit_name, period_ranges
from hostcap.models.fields import OutputModel, quantity
from hostcap.models.findings import Finding
from hostcap.models.map_result import BusCapacity
from hostcap.models.optimum_result import StationResult
from hostcap.models.series import Solution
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


class Schedule(NamedTuple):
    """A table with a row for each element and period, too long for anything but the exports."""

    name: str
    element: str  # the header over the ids
    ids: list[str]
    columns: Mapping[str, Floats | Sequence[Sequence[float | None] | None]]  # each element's values, if it has any


def column(name: str, label: str | None = None, unit: str = "", decimals: int | None = None) -> Column:
    return Column(name=name, label=label, unit=unit, decimals=decimals)


def table(name: str, title: str, columns: list[Column], rows: Iterable[list[Cell]], note: str = "") -> DataTable:
    return DataTable(name=name, title=title, note=note, columns=columns, rows=list(rows))


def mw_column(name: str, label: str) -> Column:
    return column(name, label, "MW", 3)


def size_columns(rows: Sequence[BusCapacity | StationResult]) -> list[Column]:
    differ = any(abs((row.pv_mw or 0) - (row.pv_rated_mw or 0)) > 1e-6 for row in rows)
    return [mw_column("pv_mw", "PV"), column("pv_rated_mw", "PV at 1000 W/m²" if differ else None, "MW", 3)]


def finding_table(name: str, title: str, findings: list[Finding], periods: int) -> DataTable:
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


def quantity_table(name: str, title: str, part: object, labels: dict[str, tuple[str, str]], note: str) -> DataTable:
    columns = [column("quantity"), column("description", "Quantity"), column("value", "Value"), column("unit", "Unit")]
    values = {key: getattr(part, key, None) for key in labels}
    rows = ([key, label, values[key], unit] for key, (label, unit) in labels.items() if values[key] is not None)
    return table(name, title, columns, rows, note)


def cells(values: Floats) -> list[Cell]:
    """With None for a value that does not exist."""
    listed: list[Cell] = np.where(np.isfinite(values), values, np.array(None)).tolist()
    return listed


def state_tables(study: Study, solution: Solution) -> list[DataTable]:
    """Each element's extremes over the periods."""
    if "electricity" not in solution.series:
        return []
    network, series = study.electricity, solution.series["electricity"]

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
