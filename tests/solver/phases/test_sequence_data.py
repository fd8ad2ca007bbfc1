"""A pandapower network with zero-sequence data, against its three-phase load flow."""

import pandapower as pp
import pytest

from hostcap.models.faults import InvalidInput
from hostcap.models.formats import ImportOptions, import_network
from hostcap.models.parsing import study_document, validate_study
from hostcap.solver.run import solve
from tests.feeders import series


def street(group="Dyn", shift=150, vk0_percent=4):
    """The transformer has no magnetising branch in its zero sequence, which the import leaves out."""
    net = pp.create_empty_network()
    grid, board, end = (pp.create_bus(net, kv) for kv in (20, 0.4, 0.4))
    pp.create_ext_grid(net, grid, s_sc_max_mva=1e6, rx_max=0.1, x0x_max=1, r0x0_max=0.1)
    zero = {"vk0_percent": vk0_percent, "vkr0_percent": 1.5, "mag0_percent": 1e9, "mag0_rx": 0, "si0_hv_partial": 0.9}
    pp.create_transformer_from_parameters(
        net, grid, board, 0.25, 20, 0.4, 1.2, 4, 0, 0, shift, vector_group=group, **zero
    )
    zero = {"r0_ohm_per_km": 0.8, "x0_ohm_per_km": 0.3, "c0_nf_per_km": 100}
    pp.create_line_from_parameters(net, board, end, 0.3, 0.2, 0.08, 260, 0.27, **zero)
    pp.create_asymmetric_load(net, end, 0.02, 0.005, 0.01, q_a_mvar=0.004)
    pp.create_asymmetric_load(net, end, 0.006, 0, 0.002, type="delta")
    pp.create_asymmetric_sgen(net, end, p_b_mw=0.008)
    pp.create_load(net, board, 0.03, 0.01)
    return net


def imported(net, **options):
    return import_network("pandapower", pp.to_json(net).encode(), ImportOptions(**options)).study


@pytest.mark.parametrize("unit", [("Dyn", 150, 4), ("Dyn", 330, 7), ("YNyn", 0, 3.5)], ids=str)
def test_the_voltages_are_those_of_pandapower(unit):
    net = street(*unit)
    ours = series(imported(net, by_phase=True), "nodes", "v_kv")
    pp.runpp_3ph(net, numba=False)
    for bus in (1, 2):
        theirs = [net.res_bus_3ph[f"vm_{phase}_pu"][bus] for phase in "abc"]
        assert [ours[f"{bus}.{node}"][0] * 3**0.5 / 0.4 for node in (1, 2, 3)] == pytest.approx(theirs, abs=1e-5)


def test_the_missing_magnetising_branch_is_noted():
    assert any("the magnetising branch is left out" in note for note in imported(street()).notes)


def test_it_stays_balanced_until_the_study_asks():
    document = study_document(imported(street()))
    results = [solve(validate_study(document | {"map": options})) for options in ({}, {"phases": "single"})]
    assert ["nodes" in each.series["electricity"].tables for each in results] == [False, True]
    three, single = (each.result.buses[2].pv_mw for each in results)
    assert single < three / 3
    stations = [{"id": "s", "bus": "2", "pv": {"max_mw": 0.01}}]
    assert solve(validate_study(document | {"kind": "optimum", "stations": stations})).result.verification.passed


def test_a_single_phase_plant_loads_the_secondary_winding():
    net = street()
    net.asymmetric_load["in_service"] = net.asymmetric_sgen["in_service"] = net.load["in_service"] = False
    row = solve(validate_study(study_document(imported(net)) | {"map": {"phases": "single"}})).result.buses[1]
    assert row.by_limit.thermal == pytest.approx(0.25 / 3, rel=0.02)


def test_what_the_file_lacks_is_named():
    net = street("Yyn", 0)
    net.line["r0_ohm_per_km"] = None
    with pytest.raises(InvalidInput, match=r"line 0 \(no r0_ohm_per_km\) and trafo 0 \(a vector_group"):
        imported(net, by_phase=True)
    assert not any(line.phases for line in imported(net).electricity.lines)
