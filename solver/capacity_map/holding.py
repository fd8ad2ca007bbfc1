"""How generators that hold their voltage answer a plant, as changes from the base case."""

from dataclasses import dataclass

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.capacity_map.limits import growth
from hostcap.solver.capacity_map.network import Subnetwork
from hostcap.solver.loadflow.branches import Complexes, Indices
from hostcap.solver.loadflow.holders import reactive_powers


@dataclass(frozen=True)
class Held:
    """The holders of a network. The last three arrays are of (periods of a block, holders)."""

    rows: Indices
    impedance: Complexes  # (rows of the network, holders): the voltages from a current at each
    shortfall: Floats  # of voltage in the base case, where a limit is reached
    low: Floats  # how far the reactive power may change
    high: Floats

    @classmethod
    def of(cls, network: Subnetwork, periods: Indices) -> "Held | None":
        holders, base = network.circuit.holders, network.base
        inside = np.flatnonzero(network.kept[holders.nodes])
        if not len(inside):
            return None
        nodes, mvar = holders.nodes[inside], base.held_mvar[np.ix_(inside, periods)].T
        rows, currents = network.row_of[nodes], np.zeros((len(network.nodes), len(nodes)), complex)
        currents[rows, np.arange(len(rows))] = 1
        low, high = holders.low[inside] - mvar, holders.high[inside] - mvar
        shortfall = holders.v_pu[inside] - np.abs(base.voltage[np.ix_(nodes, periods)]).T
        shortfall = shortfall.clip(np.where(low == 0, -np.inf, 0), np.where(high == 0, np.inf, 0))
        return cls(rows, network.voltages(currents), shortfall, low, high)

    def currents(
        self, column: Indices, voltage: Complexes, last: Complexes, new: Complexes, answer: Complexes
    ) -> Complexes:
        """What the holders add in one iteration, of shape (holders, plants) like the three arrays of their voltages.

        Those are the base case, the last change from it, and the new change without the holders' answer. `answer`
        (plants, holders, holders) gives the voltages from the currents.
        """
        present = voltage + last
        v_pu = np.abs(present)
        along, per_mvar = present.conj() / v_pu, -1j / present.conj()
        rise = growth(voltage, last) / (v_pu + np.abs(voltage)) + (along * (new - last)).real
        slopes = (along.T[:, :, None] * answer * per_mvar.T[:, None]).real
        mvar = reactive_powers(slopes, self.shortfall[column] - rise.T, self.low[column], self.high[column])
        return np.asarray(per_mvar * mvar.T)
