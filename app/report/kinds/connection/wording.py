"""A request, its verdict and its offers in words."""

from typing import Literal

from hostcap.app.report.answer import Answer, Figure
from hostcap.app.report.periods import Periods
from hostcap.app.report.pipe_inputs import demand_basis
from hostcap.app.report.plain import Plain
from hostcap.app.report.ratings import GET_RATINGS
from hostcap.app.report.rules import gap_name
from hostcap.app.report.wording import amount, count, device_name, listing, number, power, power_at_most
from hostcap.models.connection import OfferKind, Request
from hostcap.models.connection_result import (
    FlexibleOffer,
    Offer,
    PowerFactorOffer,
    RequestResult,
    StationOffer,
    UpgradeOffer,
    VoltVarOffer,
    Work,
)
from hostcap.models.controls import PRESETS
from hostcap.models.findings import CriterionCheck
from hostcap.models.study import Study
from hostcap.models.timeline import NEARLY_A_YEAR_H
from hostcap.models.wording import named

OFFERS: dict[OfferKind, str] = {
    "smaller": "A smaller plant",
    "power_factor": "A fixed power factor",
    "volt_var": "A volt-var curve",
    "flexible": "A flexible connection",
    "upgrade": "A network upgrade",
    "station": "A station that takes the surplus",
}
VERDICTS = {"accept": "Accepted", "terms": "On terms", "reject": "Rejected"}
_TONES: dict[str, Literal["good", "caution", "bad"]] = {"accept": "good", "terms": "caution", "reject": "bad"}
_MOST_WORKS_NAMED = 4


def criterion_name(criterion: str) -> str:
    return "ratings" if criterion == "thermal" else gap_name(criterion)


class Wording:
    def __init__(self, study: Study, periods: Periods, hours: float) -> None:
        self._study, self._periods, self._hours = study, periods, hours
        self._asked = {request.id: request for request in study.requests}

    def plant(self, row: RequestResult) -> str:
        return row.name or f"Request {row.id}"

    def bus(self, bus: str) -> str:
        return self._periods.places.bus(bus)

    def money(self, cost: float) -> str:
        return f"{number(cost, 0)} {self._study.connection.currency or ''}".rstrip()

    def answer(self, row: RequestResult) -> Answer:
        plant = f"{self.plant(row)}, {power(row.pv_mw)} of PV at {self.bus(row.bus)},"
        outcome = {
            "accept": "can connect as asked",
            "terms": "cannot connect as asked, but can on terms",
            "reject": "cannot connect",
        }[row.verdict]
        if row.unrated and row.verdict == "accept":
            outcome = "keeps the limits that are known"
        detail = [_asked(self._asked[row.id]), *self._causes(row)]
        if row.unrated:
            detail += ["A branch on its way to the grid has no rating, so far less may fit.", GET_RATINGS]
        if row.needs_earlier:
            detail.append("It fits only while earlier requests in the queue are built and running.")
        figures = [Figure(label="Verdict", value=VERDICTS[row.verdict]), Figure(label="Asked", value=power(row.pv_mw))]
        if row.firm_mw is not None and not (row.unrated and row.firm_mw > row.pv_mw):
            note = "an upper bound" if row.unrated else "the most that connects without terms"
            figures.append(Figure(label="Firm capacity", value=power_at_most(row.firm_mw), note=note))
        tone = "caution" if (row.unrated or row.needs_earlier) and row.verdict == "accept" else _TONES[row.verdict]
        return Answer(verdict=tone, headline=f"{plant} {outcome}.", detail=" ".join(detail).strip(), figures=figures)

    def limit(self, row: RequestResult) -> str | None:
        return self._periods.places.limit(row.limit.kind, row.limit.element) if row.limit else None

    def terms(self, offer: Offer) -> str:
        size = power(offer.pv_mw)
        if isinstance(offer, PowerFactorOffer):
            return f"{size}, absorbing reactive power at a power factor of {offer.power_factor:g}."
        if isinstance(offer, VoltVarOffer):
            points = listing([f"{share:+.0%} at {v_pu:.3f}" for v_pu, share in offer.control.volt_var or ()])
            source = PRESETS[offer.preset].source.split(",")[0]
            return f"{size}, with the volt-var curve of {source}: reactive power of {points.replace('+0%', '0')} p.u."
        if isinstance(offer, FlexibleOffer):
            span = "a year" if self._hours >= NEARLY_A_YEAR_H else f"the {number(self._hours)} h studied, not a year"
            return (
                f"{size}, cut back to as little as {power_at_most(min(offer.export_limit_mw))} when the network needs "
                f"it. It loses {offer.curtailed_share:.1%} of its energy: {offer.curtailed_mwh:,.4g} MWh over {span}."
            )
        if isinstance(offer, StationOffer):
            taken = listing(
                [f"{power(max(mw))} in its {device_name(name).lower()}" for name, mw in offer.input_mw.items()]
            )
            size = power_at_most(offer.pv_mw)
            behind = f" It leaves room for the like offer to {named('request', offer.behind)}." * bool(offer.behind)
            terms = f"{size}, while station {offer.station} follows its schedule, taking up to {taken}."
            if others := [
                f"the {device_name(name).lower()} of station {at}"
                for at, inputs in offer.other_input_mw.items()
                for name in inputs
            ]:
                terms += f" It also counts on {listing(others)}, run as scheduled."
            return f"{terms} {demand_basis(self._study)}{behind}"
        if isinstance(offer, UpgradeOffer):
            least = (
                "No cheaper choice from the catalogue will do."
                if offer.proven
                else "It is not proven the cheapest."
                + f" No choice below {self.money(offer.cost_bound)} will do." * (offer.cost_bound > 0)
            )
            works = _works(offer.works, Plain(self._periods))
            return f"{size}, after works that cost {self.money(offer.cost)}: {works}. {least}"
        return f"{power_at_most(offer.pv_mw)} in place of the size asked for."

    def _causes(self, row: RequestResult) -> list[str]:
        told = [Plain(self._periods)(row.reason)] if row.reason else []
        if failed := [check for check in row.checks if check.passed is False]:
            others = listing([criterion_name(check.criterion) for check in failed[1:]])
            told.append(
                f"As asked, it breaks {self._breach(failed[0])}." + f" It also fails on {others}." * bool(others)
            )
        elif row.limit and not row.unrated:
            when = self._periods.at([row.limit.period], row.limit.case)
            told.append(f"A larger plant would meet {self.limit(row)}{when}.")
        if row.offers:
            told.append(f"{count(len(row.offers), 'offer')} passed a replay on a full AC load flow.")
        return told

    def _breach(self, check: CriterionCheck) -> str:
        limit = self._periods.places.limit
        name = limit(check.kind, check.element or "") if check.kind else criterion_name(check.criterion)
        when = self._periods.at([] if check.period is None else [check.period], check.case)
        if check.value is None or check.limit is None:
            return f"{name}{when}"
        return f"{name}{when} ({amount(check.value, check.unit or '1')} against {number(check.limit)})"


def _asked(request: Request) -> str:
    ways = [f"at a power factor of {request.power_factor:g}, {request.reactive}ing"] * (request.power_factor < 1)
    if request.control is not None:
        ways.append(f"with the inverter curves {request.control if isinstance(request.control, str) else 'given'}")
    ways += ["on one phase"] * (request.phases == "single")
    return f"It is asked for {listing(ways)}." if ways else ""


def _works(works: list[Work], plain: Plain) -> str:
    elements: dict[tuple[str, str, str], list[str]] = {}
    for work in works:
        elements.setdefault((work.action, work.upgrade, work.element_type), []).append(work.element)
    told = [
        f"“{upgrade}” {'in place of' if action == 'replace' else 'beside'} "
        + plain(named(noun, ids, _MOST_WORKS_NAMED))
        for (action, upgrade, noun), ids in elements.items()
    ]
    return "; ".join(told[:_MOST_WORKS_NAMED]) + "; and more" * (len(told) > _MOST_WORKS_NAMED)
