"""What a study's electric tables are lowered to."""

from hostcap.models.network import Origin, lower
from hostcap.models.study import Study


def substation():
    def line(name, start, end, **rest):
        return {"id": name, "from_bus": start, "to_bus": end, "r_ohm": 1, "x_ohm": 2, **rest}

    unit = {"id": "t", "hv_bus": "hv", "lv_bus": "a", "sn_mva": 20, "vn_hv_kv": 110, "vn_lv_kv": 20, "vk_percent": 12}
    network = {
        "buses": [*({"id": name, "vn_kv": 20} for name in ("a", "b", "c", "island")), {"id": "hv", "vn_kv": 110}],
        "lines": [line("off", "a", "c", in_service=False), line("feeder", "b", "c"), line("tie", "c", "island")],
        "transformers": [unit],
        "switches": [
            {"id": "coupler", "bus": "b", "element": "a"},
            {"id": "open", "bus": "island", "element_type": "line", "element": "tie", "closed": False},
        ],
        "loads": [{"bus": "island", "p_mw": 1}, {"bus": "c", "p_mw": 2, "q_mvar": 1}],
        "generators": [{"id": "pv", "bus": "b", "p_mw": 3}],
        "grids": [{"bus": "hv"}],
    }
    return Study.model_validate({"kind": "flow", "electricity": network})


def test_everything_keeps_its_origin():
    network = lower(substation())
    assert network.node_of == {"hv": 0, "a": 1, "b": 1, "c": 2}
    assert network.nodes == [
        (Origin("buses", 4, "hv"), 110, -1),
        (Origin("buses", 0, "a"), 20, 0),
        (Origin("buses", 2, "c"), 20, 1),
    ]
    assert [(branch.origin, branch.start, branch.end) for branch in network.branches] == [
        (Origin("lines", 1, "feeder"), 1, 2),
        (Origin("lines", 2, "tie"), 2, None),
        (Origin("transformers", 0, "t"), 0, 1),
    ]
    assert [source[:2] for source in network.sources] == [(Origin("grids", 0, "hv"), 0)]
    assert [demand[:3] for demand in network.demands()] == [
        (Origin("loads", 1, "c"), 2, 2 + 1j),
        (Origin("generators", 0, "pv"), 1, -3),
    ]


def test_a_study_that_is_changed_after_lowering_is_lowered_anew():
    study = substation()
    assert list(lower(study).loops()) == []
    study.electricity.lines[0].in_service = True
    study.electricity.lines[1].r_ohm = 5
    study.electricity.switches[1].closed = True
    network = lower(study)
    assert network.node_of["island"] == 3
    assert network.branches[1].nameplate.impedance_ohm == 5 + 2j
    study.electricity.switches[0].closed = False
    assert lower(study).node_of == {"hv": 0, "a": 1, "c": 2, "b": 3, "island": 4}
