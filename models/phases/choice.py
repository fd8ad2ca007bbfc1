"""Whether a balanced network that has `phases` as well is studied by them."""

from hostcap.models.phases.nameplates import PHASE_TABLES
from hostcap.models.study import Study
from hostcap.models.variants import with_tables


def asks_for_phases(study: Study) -> bool:
    """A limit that only comes with a rule set does not: the result then says that it was not assessed."""
    limits = study.criteria.max_unbalance_percent or study.criteria.max_single_phase_kva
    single = study.kind == "connection" and any(request.phases == "single" for request in study.requests)
    explicit = study.kind == "map" and study.map.phases is not None
    return study.kind != "optimum" and bool(limits or explicit or single)


def as_studied(study: Study) -> Study:
    """Either by phase, or with no `phases` left."""
    if not study.electricity.balanced:
        return study
    if not asks_for_phases(study):
        rows = {table: getattr(study.electricity, table) for table in PHASE_TABLES}
        study = with_tables(study, **{k: [row.model_copy(update={"phases": None}) for row in rows[k]] for k in rows})
    return study.model_copy(update={"electricity": study.electricity.model_copy(update={"balanced": False})})
