"""What leads from rows and bounds, and so from their duals, back to the limits of the study."""

from collections.abc import Callable
from typing import NamedTuple

from hostcap.models.catalogue import LimitKind
from hostcap.models.timeline import Floats
from hostcap.solver.conic.program import Indices


class PipeLimit(NamedTuple):
    """The block named by `kind`, by element and period. Feasibility restoration may break it."""

    kind: LimitKind
    elements: list[str]
    limit: Floats  # by element
    weight: float  # scales an excess so that 1e-7 is negligible
    easing: Callable[[Floats], Floats] | None = None  # right side gained per unit of the limit, where that is not 1


class StationLimit(NamedTuple):
    """A limit of one station, held by rows or by the upper bounds of variables."""

    kind: LimitKind
    element: str
    device: str | None
    limit: float
    places: Indices
    are_rows: bool
    periods: Indices | None = None  # of each place; None for a limit without time
    easing: Callable[[Floats], Floats] | None = None  # right side gained per unit of the limit, where that is not 1
