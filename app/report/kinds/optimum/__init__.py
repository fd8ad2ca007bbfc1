"""An `optimum`: the stations' sizes, their schedules, and how far from the best they can be."""

from collections.abc import Iterator, Mapping

from hostcap.app.report.answer import Answer
from hostcap.app.report.chart import Plot, bars
from hostcap.app.report.colouring import Colouring, capacity_scale, finding_marks, state_scales, telling_period
from hostcap.app.report.dispatch import balance_plots, flexibility_plots
from hostcap.app.report.kinds.optimum.answer import optimum_answer
from hostcap.app.report.kinds.optimum.inputs import assumptions, settings
from hostcap.app.report.kinds.optimum.tables import optimum_tables, schedules
from hostcap.app.report.kinds.presenter import Presenter, Sections, pick
from hostcap.app.report.palette import GREEN, ORANGE
from hostcap.app.report.plots import electric_plots, gap_plots, pressure_plots
from hostcap.app.report.tables import Cell, DataTable, Schedule, state_tables
from hostcap.app.report.wording import device_name
from hostcap.models.result import OptimumResult


class OptimumPresenter(Presenter[OptimumResult]):
    terminal_tables = ("stations", "limits", "measures", "violations")

    def answer(self) -> Answer:
        return optimum_answer(self.study, self.result)

    def tables(self) -> list[DataTable]:
        return optimum_tables(self.study, self.result, state_tables(self.study, self.solution), self.iterations)

    def schedules(self) -> list[Schedule]:
        return schedules(self.result)

    def plots(self) -> list[Plot]:
        study, solution, result = self.study, self.solution, self.result
        plots = [*_measure_plots(result), *balance_plots(study, solution, result.stations), *flexibility_plots(result)]
        plots += electric_plots(study, solution)
        if study.gas and "gas" in solution.series:
            plots += pressure_plots(study.gas, solution.series["gas"].tables["nodes"])
        return plots + gap_plots(study, self.iterations)

    def colouring(self) -> Colouring:
        result, scales = self.result, state_scales(self.solution)
        by_bus: dict[str, float] = {}
        for station in result.stations:
            by_bus[station.bus] = by_bus.get(station.bus, 0.0) + station.pv_mw
        if by_bus:
            scales.append(capacity_scale("capacity", "Capacity", list(by_bus.values())))
        marks = finding_marks(self.study, result.violations, result.limits)
        period = telling_period(self.study, result.violations, result.limits)
        return Colouring(scales=scales, capacity_mw=by_bus, marks=marks, period=period)

    def sections(self, tables: Mapping[str, DataTable]) -> Sections:
        return Sections(
            answer=pick(tables, "stations", "measures"),
            limits=pick(tables, "violations", "limits") or ["No limit binds."],
            verification=[tables.get("verification", "There is no answer to verify."), *pick(tables, "energy")],
            appendix=pick(tables, "iterations"),
            most_appendix_rows=200,
            draws_plants=True,
        )

    def facts(self) -> Iterator[tuple[str, Cell]]:
        yield from self.result.capacity or ()
        names = ("outcome", "objective_mwh", "upper_bound_mwh", "optimality_gap", "reason")
        yield from ((name, value) for name in names if (value := getattr(self.result, name)) is not None)

    def own_settings(self) -> Iterator[tuple[str, str]]:
        return settings(self.study)

    def own_assumptions(self) -> Iterator[str]:
        return assumptions(self.study)


def _measure_plots(result: OptimumResult) -> Iterator[Plot]:
    for field, title, unit, colour in (("pv_mw", "PV", "MW", ORANGE), ("objective_mwh", "Objective", "MWh", GREEN)):
        worth = [(device_name(m.measure), getattr(m, field)) for m in result.measures or []]
        if items := [(label, round(value, 4), colour) for label, value in worth if value is not None]:
            yield bars(f"measures_{field}", f"{title} that each measure adds", unit, items)
