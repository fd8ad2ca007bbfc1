"""`hostcap run`: solves one study here, with no service and no database."""

import signal
import time
from pathlib import Path
from typing import Annotated

import typer

from hostcap.app.cli.common import BAD_INPUT, stop
from hostcap.app.cli.files import Source, print_json, write_file
from hostcap.models.faults import InvalidInput
from hostcap.models.optimum_result import Iteration
from hostcap.models.series import Solution
from hostcap.models.study import Study

EXPORTS = (".csv", ".xlsx", ".geojson", ".json")


def run(
    source: Source,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON, not as a summary.")] = False,
    report: Annotated[Path | None, typer.Option(help="Write the HTML report to this file.")] = None,
    export: Annotated[
        list[Path] | None, typer.Option(help=f"Write the result to this file: {', '.join(EXPORTS)}. Can be repeated.")
    ] = None,
    time_limit_s: Annotated[float | None, typer.Option(min=0, help="Stop then, with the best verified answer.")] = None,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")] = False,
) -> None:
    """Solve a study or a network file here."""
    began = time.monotonic()
    from hostcap.app.cli.progress import TerminalMonitor
    from hostcap.app.cli.summary import print_summary
    from hostcap.solver.monitor import NoAnswer
    from hostcap.solver.run import solve

    outputs = {path: path.suffix.lower() for path in export or []}
    if unknown := [path for path, suffix in outputs.items() if suffix not in EXPORTS]:
        stop(f"{unknown[0]}: an export's name ends in {', '.join(EXPORTS)}.", BAD_INPUT)
    if report is not None:
        outputs[report] = ".html"
    imported = source.load(outputs)
    study = imported.study

    usual = signal.signal(signal.SIGINT, signal.SIG_DFL)  # or Ctrl-C would wait for a solver's native code to return
    try:
        with TerminalMonitor(quiet) as monitor:
            solution = solve(study, monitor, _time_left(study, time_limit_s, time.monotonic() - began))
    except NoAnswer as reason:
        stop(f"{reason.detail} ({reason.code})")
    finally:
        signal.signal(signal.SIGINT, usual)
    solution.result.warnings = list(dict.fromkeys([*imported.warnings, *solution.result.warnings]))

    # The files come first, as the reader of standard output may close it early. The result is shown whatever they do.
    try:
        refusals = [
            why for path, form in outputs.items() if (why := _save(path, form, study, solution, monitor.history))
        ]
    finally:
        if as_json:
            print_json(solution.result.model_dump_json(indent=2))
        else:
            print_summary(study, solution)
    if refusals:
        stop("\n".join(refusals), BAD_INPUT)


def _time_left(study: Study, time_limit_s: float | None, spent_s: float) -> float | None:
    """Loading counts towards the limit, but for its first second, and takes at most half of it."""
    limits = [limit for limit in (time_limit_s, study.solver.time_limit_s) if limit is not None]
    return max(min(limits) - round(max(spent_s - 1, 0), 1), min(limits) / 2) if limits else None


def _save(path: Path, suffix: str, study: Study, solution: Solution, history: list[Iteration]) -> str | None:
    """Why the result has no such form, if it has none."""
    try:
        write_file(path, _render(suffix, study, solution, history))
    except InvalidInput as refusal:
        return f"{path} was not written: {refusal}"
    return None


def _render(suffix: str, study: Study, solution: Solution, history: list[Iteration]) -> bytes:
    from hostcap.app import exports
    from hostcap.app.report import render_report

    if suffix == ".json":
        return solution.result.model_dump_json(indent=2).encode()
    if suffix == ".html":
        return render_report(study, solution, history).encode()
    render = {".csv": exports.to_csv, ".xlsx": exports.to_xlsx, ".geojson": exports.to_geojson}[suffix]
    return render(study, solution, history)
