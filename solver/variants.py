"""Studies that differ from a given one in one respect."""

from hostcap.models.study import Study


def with_taps_held(study: Study) -> Study:
    """Every on-load tap changer stays at its given position."""
    units = [
        unit.model_copy(update={"tap": unit.tap.model_copy(update={"on_load": False})}) if unit.tap else unit
        for unit in study.electricity.transformers
    ]
    return study.model_copy(update={"electricity": study.electricity.model_copy(update={"transformers": units})})
