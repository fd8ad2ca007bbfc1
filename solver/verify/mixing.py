"""What streams carry when they mix fully at each node, such as a share of hydrogen or a temperature."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, identity
from scipy.sparse.linalg import spsolve

from hostcap.models.timeline import Floats

Cells = NDArray[np.int64]

BATCH_CELLS = 200_000


def directed(ends: Cells, flow: Floats) -> tuple[Cells, Cells]:
    """The node that sends and the node that receives, by link and period. `ends` has the shape (2, links)."""
    start, end = ends[:, :, None]
    return np.where(flow < 0, end, start), np.where(flow < 0, start, end)


def gathered(nodes: Cells, values: Floats, count: int) -> Floats:
    """Sums values by link and period at their nodes."""
    periods = values.shape[1]
    cells = nodes * periods + np.arange(periods)
    return np.bincount(cells.ravel(), values.ravel(), count * periods).reshape(count, periods).astype(float)


def mixed(ends: Cells, flow: Floats, kept: Floats | float, fresh: Floats, brought: Floats) -> Floats:
    """The value at each node, by period. It is 0 where nothing flows, and NaN in a period with an unknown flow.

    A link passes on the share `kept` of its sender's value. The stream `fresh` enters from outside with `brought`.
    """
    count, periods = fresh.shape
    known = np.isfinite(flow).all(axis=0) & np.isfinite(fresh + brought).all(axis=0)
    sender, receiver = directed(ends, flow)
    total = (fresh + gathered(receiver, np.abs(flow), count)) * (1 + 1e-14) + 1e-300
    weight = np.abs(flow) * kept / total[receiver, np.arange(periods)]
    values, solvable, batch = np.full(fresh.shape, np.nan), np.flatnonzero(known), max(1, BATCH_CELLS // count)
    for part in (solvable[first : first + batch] for first in range(0, len(solvable), batch)):
        size = count * len(part)
        places = tuple((nodes[:, part] + count * np.arange(len(part))).ravel() for nodes in (receiver, sender))
        matrix = identity(size, format="csc") - csc_array((weight[:, part].ravel(), places), shape=(size, size))
        values[:, part] = spsolve(matrix, (brought[:, part] / total[:, part]).T.ravel()).reshape(-1, count).T
    return values
