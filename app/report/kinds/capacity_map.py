"""A `map`: the capacity of each bus on its own."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from operator import itemgetter
from statistics import median
from typing import Literal

import numpy as np

from hostcap.app.report.answer import Answer, Figure, breach
from hostcap.app.report.chart import Plot, Trace, plot
from hostcap.app.report.colouring import Colouring, capacity_scale, mark
from hostcap.app.report.inputs import span
from hostcap.app.report.kinds.base_case import BaseCasePresenter
from hostcap.app.report.kinds.presenter import SIZES, Sections
from hostcap.app.report.palette import BLUE, ORANGE
from hostcap.app.report.plots import band
from hostcap.app.report.tables import Cell, DataTable, Schedule, column, mw_column, size_columns, state_tables, table
from hostcap.app.report.wording import capitalised, count, listing, number, power
from hostcap.models.catalogue import LIMITS, MAP_CRITERIA
from hostcap.models.findings import describe
from hostcap.models.map_result import BindingLimit
from hostcap.models.result import MapResult
from hostcap.models.study import Study

_MOST_MARKS = 5  # of the limits: those that most buses share, then those of the weakest buses
_MOST_WEAK_BUSES = 10


class MapPresenter(BaseCasePresenter[MapResult]):
    def answer(self) -> Answer:
        result, figures = self.result, self.base_figures()
        sized = sorted(((row.pv_mw, row) for row in result.buses if row.pv_mw is not None), key=itemgetter(0))
        if not sized:
            reasons = " ".join(list(dict.fromkeys(row.reason for row in result.buses if row.reason))[:3])
            return Answer(verdict="caution", headline="No bus has a capacity.", detail=reasons, figures=figures)
        (least, weakest), (most, strongest) = sized[0], sized[-1]
        if len(sized) == 1:
            limit = f", limited by {describe(weakest.limit.kind, weakest.limit.element)}" if weakest.limit else ""
            headline, detail = f"Bus {weakest.bus} can take {power(least)} of PV{limit}.", []
        else:
            headline = (
                f"On its own, a bus can take from {power(least)} of PV (bus {weakest.bus}) "
                f"to {power(most)} (bus {strongest.bus})."
            )
            causes = Counter(LIMITS[row.limit.kind].cause for _, row in sized if row.limit).most_common()
            shares = [f"{cause} at {count(buses, 'bus', 'buses')}" for cause, buses in causes]
            detail = [f"The limit is {listing(shares)}."] * bool(shares)
            detail.append("The capacities do not add up: a plant at one bus takes from the others.")
            middle = median(size for size, _ in sized)
            figures[:0] = [
                Figure(label="Lowest capacity", value=power(least), note=f"bus {weakest.bus}"),
                Figure(label="Median capacity", value=power(middle), note=f"of {len(sized):,} buses"),
                Figure(label="Highest capacity", value=power(most), note=f"bus {strongest.bus}"),
            ]
        detail.append(self._replay())
        if broken := result.base_case.violations:
            detail.append(f"Without any new plant the network already {breach(self.study, broken)}")
        verdict: Literal["good", "caution", "bad"] = "caution" if broken else "good"
        if result.verification is None or not result.verification.buses_checked:
            verdict = "caution"
        elif not result.verification.passed:
            verdict = "bad"
        return Answer(verdict=verdict, headline=headline, detail=" ".join(detail), figures=figures)

    def _replay(self) -> str:
        """What was replayed and how that went, in words that claim no more than that."""
        replay = self.result.verification
        if replay is None or not replay.buses_checked:
            return "The sizes were not verified on an independent load flow."
        checked = count(replay.buses_checked, "bus", "buses")
        how = f"verified on an independent AC load flow{' in the period that binds' * (self.study.periods > 1)}"
        with_values = sum(
            row.pv_mw is not None or row.load_mw is not None or any(row.per_period_mw or ())
            for row in self.result.buses
        )
        if not replay.passed:
            told = f"The replay of {checked} on an independent AC load flow did not pass."
        elif replay.buses_checked < with_values:
            told = f"A sample of {replay.buses_checked:,} of the {with_values:,} buses was {how}. The others were not."
        else:
            told = f"Each size was {how}."
        for buses, outcome in ((replay.buses_corrected, "was corrected"), (replay.buses_withheld, "is withheld")):
            if buses:
                told += f" At {count(buses, 'bus', 'buses')} the size first found broke a limit, and {outcome}."
        return told

    def _capacity_mw(self) -> dict[str, float]:
        return {row.bus: row.pv_mw for row in self.result.buses if row.pv_mw is not None}

    def tables(self) -> list[DataTable]:
        return [_capacities(self.study, self.result), self.violation_table(), *state_tables(self.study, self.solution)]

    def schedules(self) -> Iterator[Schedule]:
        offered = [row for row in self.result.buses if row.per_period_mw is not None]
        offers = {"pv_mw": [row.per_period_mw for row in offered]}
        yield Schedule("per_period", "bus", [row.bus for row in offered], offers)

    def plots(self) -> list[Plot]:
        base_case = super().plots()
        for each in base_case:
            each.note = f"Without a new plant. {each.note}".strip()
        return [*_capacity_plots(self.result), *base_case]

    def colouring(self) -> Colouring:
        colouring, rows = super().colouring(), self.result.buses
        colouring.capacity_mw = self._capacity_mw()
        if colouring.capacity_mw:
            colouring.scales.insert(0, capacity_scale("capacity", "Capacity", list(colouring.capacity_mw.values())))
        if offers := [value for row in rows for value in row.per_period_mw or () if value is not None]:
            colouring.scales.insert(1, capacity_scale("per_period", "Capacity by period", offers))
        weakest_first = sorted(rows, key=lambda row: row.pv_mw or 0)
        limits = Counter((row.limit.kind, row.limit.element) for row in weakest_first if row.limit)
        for (kind, element), buses in limits.most_common(_MOST_MARKS):
            if main := mark(kind, element, f"{describe(kind, element)} binds for {count(buses, 'bus', 'buses')}"):
                colouring.marks.append(main)
        return colouring

    def sections(self, tables: Mapping[str, DataTable]) -> Sections:
        weakest = _weakest(tables["buses"])
        return Sections(
            limits=[self.violation_section(tables), *[weakest] * bool(weakest.rows)],
            verification=[
                self._replay(),
                "The figures of the network as given come from a full AC load flow, on power-grid-model.",
            ],
            appendix=[tables["buses"]],
            drawn_network="the network as given",
        )

    def facts(self) -> Iterator[tuple[str, Cell]]:
        yield from super().facts()
        replay = self.result.verification
        if replay is None or not replay.buses_checked:
            yield "verification", "not replayed"
        else:
            yield "verification", "passed" if replay.passed else "not passed"
            yield from ((f"verification_{name}", value) for name, value in replay if name.startswith("buses_"))

    def own_settings(self) -> Iterator[tuple[str, str]]:
        options = self.study.map
        reactive = f", {options.reactive}ing reactive power" * (options.power_factor < 1)
        yield "Power factor of the plant", number(options.power_factor) + reactive
        if options.max_voltage_step_pu:
            yield "Largest voltage step", span(options.max_voltage_step_pu, "p.u.")

    def own_assumptions(self) -> Iterator[str]:
        yield SIZES
        yield "A limit that is already broken counts against a bus only where the plant makes it worse."
        yield from super().own_assumptions()


def _capacities(study: Study, result: MapResult) -> DataTable:
    names = {bus.id: bus.name for bus in study.electricity.buses}
    columns = [column("bus", "Bus"), column("name", "Name"), *size_columns(result.buses)]
    columns += [column("limit", "Limited by"), column("limit_kind"), column("limit_element")]
    columns += [column("limit_period", "Period" if study.periods > 1 else None)]
    columns += [mw_column(f"by_{name}_mw", criterion.label) for name, criterion in MAP_CRITERIA.items()]
    columns += [mw_column("load_mw", "Extra load")]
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


def _weakest(buses: DataTable) -> DataTable:
    size = [each.name for each in buses.columns].index("pv_mw")
    rows = sorted((row for row in buses.rows if row[size] is not None), key=itemgetter(size))[:_MOST_WEAK_BUSES]
    return buses.model_copy(update={"title": "The weakest buses", "note": "The appendix has every bus.", "rows": rows})


def _capacity_plots(result: MapResult) -> Iterator[Plot]:
    for field, title, colour in (("pv_mw", "PV capacity", ORANGE), ("load_mw", "Room for extra load", BLUE)):
        sized = [(size, row.bus) for row in result.buses if (size := getattr(row, field)) is not None]
        sized.sort(key=lambda pair: pair[0])
        if len(sized) > 1:
            trace = Trace(title, colour, "stack", np.array([size for size, _ in sized]), keep="min")
            yield plot(field, f"{title} by bus, rising", "MW", "Bus", [bus for _, bus in sized], [trace])
    offers = np.array([row.per_period_mw for row in result.buses if row.per_period_mw], float)
    if offers.size and offers.shape[1] > 1:
        traces = [band("Weakest to strongest bus", ORANGE, offers, axis=0)]
        yield plot("per_period", "Power that a bus can feed in", "MW", "Period", range(offers.shape[1]), traces)
