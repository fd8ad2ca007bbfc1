"""What every suite uses: measuring in a fresh process, and reporting against targets.

A module in this package offers its suites as `SUITES: dict[str, Callable[[], Report]]`. A suite that reads other
people's files takes the parameter `folder`, a `Path`, which `--folder` fills.
"""

import gc
import math
import multiprocessing
import os
import resource
import statistics
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

from pebble import ProcessPool

from hostcap.app.cli import collect_less_often

T = TypeVar("T")


@dataclass(frozen=True)
class Measured(Generic[T]):
    value: T
    peak_mb: float  # resident memory of the whole process, imports included


def isolated(work: Callable[..., T], *arguments: Any, timeout_s: float | None = None) -> Measured[T]:
    """Runs a module-level function in a process of its own. Raises what it raises, or TimeoutError."""
    with ProcessPool(1, context=multiprocessing.get_context("spawn")) as pool:
        measured: Measured[T] = pool.schedule(_measure, (work, arguments), timeout=timeout_s).result()
        return measured


def _measure(work: Callable[..., T], arguments: tuple[Any, ...]) -> Measured[T]:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Bonmin's log cannot be turned off, and would spoil the tables
    collect_less_often()  # as the command and the service do, and for the peers alike
    value = work(*arguments)
    if sys.platform == "linux":  # where getrusage would count the parent's peak too
        status = Path("/proc/self/status").read_text()
        return Measured(value, int(status.partition("VmHWM:")[2].split()[0]) / 1024)
    return Measured(value, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2)


def median_run(run: Callable[[], tuple[T, float]], most_runs: int = 7, budget_s: float = 3) -> tuple[T, float]:
    """Repeats a run that gives a value and its seconds, until the budget is spent. Gives the median seconds."""
    runs = [run()]
    while len(runs) < most_runs and sum(seconds for _, seconds in runs) < budget_s:
        gc.collect()  # as a worker does between jobs
        runs.append(run())
    return runs[-1][0], statistics.median(seconds for _, seconds in runs)


@dataclass
class Report:
    title: str
    columns: list[str]
    rows: list[list[object]] = field(default_factory=list)
    targets: list[tuple[str, float, float]] = field(default_factory=list)
    disagreements: list[str] = field(default_factory=list)

    def add(self, *cells: object) -> None:
        """Adds a row, and shows it on standard error as progress. None is a value that was not measured."""
        self.rows.append(list(cells))
        print(_row(cells), file=sys.stderr, flush=True)

    def at_most(self, what: str, measured: float, target: float) -> None:
        self.targets.append((what, measured, target))

    def check(self, agrees: bool, complaint: str) -> None:
        """Records an answer that is wrong or differs from the peer's. Its time then counts for nothing."""
        if not agrees:
            self.disagreements.append(complaint)

    @property
    def passed(self) -> bool:
        return not self.disagreements and all(measured <= target for _, measured, target in self.targets)

    def markdown(self) -> str:
        parts = [f"## {self.title}", _table(self.columns, self.rows)]
        if self.targets:
            rows = [[*target, "met" if target[1] <= target[2] else "**missed**"] for target in self.targets]
            parts.append(_table(["target", "measured", "at most", "verdict"], rows))
        parts += [f"**Check failed:** {complaint}" for complaint in self.disagreements]
        return "\n\n".join(parts)


def _table(columns: list[str], rows: Iterable[Iterable[object]]) -> str:
    return "\n".join([_row(columns), "|" + "---|" * len(columns), *map(_row, rows)])


def _row(cells: Iterable[object]) -> str:
    return "| " + " | ".join(map(_cell, cells)) + " |"


def _cell(value: object) -> str:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return "–"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return str(value)
