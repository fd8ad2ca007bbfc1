"""What takes a network beyond the radial model, on which the optimum's bound and the paper's method rest."""

from hostcap.models.network import Network, lower
from hostcap.models.phases.nameplates import by_phase
from hostcap.models.study import Study
from hostcap.models.variants import by_case


def beyond_a_tree(study: Study) -> str | None:
    """The first such thing in any planning case, as the end of "The network ..."."""
    if by_phase(study.electricity):
        return "is given by phase"
    return next(filter(None, (_beyond_a_tree(lower(variant)) for variant in by_case(study).values())), None)


def is_plain_tree(study: Study) -> bool:
    return beyond_a_tree(study) is None


def _beyond_a_tree(network: Network) -> str | None:
    if next(network.loops(), None):
        return "has a loop"
    if any(load.in_service and load.depends_on_voltage for load in network.electricity.loads):
        return "has loads that depend on the voltage"
    return "has generators that hold their voltage" if next(network.holders(), None) else None
