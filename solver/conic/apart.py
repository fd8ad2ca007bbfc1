"""Runs a solver in a process of its own, which can be ended at the time limit whatever its native code is doing."""

import faulthandler
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


def run_apart(seconds: float, work: Callable[..., T], *arguments: Any) -> T | None:
    """None if the time runs out or the process dies. `work` is a module-level function.

    This is no `multiprocessing` process, as a job's process may have none, and a user's script need not guard its main.
    """
    command = [sys.executable, "-P", "-m", __name__, str(seconds + 1)]
    try:
        ended = subprocess.run(
            command, input=pickle.dumps((work, arguments)), capture_output=True, timeout=seconds, check=True
        )
    except (subprocess.SubprocessError, OSError):
        return None
    result: T = pickle.loads(ended.stdout)
    return result


def _main() -> None:
    faulthandler.dump_traceback_later(float(sys.argv[1]), exit=True)  # even if its parent is killed
    with os.fdopen(os.dup(1), "wb") as reply:
        os.dup2(2, 1)  # what a solver prints must not get into the reply
        work, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(work(*arguments), reply)


if __name__ == "__main__":
    _main()
