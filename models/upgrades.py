"""Which entries of a catalogue fit a branch, and the study once they are built."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hostcap.models.connection import LineType, TransformerType, Upgrade
from hostcap.models.connection_result import Work
from hostcap.models.electricity import Line, Transformer
from hostcap.models.network import LINK_TABLES, Branch, Network, Origin
from hostcap.models.phases.nameplates import line_matrices, positive_sequence
from hostcap.models.study import Study
from hostcap.models.variants import with_tables

_SAME_LEVEL = 0.1


class Fitting(NamedTuple):
    """An entry of the catalogue, on one line or transformer."""

    origin: Origin
    upgrade: Upgrade
    length_km: float | None

    @property
    def cost(self) -> float:
        line, unit = self.upgrade.line, self.upgrade.transformer
        return unit.cost if unit else line.cost_per_km * (self.length_km or 0) if line else 0.0

    @property
    def lacks_length(self) -> bool:
        return self.upgrade.line is not None and self.length_km is None

    @property
    def built_id(self) -> str:
        """Of the branch that it builds."""
        beside = f" (parallel {self.upgrade.id})" * (self.upgrade.action == "parallel")
        return self.origin.id + beside

    def work(self) -> Work:
        return Work(
            element_type="line" if self.upgrade.line else "transformer",
            element=self.origin.id,
            upgrade=self.upgrade.id,
            action=self.upgrade.action,
            length_km=self.length_km,
            cost=self.cost,
        )


def fittings(network: Network, branch: Branch, catalogue: Iterable[Upgrade]) -> list[Fitting]:
    origin = branch.origin
    row = getattr(network.electricity, origin.table)[origin.index]
    if not _is_plain(row):
        return []
    if isinstance(row, Line):
        level = network.vn_kv[row.from_bus]
        return [Fitting(origin, up, row.length_km) for up in catalogue if up.line and _near(up.line.vn_kv, level)]
    return [
        Fitting(origin, up, None)
        for up in catalogue
        if (new := up.transformer) and _near(new.vn_hv_kv, row.vn_hv_kv) and _near(new.vn_lv_kv, row.vn_lv_kv)
    ]


def upgraded(study: Study, works: Sequence[Fitting]) -> Study:
    """Of one planning case. A parallel branch is switched like the one beside it."""
    network = study.electricity
    tables: dict[str, list[Any]] = {name: list(getattr(network, name)) for name in ("lines", "transformers")}
    switches = list(network.switches)
    for fitting in works:
        table, index, name, upgrade = fitting.origin.table, fitting.origin.index, fitting.origin.id, fitting.upgrade
        old = tables[table][index]
        new = _line(old, upgrade.line) if upgrade.line else _transformer(old, upgrade.transformer)
        if upgrade.action == "replace":
            tables[table][index] = new
            continue
        tables[table].append(new.model_copy(update={"id": fitting.built_id}))
        switches += [
            switch.model_copy(update={"element": fitting.built_id, "max_current_a": None})
            for switch in network.switches
            if not switch.closed and (switch.element_type, switch.element) == (LINK_TABLES[table], name)
        ]
    return with_tables(study, switches=switches, **tables)


def _is_plain(row: object) -> bool:
    """Whether a catalogue's values describe it: a line with three phases, or a transformer with two windings."""
    if isinstance(row, Line):
        return row.phases is None or set(row.phases.from_nodes[:3]) == {1, 2, 3}
    if isinstance(row, Transformer):
        phases = row.phases
        return phases is None or not (phases.further or phases.hv.regulator or phases.lv.regulator)
    return False


def _line(old: Line, new: LineType) -> Line:
    km, amperes = old.length_km or 0.0, new.max_current_a * (old.rating_share or 1)
    values = {"r_ohm": new.r_ohm_per_km * km, "x_ohm": new.x_ohm_per_km * km, "max_current_a": amperes}
    values |= {} if new.b_us_per_km is None else {"b_us": new.b_us_per_km * km}
    line = old.model_copy(update=values)
    if old.phases:  # the phase conductors change. The neutral, the earth's return and the coupling stay
        (impedance, susceptance), own = (
            line_matrices(old, old.phases),
            np.diag(np.arange(len(old.phases.from_nodes)) < 3),
        )
        impedance = impedance + own * (line.impedance_ohm - positive_sequence(impedance))
        susceptance = susceptance + own * (line.b_us - positive_sequence(susceptance))
        matrices = {"r_matrix_ohm": impedance.real, "x_matrix_ohm": impedance.imag, "b_matrix_us": susceptance}
        line.phases = old.phases.model_copy(update={name: matrix.tolist() for name, matrix in matrices.items()})
    return line


def _transformer(old: Transformer, new: TransformerType | None) -> Transformer:
    values = new.model_dump(exclude={"cost"}) if new else {}
    return old.model_copy(update=values | {"max_loading_percent": old.max_loading_percent or 100.0})


def _near(first_kv: float, second_kv: float) -> bool:
    return not abs(first_kv - second_kv) > _SAME_LEVEL * max(first_kv, second_kv)  # what is unread fits
