from xml.etree import ElementTree

import numpy as np
import pytest

from hostcap.app.report.chart import Trace, plot
from hostcap.app.report.dispatch import balance
from hostcap.app.report.kinds import present
from tests.app.web.solved import DOCUMENTS, solved

SVG = "{http://www.w3.org/2000/svg}"


def plots_of(name):
    return {drawn.name: drawn for drawn in present(*solved(name)).plots()}


def axis(drawn):
    """The pixel row of each label of the vertical axis."""
    labels = ElementTree.fromstring(drawn.svg).findall(f"{SVG}text[@text-anchor='end']")
    return {label.text: float(label.get("y")) - 4 for label in labels}


def marker_rows(drawn):
    return [float(dot.get("cy")) for dot in ElementTree.fromstring(drawn.svg).iter(f"{SVG}circle")]


def test_a_day_of_the_district_has_the_plots_of_the_paper():
    assert plots_of("district-day").keys() >= {
        *("electricity_dispatch", "heat_dispatch", "gas_dispatch", "voltage_envelope", "gas_pressure_profile"),
        *("gas_pressure_envelope", "losses", "electric_gap", "gas_gap"),
    }


def test_each_measure_has_its_plot():
    assert plots_of("flexible").keys() >= {"battery_energy_mwh", "pv_mvar", "pv_curtailed_mw", "taps", "measures_pv_mw"}


@pytest.mark.parametrize("name", ["district", "district-day", "flexible", "map-day"])
def test_what_a_dispatch_plot_shows_balances_in_every_period(name):
    study, solution, _ = solved(name)
    for network in solution.series:
        flows = np.array(
            [
                mw
                for _, mw, _ in balance(
                    study, solution.series[network], getattr(solution.result, "stations", []), network
                )
            ]
        )
        assert np.abs(flows).max() > 0.1
        assert flows.sum(axis=0) == pytest.approx(0, abs=1e-4), network


@pytest.mark.parametrize("name", DOCUMENTS)
def test_every_plot_is_well_formed_and_has_a_reading_for_each_position(name):
    for drawn in plots_of(name).values():
        shapes = ElementTree.fromstring(drawn.svg).iter()
        assert not any("nan" in shape.get("d", "") or "inf" in shape.get("d", "") for shape in shapes)
        assert all(len(entry.readings) == len(drawn.positions) for entry in drawn.legend)


def test_points_lie_at_their_values_on_a_linear_and_a_log_axis():
    linear = plot("p", "T", "MW", "Period", range(3), [Trace("a", "#000", "line", np.array([0.0, 4, 2]))])
    assert marker_rows(linear) == pytest.approx([axis(linear)[label] for label in "042"])
    log = plot("p", "T", "1", "Round", range(3), [Trace("a", "#000", "line", np.array([1, 1e-6, 0]))], log=True)
    assert marker_rows(log) == pytest.approx([axis(log)[label] for label in ("1", "10⁻⁶", "10⁻¹²")])


@pytest.mark.parametrize("values", [[0, 0], [1, 1], [-3, -3], [1e-9, 2e-9], [1, 1 + 1e-9], [-1e9, 1e9], [np.nan] * 2])
@pytest.mark.parametrize("style", ["line", "step", "stack"])
def test_any_values_get_an_axis(values, style):
    assert (
        2
        <= len(axis(plot("p", "T", "MW", "Period", range(2), [Trace("a", "#000", style, np.array(values, float))])))
        <= 8
    )


def test_a_year_is_drawn_in_days_and_keeps_its_one_worst_hour():
    high = np.ones(8760)
    high[5000] = 1.09
    drawn = plot("p", "T", "p.u.", "Period", range(8760), [Trace("a", "#000", "band", high, np.full(8760, 0.95))])
    assert len(drawn.positions) == 365
    assert drawn.positions[208] == "Period 4992 to 5015"
    assert drawn.legend[0].readings[208] == "0.95 to 1.09"
    assert len(drawn.svg) < 20_000


def test_the_drawing_opens_on_a_period_in_which_the_first_limit_binds_and_marks_it():
    study, solution, _ = solved("export-day")
    first, shown = solution.result.limits[0], present(study, solution).colouring()
    assert shown.period in first.periods
    assert (shown.marks[0].type, shown.marks[0].id, shown.marks[0].broken) == ("bus", first.element, False)
    v_pu = solution.series["electricity"].tables["buses"].columns["v_pu"]
    assert shown.scales[0].stops[0] <= v_pu.min() < v_pu.max() <= shown.scales[0].stops[-1]
