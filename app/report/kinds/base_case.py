"""What the kinds share whose series are those of the network as it stands."""

from collections.abc import Iterator, Mapping
from typing import ClassVar, TypeVar

from hostcap.app.report.answer import Figure
from hostcap.app.report.chart import Plot
from hostcap.app.report.colouring import Colouring, finding_marks, state_scales, telling_period
from hostcap.app.report.dispatch import balance_plots
from hostcap.app.report.inputs import rows_of
from hostcap.app.report.kinds.presenter import Presenter
from hostcap.app.report.plots import electric_plots
from hostcap.app.report.rules import tap_assumption
from hostcap.app.report.tables import Cell, DataTable, finding_table
from hostcap.app.report.wording import power
from hostcap.models.kinds import KINDS
from hostcap.models.result import ConnectionResult, FlowResult, MapResult, UptakeResult

R = TypeVar("R", bound=MapResult | FlowResult | ConnectionResult | UptakeResult)


class BaseCasePresenter(Presenter[R]):
    terminal_tables: ClassVar[tuple[str, ...]] = ("violations",)

    def telling_cases(self) -> Iterator[str | None]:
        return (found.case for found in self.result.base_case.violations)

    def plots(self) -> list[Plot]:
        return [*balance_plots(self.study, self.states, []), *electric_plots(self.study, self.states)]

    def base_plots(self) -> list[Plot]:
        """For a kind that adds a plant of its own."""
        plots = BaseCasePresenter.plots(self)
        for each in plots:
            each.note = f"Without a new plant. {each.note}".strip()
        return plots

    def colouring(self) -> Colouring:
        broken = self.result.base_case.violations
        marks, period = finding_marks(self.study, self.periods, broken), telling_period(self.study, broken)
        return Colouring(
            scales=state_scales(self.states),
            capacity_mw={},
            unrated=[],
            marks=marks,
            period=period,
            case=self.states.case,
        )

    def facts(self) -> Iterator[tuple[str, Cell]]:
        return ((f"base_case_{name}", value) for name, value in self.result.base_case if name != "violations")

    def own_assumptions(self) -> Iterator[str]:
        if any(unit.tap or getattr(unit, "phases", None) for unit in rows_of(self.study, "transformer")):
            yield tap_assumption(self.study, KINDS[self.study.kind].adds_plant)

    def base_figures(self) -> list[Figure]:
        base = self.result.base_case
        note = "" if base.loss_mw is None else f"with {power(base.loss_mw)} of losses"
        figures = [Figure(label="Peak load", value=power(base.load_mw), note=note)]
        if base.v_min_pu is not None and base.v_max_pu is not None:
            voltages = f"{base.v_min_pu:.3f}–{base.v_max_pu:.3f}"
            label, note = (
                ("Voltage range", "p.u., over all cases") if self.study.cases else ("Voltage as given", "p.u.")
            )
            figures.append(Figure(label=label, value=voltages, note=note))
        return figures

    def violation_table(self) -> DataTable:
        title = "Limits broken in the network as given"
        return finding_table("violations", title, self.result.base_case.violations, self.periods)

    @staticmethod
    def violation_section(tables: Mapping[str, DataTable]) -> DataTable | str:
        return tables.get("violations", "The network as given breaks no limit.")
