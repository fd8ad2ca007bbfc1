"""Fields that the schema has and the solvers do not honour yet."""

from hostcap.models.checks.common import Faults, fault
from hostcap.models.draft import Draft
from hostcap.models.rule_sets import existing_violations


def check_pending(draft: Draft) -> Faults:
    study, names = draft.study, []
    if study.kind == "optimum" and existing_violations(study) == "no_worse":
        names.append("existing_violations")
    for name in names:
        yield fault(("criteria", name), "unsupported_criterion", f"This version cannot honour {name}. Leave it out.")
