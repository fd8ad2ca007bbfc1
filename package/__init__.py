"""Solar hosting capacity of distribution networks.

    study = hostcap.read(net, cases="planning")
    hostcap.solve(study).table()

The names in `__all__` are the Python interface. Every module under `hostcap` is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = ["Client", "InvalidInput", "NoAnswer", "Result", "ServiceError", "Study", "read", "solve"]

if TYPE_CHECKING:
    from hostcap._client import Client, ServiceError
    from hostcap._result import Result
    from hostcap._studies import read, solve
    from hostcap.models.faults import InvalidInput
    from hostcap.models.study import Study
    from hostcap.solver.monitor import NoAnswer
else:
    # Each loads at its first use: every command and solver process imports this module.
    _HOMES = {
        "Client": "_client",
        "InvalidInput": "models.faults",
        "NoAnswer": "solver.monitor",
        "Result": "_result",
        "ServiceError": "_client",
        "Study": "models.study",
        "read": "_studies",
        "solve": "_studies",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'hostcap' has no attribute {name!r}")
        return getattr(import_module(f"hostcap.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
