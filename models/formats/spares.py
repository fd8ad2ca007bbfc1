"""What is out of service blocks nothing: with faulty data it is left out, and a note says so."""

from itertools import chain, islice

from hostcap.models.checks import cross_check
from hostcap.models.draft import Draft
from hostcap.models.formats.reading import Reading
from hostcap.models.refusals import MAX_FAULTS

# The tables, with the `element_type` of the switches at their rows.
_TABLES = {
    "lines": "line",
    "transformers": "transformer",
    "three_winding_transformers": "transformer",
    **dict.fromkeys(("loads", "generators", "shunts")),
}


def drop_faulty_spares(reading: Reading, draft: Draft) -> bool:
    """Whether any was dropped."""
    network = reading.document["electricity"]
    spares = {
        f"/electricity/{table}/{index}": (table, index)
        for table in _TABLES
        for index, row in enumerate(network.get(table, ()))
        if row.get("in_service") is False
    }
    if not spares:
        return False
    faults = islice(chain(draft.faults, cross_check(draft)), MAX_FAULTS)
    faulty = {"/".join(fault.pointer.split("/")[:4]) for fault in faults if fault.code != "duplicate_id"}
    dropped: dict[str, set[int]] = {}
    gone = set()
    for place, (table, index) in spares.items():
        if place in faulty or reading.origins.get(place) in reading.unusable:
            name = network[table][index].get("id", index)
            noun = _TABLES[table] or table.removesuffix("s")
            reading.warn("Left out, being out of service and having faulty data: {}.", noun, name)
            dropped.setdefault(table, set()).add(index)
            gone.add((_TABLES[table], str(name)))
    switches = enumerate(network.get("switches", ()))
    dropped["switches"] = {i for i, row in switches if (row.get("element_type", "bus"), row.get("element")) in gone}
    for table, indices in dropped.items():
        reading.drop(("electricity", table), indices)
    return bool(gone)
