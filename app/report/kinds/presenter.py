"""What each kind of study must say about its result."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import ClassVar, Generic, TypeVar, cast

from hostcap.app.report.answer import Answer
from hostcap.app.report.atlas import Atlas, atlas_of
from hostcap.app.report.basis import basis
from hostcap.app.report.chart import Plot
from hostcap.app.report.colouring import Colouring
from hostcap.app.report.inputs import input_tables
from hostcap.app.report.letter import Letter
from hostcap.app.report.periods import Periods
from hostcap.app.report.pipe_drawings import PipeDrawing
from hostcap.app.report.plain import FieldWords, Plain
from hostcap.app.report.ratings import GET_RATINGS
from hostcap.app.report.rules import gaps_in_brief, rule_assumptions, rule_settings
from hostcap.app.report.states import States
from hostcap.app.report.tables import Cell, DataTable, Schedule
from hostcap.app.report.wording import count
from hostcap.models.optimum_result import Iteration
from hostcap.models.phases.nameplates import by_phase
from hostcap.models.result import Result
from hostcap.models.seasons import has_electric_cases
from hostcap.models.series import Solution
from hostcap.models.study import Study

R = TypeVar("R", bound=Result, covariant=True)

SIZES = (
    "A plant's size is the most that it ever feeds in, and a connection must hold it to that. It is taken to reach "
    "that at the study's highest irradiance, and to follow the study's sun in the other periods."
)
_SNAPSHOT = "This is the file's snapshot alone: other loads and other output of the existing plants were not studied."
_ALWAYS_ASSUMED = (
    "Each grid connection holds its bus at the given voltage, and that bus is exempt from the limits.",
    "Only the periods and cases given were studied. A lighter load or a stronger sun than theirs leaves less room.",
)


@dataclass(frozen=True, kw_only=True)
class Sections:
    """What stands under the report's headings: tables, and texts as paragraphs."""

    letters: Sequence[Letter] = ()  # a page each, ahead of all else
    answer: Sequence[DataTable | str] = ()
    limits: Sequence[DataTable | str]
    verification: Sequence[DataTable | str]
    appendix: Sequence[DataTable] = ()
    most_appendix_rows: int | None = None
    drawn_network: str = "the network"  # whose voltages and loadings the drawings show
    draws_plants: bool = False  # the capacities stand in the network together


class Presenter(ABC, Generic[R]):
    """One result for the page, the report, the exports and the terminal, none of which asks for its kind."""

    terminal_tables: ClassVar[tuple[str, ...]]
    """Printed by the commands, beside the table that holds the answer."""

    def __init__(self, study: Study, solution: Solution, iterations: Sequence[Iteration], field: FieldWords) -> None:
        self.study, self.solution, self.iterations, self._field = study, solution, iterations, field

    @cached_property
    def result(self) -> R:
        return cast(R, self.solution.result)

    @cached_property
    def periods(self) -> Periods:
        return Periods(self.study)

    @cached_property
    def plain(self) -> Plain:
        return Plain(self.periods, self._field)

    @cached_property
    def atlas(self) -> Atlas:
        return atlas_of(self.study)

    @cached_property
    def states(self) -> States:
        return States(self.study, self.solution, self.periods, self.telling_cases())

    @abstractmethod
    def own_answer(self) -> Answer: ...

    @abstractmethod
    def telling_cases(self) -> Iterable[str | None]:
        """The cases of the limits that bind or are broken, the weightiest first."""

    @abstractmethod
    def tables(self) -> list[DataTable]:
        """The table that holds the answer comes first. Some may have no rows."""

    @abstractmethod
    def plots(self) -> list[Plot]: ...

    @abstractmethod
    def colouring(self) -> Colouring: ...

    @abstractmethod
    def sections(self, tables: Mapping[str, DataTable]) -> Sections:
        """Lays out the report, from those of the tables that have rows."""

    @abstractmethod
    def facts(self) -> Iterator[tuple[str, Cell]]:
        """The result's single values, for the workbook's summary."""

    @abstractmethod
    def own_assumptions(self) -> Iterator[str]: ...

    def own_settings(self) -> Iterable[tuple[str, str]]:
        return ()

    def pipe_drawings(self) -> list[PipeDrawing]:
        return []

    def schedules(self) -> Iterable[Schedule]:
        return ()

    def answer(self) -> Answer:
        told = self.own_answer()
        told.detail = " ".join(
            filter(None, (told.detail, self.snapshot_note(), gaps_in_brief(self.result.not_assessed)))
        )
        told.technical = self.plain(told.technical)
        told.basis = list(basis(self.study, self.periods))
        if GET_RATINGS in told.detail:  # no size is worth acting on before that
            told.next_steps = ["Get the missing ratings, and run the study again."]
        if self.snapshot_note():
            told.next_steps.insert(0, "Add planning cases for light and heavy load, and run the study again.")
        told.next_steps.append("Before a connection is signed, check protection, harmonics and all else not assessed.")
        return told

    def snapshot_note(self) -> str:
        """Empty unless the network was studied in one state alone."""
        varies = has_electric_cases(self.study) or (self.study.profiles and self.periods.count > 1)
        return "" if varies else _SNAPSHOT

    def notes(self) -> list[str]:
        return list(dict.fromkeys(self.study.notes))

    def warnings(self) -> list[str]:
        """The result's, without the notes."""
        notes = set(self.study.notes)
        return [warning for warning in self.result.warnings if warning not in notes]

    def plain_notes(self) -> list[str]:
        """They speak of the file, and keep its ids."""
        return [self.plain.without_fields(note) for note in self.notes()]

    def plain_warnings(self) -> list[str]:
        return [self.plain(warning) for warning in self.warnings()]

    def readable(self, table: DataTable) -> DataTable:
        """With cases by name, and reasons in plain words."""
        words = {
            at: cache(self.plain if each.name == "reason" else self.periods.case_label)
            for at, each in enumerate(table.columns)
            if each.label and (each.name == "reason" or each.name.rpartition("_")[2] == "case")
        }
        rows = [list(row) for row in table.rows] if words else table.rows
        for at, word in words.items():
            for row in rows:
                if isinstance(cell := row[at], str):
                    row[at] = word(cell)
        return table.model_copy(update={"rows": rows}).for_reading()

    def assumptions(self) -> list[str]:
        balanced = not by_phase(self.study.electricity)
        state, unstudied = ("balanced and in", "Unbalance, protection") if balanced else ("in", "Protection")
        general = f"The network is {state} steady state. {unstudied} and harmonics were not studied."
        own = [*_element_assumptions(self.study), *self.own_assumptions()]
        rules = map(self.plain, rule_assumptions(self.study, self.result.not_assessed))
        return [general, *_ALWAYS_ASSUMED, *map(self.plain.without_fields, own), *rules]

    def inputs(self) -> list[DataTable]:
        return input_tables(self.study, self.periods, [*rule_settings(self.study), *self.own_settings()])


def _element_assumptions(study: Study) -> Iterator[str]:
    network = study.electricity
    if dependent := sum(load.depends_on_voltage for load in network.loads if load.in_service):
        yield f"The power of {count(dependent, 'load')} depends on the voltage. That of any other is constant."
    else:
        yield "Loads draw constant power."
    if any(unit.v_pu and unit.in_service for unit in network.generators):
        yield "Generators that hold their voltage do so within their reactive limits. The answer counts on that."


def pick(tables: Mapping[str, DataTable], *names: str) -> list[DataTable]:
    return [tables[name] for name in names if name in tables]
