"""The `hostcap` command. Every worker and solver process loads this module again, so it imports nothing more."""

import gc
import os


def collect_less_often() -> None:
    """At the default of 700 objects, loading modules or a large study is spent in good part on collections."""
    gc.set_threshold(20_000)


def main() -> None:
    # Before NumPy loads, and for all child processes: the matrices are small, and the cores belong to other workers.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    collect_less_often()
    from hostcap.app.cli.commands import cli

    cli()
