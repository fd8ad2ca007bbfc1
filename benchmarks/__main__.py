"""Times hostcap and its peers side by side, and prints Markdown. The exit status is 1 if a check or target fails."""

import argparse
import importlib
import inspect
import os
import pkgutil
import platform
import signal
import sys
from collections.abc import Callable
from pathlib import Path

import benchmarks
from benchmarks.frame import Report
from hostcap import __version__


def _suites() -> dict[str, Callable[..., Report]]:
    suites: dict[str, Callable[..., Report]] = {}
    for module in pkgutil.iter_modules(benchmarks.__path__):
        if not module.name.startswith("_"):
            suites |= getattr(importlib.import_module(f"benchmarks.{module.name}"), "SUITES", {})
    return suites


def main() -> int:
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):  # one core each, for us and for the peers
        os.environ.setdefault(name, "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a suite stops the servers that it started
    suites = _suites()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suite", nargs="*", help=f"any of {', '.join(suites)} (default: all)")
    on_files = [name for name, suite in suites.items() if "folder" in inspect.signature(suite).parameters]
    parser.add_argument("--folder", type=Path, help=f"other people's files, for {', '.join(on_files)}")
    parser.add_argument("--kills", type=int, help="for faults, over both databases (default: 40)")
    arguments = parser.parse_args()
    chosen = arguments.suite or [name for name in suites if arguments.folder or name not in on_files]
    if unknown := [name for name in chosen if name not in suites]:
        parser.error(f"no suite is called {unknown[0]}; choose from {', '.join(suites)}")
    if set(chosen) & set(on_files) and not (arguments.folder and arguments.folder.is_dir()):
        parser.error("give the folder of the suite's files with --folder")
    machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    print(f"hostcap {__version__} on Python {platform.python_version()}, {machine}.")
    passed = True
    for name in chosen:
        taken = inspect.signature(suites[name]).parameters
        report = suites[name](**{key: value for key, value in vars(arguments).items() if key in taken and value})
        print(f"\n{report.markdown()}", flush=True)
        passed &= report.passed
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
