"""What is said where branches have no rating, so that a size is only an upper bound."""

import math

from hostcap.app.report.wording import count
from hostcap.models.network import lower
from hostcap.models.ratings import unrated_buses
from hostcap.models.study import Study
from hostcap.models.variants import by_case

GET_RATINGS = "Enter the ratings, or assume one."
UNRATED_ROWS = "“Unrated”: a branch on the way to the grid has no rating, so the true capacity may be far lower."
_MOST_CURRENT_A = 1000  # about what the heaviest cables and overhead lines of a distribution network carry


def unrated_in_any_case(study: Study) -> set[str]:
    return set().union(*(unrated_buses(lower(variant)) for variant in by_case(study).values()))


def current_a(mw: float, vn_kv: float) -> float:
    return 1000 * mw / (math.sqrt(3) * vn_kv)


def is_credible(amperes: float) -> bool:
    """Whether a size that no rating has checked is worth a mention."""
    return amperes <= _MOST_CURRENT_A


def unchecked_branches(study: Study) -> str:
    """A sentence on the branches without a rating. Empty if there are none."""
    joining = (branch for branch in lower(study).branches if len(branch.ends - {None}) == 2)
    lacking = {branch.origin.path for branch in joining if branch.nameplate.limit is None}
    if not lacking:
        return ""
    return f"No thermal limit was assessed on {count(len(lacking), 'branch', 'branches')} without a rating."
