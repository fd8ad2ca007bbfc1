"""The reference studies in tests/cases."""

import json
from pathlib import Path

CASES = Path(__file__).parent / "cases"
OPTIMUM_CASES = sorted(path.parent.name for path in CASES.glob("*/expected.json"))


def document(name):
    return json.loads((CASES / name / "study.json").read_text(encoding="utf-8"))


def expected(name):
    return json.loads((CASES / name / "expected.json").read_text(encoding="utf-8"))
