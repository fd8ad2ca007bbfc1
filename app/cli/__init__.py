"""The `hostcap` command. Every worker and solver process loads this module again, so it imports nothing more."""

import os


def main() -> None:
    # Before NumPy loads, and for all child processes: the matrices are small, and the cores belong to other workers.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    from hostcap.app.cli.commands import cli

    cli()
