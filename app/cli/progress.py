"""A running study's progress, on standard error."""

import sys
import time
from textwrap import shorten
from typing import Self

from hostcap.app.cli.common import fitted, printable
from hostcap.models.optimum_result import Iteration
from hostcap.solver.monitor import Monitor

LOG_INTERVAL_S = 2  # between lines of progress in a file. A terminal has one line that is rewritten
_CLEAR_LINE = "\r\x1b[K"


class TerminalMonitor(Monitor):
    def __init__(self, quiet: bool) -> None:
        self.history: list[Iteration] = []
        self._quiet = quiet
        self._rewrites = sys.stderr.isatty()
        self._next_progress = 0.0

    def __enter__(self) -> Self:
        self.progress(0, "Starting")
        return self

    def __exit__(self, *_: object) -> None:
        if self._rewrites:
            self._show("", end="")

    def progress(self, fraction: float, message: str) -> None:
        if (now := time.monotonic()) >= self._next_progress:
            self._next_progress = now + (0.1 if self._rewrites else LOG_INTERVAL_S)
            self._show(
                f"{fraction:4.0%} {shorten(printable(message), 74, placeholder=' ...')}",
                end="" if self._rewrites else "\n",
            )

    def iteration(self, row: Iteration) -> None:
        self.history.append(row)
        values = (
            ("objective {:.4f} MWh", row.objective_mwh),
            ("electric gap {:.1e}", row.electric_gap),
            ("gas gap {:.1e}", row.gas_gap),
            ("{}", row.note),
        )
        details = ", ".join(form.format(value) for form, value in values if value is not None)
        self._show(fitted(f"round {row.iteration:>2} {row.stage:7} {details}", sys.stderr))

    def _show(self, line: str, end: str = "\n") -> None:
        if not self._quiet:
            print(_CLEAR_LINE * self._rewrites + line, end=end, file=sys.stderr, flush=True)
