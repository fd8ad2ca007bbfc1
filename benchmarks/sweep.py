"""Solves seeded random studies and compares each with the best of several Ipopt starts on the exact model.

Run `python -m benchmarks.sweep --help`. The exit status is 1 if an answer or a bound is wrong.
"""

import argparse
import hashlib
import json
import sys
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from benchmarks.peers.exact import solve_exact
from hostcap.models.meshes import is_plain_tree
from hostcap.models.result import OptimumResult
from hostcap.models.study import Study
from hostcap.models.timeline import Timeline
from hostcap.solver.monitor import Clock, Monitor, NoAnswer
from hostcap.solver.optimum.answers import Answered
from hostcap.solver.optimum.pipeline import optimise
from hostcap.solver.verify import replay
from tests.judges.random_studies import random_document

SHORT = 0.002
WRONG = ("fails its replay", "bound below Ipopt", "bound below its own answer", "infeasible, but Ipopt has an answer")
WEAK = ("over 0.2 % short of Ipopt", "no answer", "crashed", "no bound")


@dataclass(frozen=True)
class Verdict:
    fault: str  # of WRONG or WEAK
    detail: str


def ipopt_best(study: Study, starts: int) -> float | None:
    """The best objective among the starts whose plans pass our replay, and so are known to be feasible."""
    answers = [solve_exact(study, seed=seed, strict=True) for seed in (None, *range(1, starts))]
    sound = [answer for answer in answers if answer and replay(study, answer.plan).verification.passed]
    return max((answer.objective_mwh for answer in sound), default=None)


def rounding_mwh(study: Study, objective_mwh: float) -> float:
    """Ipopt relaxes its bounds a little, and the limits' gains magnify that. So small a difference means nothing."""
    weights = study.objective
    worth = max(weights.pv_weight, weights.collector_weight, weights.loss_weight) * Timeline(study).hours.sum()
    return 1e-6 * (abs(objective_mwh) + float(worth))


def judge(study: Study, result: OptimumResult, peer_mwh: float | None) -> list[Verdict]:
    """What is wrong with a result, given Ipopt's objective if it found one."""
    if result.outcome == "infeasible":
        return [] if peer_mwh is None else [Verdict(WRONG[3], f"{peer_mwh:.6f} MWh; we say {result.violations[:1]}")]
    ours, bound = result.objective_mwh, result.upper_bound_mwh
    assert ours is not None
    verdicts = []
    if not (result.verification and result.verification.passed):
        verdicts.append(Verdict(WRONG[0], str(result.verification)))
    if bound is None and is_plain_tree(study):
        verdicts.append(Verdict(WEAK[3], str(result.reason)))
    elif bound is not None and bound < ours:
        verdicts.append(Verdict(WRONG[2], f"{bound:.9g} < {ours:.9g} MWh"))
    if peer_mwh is not None:
        reachable = peer_mwh - rounding_mwh(study, peer_mwh)
        if bound is not None and bound < reachable:
            verdicts.append(Verdict(WRONG[1], f"{bound:.6f} < {peer_mwh:.6f} MWh"))
        if ours < reachable - SHORT * abs(peer_mwh):
            verdicts.append(Verdict(WEAK[0], f"{ours:.6f} against {peer_mwh:.6f} MWh, {1 - ours / peer_mwh:.2%}"))
    return verdicts


class PeerCache:
    """Ipopt's objectives by the study's content, in a file of JSON."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._known = self._read()

    def _read(self) -> dict[str, float | None]:
        return json.loads(self._path.read_text()) if self._path and self._path.exists() else {}

    def best(self, document: dict[str, object], starts: int) -> float | None:
        key = hashlib.sha256(json.dumps([document, starts], sort_keys=True).encode()).hexdigest()[:20]
        if key not in self._known:
            self._known[key] = ipopt_best(Study.model_validate(document), starts)
            if self._path:
                self._known |= self._read()
                partial = self._path.with_suffix(f".{key}")
                partial.write_text(json.dumps(self._known))
                partial.replace(self._path)
        return self._known[key]


def _attempt(study: Study, peer_mwh: float | None, options: argparse.Namespace) -> tuple[str, list[Verdict]]:
    try:
        found = optimise(study, Monitor(), Clock(options.time_limit))
        result = found.solution().result
    except NoAnswer as error:
        return "none", [Verdict(WEAK[1], f"{error.code}: {error} Ipopt: {peer_mwh}")]
    except Exception as error:  # one study must not end the sweep
        return "none", [Verdict(WEAK[2], repr(error))]
    assert isinstance(result, OptimumResult)
    if isinstance(found, Answered):
        result.upper_bound_mwh = found.bound  # as the relaxations gave it
    verdicts = judge(study, result, peer_mwh)
    if options.pandapower and result.capacity:
        from tests.judges.pandapower_judge import broken_on_pandapower

        verdicts += [Verdict(WRONG[0], f"on pandapower: {fault}") for fault in broken_on_pandapower(study, result)]
    return result.outcome, verdicts


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sweep", description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=300, help="run seeds 0 to COUNT - 1 (default: 300)")
    parser.add_argument("--seeds", type=int, nargs="+", help="run these seeds instead")
    parser.add_argument("--starts", type=int, default=3, help="Ipopt starts per study (default: 3)")
    parser.add_argument("--cache", type=Path, help="keep Ipopt's answers in this file")
    parser.add_argument("--real-elements", action="store_true", help="add transformers, switches, shunts and the like")
    parser.add_argument("--devices", action="store_true", help="add storage, inverter control, curtailment and taps")
    parser.add_argument("--cone-solver", choices=["clarabel", "ecos"])
    parser.add_argument("--certify-gap", type=float)
    parser.add_argument("--time-limit", type=float, default=120, help="seconds per study (default: 120)")
    parser.add_argument("--pandapower", action="store_true", help="replay each answer on pandapower too")
    parser.add_argument("--peer-only", action="store_true", help="only fill the cache")
    return parser.parse_args()


def main() -> int:
    options = _options()
    cache, seeds = PeerCache(options.cache), options.seeds or range(options.count)
    solver = {name: value for name in ("cone_solver", "certify_gap") if (value := getattr(options, name)) is not None}
    seeds_by: dict[str, list[int]] = defaultdict(list)
    for seed in seeds:
        document = random_document(seed, real_elements=options.real_elements, devices=options.devices)
        peer_mwh = cache.best(document, options.starts)
        if peer_mwh is None:
            seeds_by["no answer from Ipopt"].append(seed)
        if not options.peer_only:
            outcome, verdicts = _attempt(Study.model_validate(document | {"solver": solver}), peer_mwh, options)
            seeds_by[outcome].append(seed)
            for verdict in verdicts:
                seeds_by[verdict.fault].append(seed)
                print(f"seed {seed}: {verdict.fault}: {verdict.detail}", file=sys.stderr, flush=True)
    outcomes = ", ".join(f"{len(seeds_by[outcome])} {outcome}" for outcome in ("optimal", "feasible", "infeasible"))
    print(f"{len(seeds)} studies: {outcomes}.\n\n| finding | studies | seeds |\n|---|---|---|")
    for fault in (*WRONG, *WEAK, "no answer from Ipopt"):
        print(f"| {fault} | {len(set(seeds_by[fault]))} | {' '.join(map(str, sorted(set(seeds_by[fault]))))} |")
    return int(any(seeds_by[fault] for fault in (*WRONG, "crashed")))


if __name__ == "__main__":
    sys.exit(main())
