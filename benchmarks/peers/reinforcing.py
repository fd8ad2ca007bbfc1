"""Reinforcement by a rule of thumb, on the catalogue of `small_feeder`.

Like eDisGo, it first relieves each overload and then works on the voltage: here by laying the thickest cable on the
plant's way, from the substation outwards. It stops as soon as the plant passes, which favours it.
"""

from benchmarks.optimum_runs import Document
from hostcap.models.network import lower
from hostcap.models.parsing import validate_study
from hostcap.models.plant import Plant
from hostcap.solver.host import Host
from tests.judges.connections import built, prices


def by_rule_of_thumb(study: Document) -> float | None:
    """The cost. None if it runs out of works."""
    request, network = study["requests"][0], lower(validate_study(study))
    way = sorted(network.feeding([network.node_of[request["bus"]]]), key=lambda branch: branch.end or 0)
    outwards = [("line", branch.origin.id, "cable") for branch in way if not branch.transforms]
    outwards += [("transformer", branch.origin.id, "unit") for branch in way if branch.transforms]
    works: list[tuple[str, str, str]] = []
    while True:
        found = Host(validate_study(built(study, works))).assess(Plant(request["bus"], request["pv_mw"]))
        if found.passed:
            return float(sum(prices(study)[work] for work in works))
        overloaded = {check.element for check in found.checks if check.criterion == "thermal" and not check.passed}
        left = [work for work in outwards if work not in works]
        if not left:
            return None
        works.append(next((work for work in left if work[1] in overloaded), left[0]))
