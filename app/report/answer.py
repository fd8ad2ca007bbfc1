"""The answer in a few sentences and figures, for the page, the report and the workbook alike."""

from typing import Literal

from pydantic import Field

from hostcap.app.report.periods import Periods
from hostcap.app.report.wording import amount, count, limit_name
from hostcap.models.fields import OutputModel
from hostcap.models.findings import Finding


class Figure(OutputModel):
    label: str
    value: str
    """With its unit."""
    note: str = ""


class Answer(OutputModel):
    verdict: Literal["good", "caution", "bad"]
    headline: str
    """How much fits, in one sentence."""
    detail: str
    """What limits it, and how it was checked."""
    figures: list[Figure]
    basis: list[Figure] = Field(default=[])
    """The cases, rules and time that it rests on."""
    next_steps: list[str] = Field(default=[])
    technical: str = ""
    """Bounds, and the options that a program would set. It belongs with the details."""
    certifiable: bool = False
    """Whether a run with `solver.certify_gap` may narrow a wide bound."""

    @property
    def text(self) -> str:
        return f"{self.headline} {self.detail} {self.technical}".rstrip()


def breach(periods: Periods, violations: list[Finding]) -> str:
    """The end of a sentence, such as "breaks the export limit at bus 1 (2 MW against 1 MW)."."""
    worst = violations[0]
    values = (
        "the load flow has no solution"
        if worst.value is None
        else f"{amount(worst.value, worst.unit)} against {amount(worst.limit, worst.unit)}"
    )
    others = f", and {count(len(violations) - 1, 'other limit')}" * (len(violations) > 1)
    verb = "meets" if worst.kind == "voltage_collapse" else "breaks"
    return f"{verb} {limit_name(worst, periods.places)}{periods.when(worst)} ({values}){others}."
