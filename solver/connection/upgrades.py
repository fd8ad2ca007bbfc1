"""The cheapest works from the catalogue that let a plant connect as asked."""

from functools import partial

from hostcap.models.catalogue import LIMITS
from hostcap.models.connection_result import Offer, UpgradeOffer
from hostcap.models.findings import Finding, describe
from hostcap.models.network import LINK_TABLES
from hostcap.models.timeline import Floats
from hostcap.models.upgrades import Fitting, fittings, upgraded
from hostcap.solver.connection.choices import Choice
from hostcap.solver.connection.choosing import Chosen, cheapest
from hostcap.solver.connection.effects import Effects, Excesses, Named
from hostcap.solver.connection.question import MOST_ROUNDS, Declined, Question
from hostcap.solver.connection.trying import Moment, replay, worsened

# The search tries fewer choices on a larger network. These count choices, so that an answer can be repeated.
EFFORT = 300_000  # choices times nodes squared
_FEWEST_TRIALS, _MOST_TRIALS = 10, 400
_NEGLIGIBLE = 1e-5  # of a limit that is broken already


def upgrade(question: Question) -> Offer:
    host, plant, _, moments = question
    if not host.study.upgrades:
        raise Declined("The study has no catalogue of upgrades.")
    nodes = max(base.state.circuit.nodes for base in host.bases.values())
    trials = min(max(EFFORT // nodes**2, _FEWEST_TRIALS), _MOST_TRIALS)
    limits: set[Named] = set()  # that the plant breaks, with or without works
    to_mend: set[Named] = set()  # that some works make worse, even without the plant
    failed: list[list[Fitting]] = []
    broken = ""
    for _ in range(MOST_ROUNDS):
        limits |= _broken(Effects(host, plant, [], moments, to_mend).of(Choice()))
        options, is_complete = _options(question, limits)
        if not options:
            raise Declined("No entry of the catalogue fits a branch between this bus and the grid.")
        is_complete &= not to_mend  # to make them no worse would be enough
        effects = Effects(host, plant, options, moments, to_mend)
        barred = {frozenset(map(options.index, works)) for works in failed}
        choice, proven, bound = _search(question, effects, barred, trials)
        if choice is None:
            limits |= {limit for own in effects.uniform() for limit in _broken(effects.of(own))}
            if len(_options(question, limits)[0]) > len(options):
                continue
            raise Declined(_why_not(effects, proven and is_complete, broken))
        works = [options[number] for number in sorted(choice)]
        upgraded_host = host.changed(partial(upgraded, works=works))
        checks, failure, failing = replay(upgraded_host, plant)
        for found in () if failure else worsened(host, upgraded_host, _negligible):
            failure = f"{describe(found.kind, found.element)}, without the plant"
            to_mend.add((found.kind, found.element))
            failing += [Moment(found.case, period) for period in found.periods[:1]]
        if not failure:
            # Over several periods the cap on lost energy is held in the worst, which asks more than it must.
            is_complete &= not (plant.design.curtails and host.timeline.periods > 1)
            cost = sum(work.cost for work in works)
            return UpgradeOffer(
                pv_mw=plant.pv_mw,
                cost=cost,
                works=[work.work() for work in works],
                proven=proven and is_complete,
                cost_bound=min(bound, cost) * is_complete,
                checks=checks,
            )
        failed.append(works)
        broken, moments = failure, list(dict.fromkeys([*moments, *failing]))
    raise Declined(f"No choice from the catalogue was found to pass. The last that was tried breaks {broken}.")


def _broken(excesses: Excesses | None) -> set[Named]:
    return {(kind, element) for (_, kind, element), value in (excesses or {}).items() if value > 0}


def _options(question: Question, limits: set[Named]) -> tuple[list[Fitting], bool]:
    """On the branches that feed the plant or have one of the limits. Also whether all of those could be priced."""
    host, plant, *_ = question
    named = {(LIMITS[kind].element_type, element) for kind, element in limits}
    found: dict[tuple[str, int, str], Fitting] = {}
    for base in host.bases.values():
        network = base.state.circuit.network
        nodes = [node for bus, node in network.node_of.items() if bus == plant.bus or ("bus", bus) in named]
        overloaded = [b for b in network.branches if (LINK_TABLES[b.origin.table], b.origin.id) in named]
        for branch in (*network.feeding(nodes), *overloaded):
            for own in fittings(network, branch, host.study.upgrades):
                found[own.origin.table, own.origin.index, own.upgrade.id] = own
    options = [option for option in found.values() if not option.lacks_length]
    return options, len(options) == len(found)


def _search(question: Question, effects: Effects, failed: set[Choice], trials: int) -> Chosen:
    def evaluate(choice: Choice) -> Floats | None:
        return None if choice in failed else effects.vector(choice)

    def worst(choice: Choice) -> float:
        return max((effects.of(choice) or {}).values(), default=float("inf"))

    anchor = Choice() if effects.of(Choice()) else min(effects.uniform(), key=worst)
    if not effects.of(anchor):
        return Chosen(None, False, 0.0)
    model = effects.model(anchor, one_by_one=trials)
    chosen = cheapest(model, evaluate, trials, question.host.clock)
    if chosen.choice is None:  # far from its anchor the model may miss what passes
        passing = [choice for choice in effects.uniform() if choice not in failed and worst(choice) <= 0]
        if passing:
            anchor = min(passing, key=model.price)
            chosen = cheapest(effects.model(anchor, one_by_one=trials), evaluate, trials, question.host.clock)
            return chosen if chosen.choice else Chosen(anchor, False, 0.0)
    return chosen


def _why_not(effects: Effects, proven: bool, broken: str) -> str:
    tried = [excesses for choice in effects.uniform() if (excesses := effects.of(choice))]
    told = f"No choice from the catalogue, on the branches in question, {'passes' if proven else 'was found to pass'}."
    if not tried:
        return f"{told} With every branch on its way upgraded, the load flow still has no solution."
    best = min(tried, key=lambda excesses: max(excesses.values()))
    limit = max(best, key=best.__getitem__)
    if best[limit] > 0:
        return f"{told} With every branch that it fits upgraded, the plant still breaks {describe(*limit[1:])}."
    return f"{told} The last that was tried breaks {broken}." if broken else told


def _negligible(old: Finding) -> float:
    return _NEGLIGIBLE * (old.limit or 1.0)
