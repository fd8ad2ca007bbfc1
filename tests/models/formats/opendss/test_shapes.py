"""What follows a shape, against OpenDSS's own run over the day."""

import numpy as np
import pytest

from hostcap.models.faults import InvalidInput
from tests.feeders import feeder, imported, series
from tests.judges.opendss_judge import OpenDss

SHAPES = """\
new loadshape.sun npts=4 interval=6 mult=[0.1 0.6 1 0.3]
new loadshape.watts npts=4 interval=6 mult=[100 600 1000 300]
new loadshape.kw npts=4 interval=6 mult=[10 600 900 30] useactual=yes
new loadshape.pu npts=4 interval=6 mult=[1 1.03 1.02 0.99]
new loadshape.kv npts=4 interval=6 mult=[7.2 7.4 7.3 7.1] useactual=yes
edit load.farm daily=sun
"""
PV = "new pvsystem.p bus1=b kv=12.47 kva=1000 "
FOLLOWERS = {
    "panels": PV + "pmpp=900 pf=0.95 daily=sun %cutin=0 %cutout=0",
    "more panels than inverter": PV + "pmpp=1400 pf=-0.95 daily=sun",
    "inverter that cuts out": PV + "pmpp=1000 daily=sun",
    "sun in W/m2": PV + "pmpp=900 irradiance=0.001 daily=watts",
    "fixed kvar": PV + "pmpp=800 kvar=300 daily=sun",
    "generator": "new generator.g bus1=b kv=12.47 kw=800 pf=0.95 daily=sun",
    "fixed generator": "new generator.g bus1=b kv=12.47 kw=800 daily=sun status=fixed",
    "load in kW": "new load.x bus1=b kv=12.47 kw=800 pf=0.95 daily=kw",
    "load of fixed kvar": "new load.x bus1=b kv=12.47 kw=800 kvar=400 model=6 daily=sun",
    "battery": "new storage.s bus1=b kv=12.47 kwrated=500 kva=600 kwhrated=1e5 %idlingkw=0 pf=-0.9 dispmode=follow "
    "daily=sun",
    "source": "vsource.source.daily=pu",
    "source in kV": "vsource.source.daily=kv",
}


@pytest.mark.parametrize("name", FOLLOWERS)
def test_each_period_is_that_of_opendss(name):
    script = feeder(SHAPES, FOLLOWERS[name])
    ours, judge = series(imported(script, load_shapes="daily").study, "nodes", "v_kv")["b.1"], OpenDss(script)
    judge.run("set mode=daily stepsize=6h number=1")
    assert len(ours) == 4
    for kv in ours:
        judge.run("solve")
        judge.circuit.SetActiveBus("b")
        assert kv == pytest.approx(judge.circuit.ActiveBus.VMagAngle[0] / 1000, rel=1e-5)


def test_a_long_shape_is_clipped_at_the_inverters_rating():
    sun = np.random.default_rng(0).uniform(0.2, 1, 500).round(5)
    shape = f"new loadshape.sun npts=500 interval=1 mult={sun.tolist()}\n"
    study = imported(feeder(shape, PV, "pmpp=1400 daily=sun"), load_shapes="daily").study
    (plant,) = study.electricity.generators
    assert plant.p_mw * np.array(study.profiles[plant.profile]) == pytest.approx(np.minimum(1.4 * sun, 1), abs=2e-3)


def test_what_does_not_follow_its_shape_is_named():
    battery = "new storage.s bus1=b kv=12.47 kwrated=500 daily=sun dischargetrigger=0.5\n"
    assert "battery s stays" in " ".join(imported(feeder(SHAPES, battery), load_shapes="daily").study.notes)
    sources = "vsource.source.phases=1 basekv=7.2 daily=pu\n" + "".join(
        f"new vsource.v{k} bus1=grid.{k} phases=1 basekv=7.2 pu=1.02 angle={120 - 120 * k}\n" for k in (2, 3)
    )
    with pytest.raises(InvalidInput, match="phases vary differently"):
        imported(feeder(SHAPES, sources), load_shapes="daily")
