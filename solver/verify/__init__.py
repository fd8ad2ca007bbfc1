"""Judges a plan from the study and the plan alone, on physics that shares no code with the optimisation model."""

from hostcap.solver.verify.judge import Replay, base_violations, load_flows, replay

__all__ = ["Replay", "base_violations", "load_flows", "replay"]
