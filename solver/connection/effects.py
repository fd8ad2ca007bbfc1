"""How each option of the catalogue moves each limit, measured on load flows of the upgraded network."""

from collections.abc import Sequence, Set

import numpy as np

from hostcap.models.catalogue import LIMITS, LimitKind
from hostcap.models.network import Branch, Network
from hostcap.models.plant import Plant
from hostcap.models.timeline import Floats
from hostcap.models.upgrades import Fitting, upgraded
from hostcap.models.variants import in_periods
from hostcap.solver.base_case import Base
from hostcap.solver.connection.choices import Choice, Options
from hostcap.solver.connection.trying import TOLERATED, Moment, trials_of
from hostcap.solver.criteria.energy_lost import EnergyLost
from hostcap.solver.host import Host
from hostcap.solver.monitor import Monitor

Named = tuple[LimitKind, str]
Limit = tuple[Moment, LimitKind, str]
Excesses = dict[Limit, float]  # in multiples of each criterion's tolerance. Positive is broken

_ABSENT = -1e5  # the excess of a rating that carries nothing, being unbuilt or unknown
_COLLAPSED = 1e5  # added to the tightest limit's, for a choice that has no load flow


class Effects:
    """Of `options`, which are numbered by their place, in some moments. The limits `to_mend` must hold if broken."""

    def __init__(
        self, host: Host, plant: Plant, options: Sequence[Fitting], moments: Sequence[Moment], to_mend: Set[Named]
    ) -> None:
        self._host, self._plant, self._options, self._to_mend = host, plant, options, to_mend
        sunniest = int(host.timeline.sun().argmax())
        self._periods = {case: [own.period for own in moments if own.case == case] for case, _ in moments}
        self._studies = {
            case: in_periods(host.bases[case].study, [*own, sunniest]) for case, own in self._periods.items()
        }
        self._known: dict[Choice, Excesses | None] = {}
        self._limits: list[Limit] = []
        self._on_branch: dict[tuple[str, int], list[int]] = {}
        for number, option in enumerate(options):
            self._on_branch.setdefault((option.origin.table, option.origin.index), []).append(number)

    def of(self, choice: Choice) -> Excesses | None:
        """None if the load flow has no solution."""
        if choice not in self._known:
            self._known[choice] = self._evaluate([self._options[number] for number in sorted(choice)])
        return self._known[choice]

    def vector(self, choice: Choice) -> Floats | None:
        """In the order of the model's limits. A broken limit that the model lacks counts on its tightest."""
        if (excesses := self.of(choice)) is None:
            return None
        vector = self._aligned(excesses)
        vector[vector.argmax()] = max(excesses.values())
        return vector

    def uniform(self, groups: Sequence[list[int]] | None = None) -> list[Choice]:
        """For each place in the branches' lists of options, the choice in which each branch takes that one."""
        groups = list(self._on_branch.values()) if groups is None else groups
        places = range(max(map(len, groups), default=0))
        return [frozenset(group[min(place, len(group) - 1)] for group in groups) for place in places]

    def model(self, anchor: Choice, one_by_one: int) -> Options:
        """Around a choice that has a load flow. Above `one_by_one` options, those of a tree are measured together."""
        at_anchor = self.of(anchor) or {}
        together = self._together(at_anchor) if not anchor and len(self._options) > one_by_one else {}
        pairs: dict[int, tuple[Excesses | None, Excesses | None]] = {}
        for group in self._on_branch.values():
            others = anchor.difference(group)
            pairs |= {k: (self.of(others), self.of(others | {k})) for k in group if k not in together}
        seen = [at_anchor, *together.values(), *(own or {} for pair in pairs.values() for own in pair)]
        self._limits = list(dict.fromkeys(limit for excesses in seen for limit in excesses))
        excess = self._aligned(at_anchor)
        collapsed = excess + _COLLAPSED * (np.arange(len(excess)) == excess.argmax())
        effect = np.zeros((len(excess), len(self._options)))
        for number, changes in together.items():
            effect[:, number] = self._aligned(changes, 0.0)
        for number, pair in pairs.items():
            before, after = (collapsed if own is None else self._aligned(own) for own in pair)
            effect[:, number] = after - before
        cost = np.array([option.cost for option in self._options])
        return Options(cost, list(self._on_branch.values()), excess - effect[:, sorted(anchor)].sum(axis=1), effect)

    def _aligned(self, excesses: Excesses, absent: float = _ABSENT) -> Floats:
        return np.array([excesses.get(limit, absent) for limit in self._limits])

    def _evaluate(self, works: list[Fitting]) -> Excesses | None:
        host, plant, found = self._host, self._plant, Excesses()
        for case, periods in self._periods.items():
            base = Base(upgraded(self._studies[case], works), host.study, Monitor(), host.clock)
            trials, columns = trials_of(host, base, plant), np.arange(len(periods))
            offered = plant.output_mw(host.timeline.sun())[periods]
            power, size_mw = offered * complex(1, plant.design.mvar_per_mw), np.full(len(periods), plant.pv_mw)
            for site in base.state.circuit.sites(plant.bus, plant.design.phases):
                for part, judged in trials.run(np.full(len(periods), site), columns, power, size_mw):
                    if judged.collapsed.any():
                        return None
                    # A broken limit that the plant worsens must be mended, so there the whole excess counts.
                    whole, limits = judged.excess, trials.limits
                    counts = (judged.overshoot > TOLERATED) | np.array([[own in self._to_mend] for own in limits])
                    excess = np.where(counts, whole, np.minimum(whole, judged.overshoot)) - TOLERATED
                    if isinstance(cap := trials.criteria.get("energy_lost"), EnergyLost):
                        lost = 1 - judged.delivered_mw / np.maximum(offered[part], 1e-12)
                        excess = np.vstack([excess, (lost - cap.limit) / cap.rounding])
                        limits = [*limits, ("energy_lost", plant.bus)]
                    for period, values in zip(periods[part], excess.T.tolist(), strict=True):
                        moment = Moment(case, period)
                        for (kind, element), value in zip(limits, values, strict=True):
                            if value > found.get(key := (moment, kind, element), -np.inf):
                                found[key] = value
        return found

    def _together(self, before: Excesses) -> dict[int, Excesses]:
        """The changes by each option on a branch that is in no loop, told apart in a few load flows.

        Along a tree, what a branch adds to the change in a voltage is the difference between its two ends, and every
        bus beyond it has that too. The change in a loading is the branch's own.
        """
        smooth = ("voltage_max", "voltage_min", "voltage_step", "voltage_rise", "line_current", "transformer_loading")
        if any(value > 0 and kind not in smooth for (_, kind, _), value in before.items()):
            return {}
        networks = {case: self._host.bases[case].state.circuit.network for case in self._periods}
        bridges = {case: _bridges(network) for case, network in networks.items()}
        groups = [group for key, group in self._on_branch.items() if all(key in own for own in bridges.values())]
        changes: dict[int, Excesses] = {}
        for choice in self.uniform(groups):
            if (after := self.of(choice)) is None:
                continue
            new = [number for number in choice if number not in changes]
            changes |= {number: {} for number in new}
            change = {limit: value - before.get(limit, _ABSENT) for limit, value in after.items()}
            for case, network in networks.items():
                fed = {bridges[case][self._options[k].origin.table, self._options[k].origin.index]: k for k in new}
                self._share_out(network, {k: v for k, v in change.items() if k[0].case == case}, fed, changes)
        return changes

    def _share_out(self, network: Network, change: Excesses, fed: dict[int, int], changes: dict[int, Excesses]) -> None:
        """`fed` has the option that is taken above each node."""
        builds: dict[tuple[str, str], int] = {
            (own.work().element_type, name): k
            for k in fed.values()
            for own in [self._options[k]]
            for name in (own.origin.id, own.built_id)
        }
        at_bus = {limit: network.node_of[limit[2]] for limit in change if LIMITS[limit[1]].element_type == "bus"}
        at_node = {(limit[0], limit[1], node): change[limit] for limit, node in at_bus.items()}
        above: list[list[int]] = []  # for each node, those of `fed` on its way to the grid
        for node, own in enumerate(network.nodes):
            above.append((above[own.parent] if own.parent >= 0 else []) + [node] * (node in fed))
        for limit, value in change.items():
            moment, kind, element = limit
            if limit in at_bus:
                for node in above[at_bus[limit]]:
                    upper = at_node.get((moment, kind, network.nodes[node].parent), 0.0)
                    changes[fed[node]][limit] = at_node.get((moment, kind, node), upper) - upper
            elif (owner := builds.get((LIMITS[kind].element_type, element))) is not None:
                changes[owner][limit] = value


def _bridges(network: Network) -> dict[tuple[str, int], int]:
    """The branches that are the only way to a node, and that node."""
    looped = {branch.ends for loop in network.loops() for branch in loop}
    by_ends: dict[frozenset[int | None], list[Branch]] = {}
    for branch in network.branches:
        by_ends.setdefault(branch.ends, []).append(branch)
    return {
        (own[0].origin.table, own[0].origin.index): node
        for node, (_, _, parent) in enumerate(network.nodes)
        if (ends := frozenset((node, parent))) not in looped and len(own := by_ends.get(ends, [])) == 1
    }
