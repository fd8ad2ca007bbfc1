"""What child processes have in common."""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading

SPAWN = multiprocessing.get_context("spawn")
_PR_SET_PDEATHSIG = 1


def die_with_parent() -> None:
    """On Linux the parent is the thread that started this process, so that thread must outlive it."""
    if sys.platform == "linux":  # works even while native code holds the interpreter's lock
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=_exit_after_parent, daemon=True).start()


def _exit_after_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def describe_exit(code: int | None) -> str:
    if code is not None and code < 0:
        return f"signal {-code}, {signal.strsignal(-code)}"
    return f"exit code {code}"
