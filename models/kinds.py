"""The kinds of study, and what each asks of its input.

A kind also has a file in `solver/studies` and a presenter in `app/report/kinds`. A draft whose kind could not be read
is of none of these, so the checks look it up with `KINDS.get`.
"""

from dataclasses import dataclass
from typing import Literal

from hostcap.models.study import Kind


@dataclass(frozen=True, kw_only=True)
class StudyKind:
    """No field has a default, so that a new kind must answer each question."""

    title: str
    optimises: bool
    """Sizes the stations and moves on-load taps, under `objective`, `solver` and `rank_measures`."""
    uses_pipes: bool
    """Looks at the gas and heat networks too."""
    needs_radial: bool
    """Refuses islands and parallel transformers that do not match, and with the paper's method loops too."""
    adds_plant: bool
    """Tries a plant of its own in the study's sun, so there must be some."""
    options: tuple[str, ...]
    """The study's fields that this kind alone reads."""
    sites: Literal["stations", "map.buses", "requests"] | None
    """What the import option `sites` fills. None: it is ignored."""


KINDS: dict[Kind, StudyKind] = {
    "optimum": StudyKind(
        title="Hosting capacity",
        optimises=True,
        uses_pipes=True,
        needs_radial=True,
        adds_plant=False,
        options=(),
        sites="stations",
    ),
    "map": StudyKind(
        title="Hosting capacity by bus",
        optimises=False,
        uses_pipes=False,
        needs_radial=False,
        adds_plant=True,
        options=("map",),
        sites="map.buses",
    ),
    "flow": StudyKind(
        title="Load flow",
        optimises=False,
        uses_pipes=True,
        needs_radial=False,
        adds_plant=False,
        options=(),
        sites=None,
    ),
    "connection": StudyKind(
        title="Connection request",
        optimises=False,
        uses_pipes=False,
        needs_radial=False,
        adds_plant=True,
        options=("requests", "upgrades", "connection"),
        sites="requests",
    ),
    "uptake": StudyKind(
        title="Capacity under random adoption",
        optimises=False,
        uses_pipes=False,
        needs_radial=False,
        adds_plant=True,
        options=("uptake",),
        sites=None,
    ),
}
