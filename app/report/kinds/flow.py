"""A `flow`: whether the network keeps its limits."""

from collections.abc import Iterator, Mapping

from hostcap.app.report.answer import Answer, breach
from hostcap.app.report.basis import proposed_plants
from hostcap.app.report.chart import Plot
from hostcap.app.report.kinds.base_case import BaseCasePresenter
from hostcap.app.report.kinds.presenter import Sections, pick
from hostcap.app.report.phases import load_flow_name
from hostcap.app.report.pipe_drawings import PipeDrawing, pipe_drawings
from hostcap.app.report.pipe_inputs import pipe_assumptions, pipe_settings
from hostcap.app.report.plots import pipe_plots
from hostcap.app.report.ratings import unchecked_branches
from hostcap.app.report.rules import fault_table
from hostcap.app.report.state_tables import state_tables
from hostcap.app.report.tables import DataTable
from hostcap.app.report.wording import count, listing
from hostcap.models.result import FlowResult


class FlowPresenter(BaseCasePresenter[FlowResult]):
    def own_answer(self) -> Answer:
        cases = f" in {count(len(self.study.cases), 'planning case')}" * bool(self.study.cases)
        flows = ["an AC load flow", *(f"a {name} flow" for name in ("gas", "heat") if name in self.solution.series)]
        detail = f"This is {listing(flows)} of {count(self.study.periods, 'period')}{cases}."
        detail = f"{detail} {unchecked_branches(self.study)}".rstrip()
        plants = proposed_plants(self.study, self.periods)
        network = f"With {plants}, the network" if plants else "The network"
        if broken := self.result.base_case.violations:
            headline = f"{network} {breach(self.periods, broken)}"
            return Answer(verdict="bad", headline=headline, detail=detail, figures=self.base_figures())
        headline = f"{network} keeps within all its limits."
        return Answer(verdict="good", headline=headline, detail=detail, figures=self.base_figures())

    def tables(self) -> list[DataTable]:
        voltages, *branches = state_tables(self.study, self.states)
        faults = [fault_table(self.study, self.result.faults)] if self.result.faults else []
        return [voltages, self.violation_table(), *branches, *faults]

    def sections(self, tables: Mapping[str, DataTable]) -> Sections:
        return Sections(
            limits=[self.violation_section(tables)],
            verification=[f"The figures come from a full AC load flow of the network, {load_flow_name(self.states)}."],
            appendix=pick(tables, "voltages", *self.states.branch_tables, "controls", "faults"),
        )

    def plots(self) -> list[Plot]:
        return [*super().plots(), *pipe_plots(self.study, self.states)]

    def pipe_drawings(self) -> list[PipeDrawing]:
        return pipe_drawings(self.study, self.states, self.result.base_case.violations)

    def own_settings(self) -> Iterator[tuple[str, str]]:
        yield from super().own_settings()
        yield from pipe_settings(self.study)

    def own_assumptions(self) -> Iterator[str]:
        yield from super().own_assumptions()
        yield from pipe_assumptions(self.study)
