"""Where a network's thermal limits are not known."""

from hostcap.models.graph import parts
from hostcap.models.network import Network


def unrated_buses(network: Network) -> set[str]:
    """The buses with a branch that has no rating on some way to a grid."""
    joining = [branch for branch in network.branches if None not in branch.ends and len(branch.ends) == 2]
    lacking = {branch.ends for branch in joining if branch.nameplate.limit is None}
    if not lacking:
        return set()
    # Power from any node of a mesh takes all of its branches.
    loops = [[branch.ends for branch in loop] for loop in network.loops()]
    for mesh in parts((ends for loop in loops for ends in loop), ((loop[0], ends) for loop in loops for ends in loop)):
        if not lacking.isdisjoint(mesh):
            lacking.update(mesh)
    unrated: set[int] = set()
    for number, node in enumerate(network.nodes):
        if node.parent in unrated or frozenset((number, node.parent)) in lacking:
            unrated.add(number)
    return {bus for bus, number in network.node_of.items() if number in unrated}
