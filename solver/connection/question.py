"""A request that fails as asked, as each kind of offer is given it."""

from typing import NamedTuple

from hostcap.models.plant import Plant
from hostcap.solver.connection.trying import Moment
from hostcap.solver.host import Host

MOST_ROUNDS = 8  # of searching in the moments that tell, and adding those in which the full replay then fails


class Question(NamedTuple):
    host: Host
    plant: Plant
    firm_mw: float
    moments: list[Moment]  # in which it fails worst


class Declined(Exception):
    """Says in a sentence why an offer is not made."""
