"""Small unbalanced feeders as OpenDSS scripts, and their import."""

import io
import zipfile

import pytest

from hostcap.models.formats import Bundle, ImportOptions
from hostcap.models.formats.finishing import finish
from hostcap.models.formats.opendss.conversion import convert
from hostcap.models.parsing import study_document, validate_study
from hostcap.solver.run import solve

TRUNK = """\
clear
new circuit.town basekv=12.47 pu=1.02 bus1=grid mvasc3=150 mvasc1=120
new linecode.three nphases=3 units=km normamps=230 cmatrix=[9|-2 9|-1 -2 9]
~ rmatrix=[0.35|0.11 0.36|0.10 0.11 0.34] xmatrix=[0.70|0.31 0.68|0.26 0.29 0.71]
new line.l1 bus1=grid bus2=a linecode=three length=2 units=km
new line.l2 bus1=a bus2=b linecode=three length=3 units=km
new load.mill bus1=b kv=12.47 kw=900 pf=0.93
new load.farm bus1=a.2 phases=1 kv=7.2 kw=250 pf=0.97
"""
BASES = "set voltagebases=[12.47 4.16 0.48 0.416 0.208]\ncalcvoltagebases\n"

LATERAL = """\
new line.lateral bus1=b.3 bus2=c.3 phases=1 r1=0.9 x1=0.8 r0=0.9 x0=0.8 length=2 normamps=90
new line.vee bus1=a.1.3 bus2=v.1.3 phases=2 r1=0.5 x1=0.5 r0=1 x0=1.4 length=1 normamps=120
new load.shed bus1=v.1.3 phases=1 conn=delta kv=12.47 kw=120 kvar=30
"""
SERVICE = """\
new transformer.pole phases=1 windings=3 buses=[c.3.0 h.1.0 h.0.2] kvs=[7.2 0.12 0.12] kvas=[50 50 50]
~ %rs=[0.6 1.2 1.2] xhl=2.04 xht=2.04 xlt=1.36 %noloadloss=0.2 %imag=0.5
new line.drop bus1=h.1.2 bus2=house.1.2 phases=2 rmatrix=[0.02|0.006 0.02] xmatrix=[0.009|0.005 0.009] cmatrix=[0|0 0]
~ length=1 normamps=195
new load.leg bus1=house.1 phases=1 kv=0.12 kw=4 pf=0.95
new load.range bus1=house.1.2 phases=1 kv=0.24 kw=5 pf=1
"""
STREET = """\
new transformer.kiosk buses=[b lv.1.2.3.4] conns=[delta wye] kvs=[12.47 0.416] kvas=[315 315] xhl=4 %loadloss=1.1
new reactor.rod phases=1 bus1=lv.4 bus2=lv.0 r=1 x=0
new linecode.four nphases=4 units=km kron=no normamps=240 cmatrix=[0|0 0|0 0 0|0 0 0 0]
~ rmatrix=[0.3|0.05 0.3|0.05 0.05 0.3|0.05 0.05 0.05 0.4] xmatrix=[0.78|0.7 0.78|0.68 0.7 0.78|0.7 0.68 0.7 0.78]
new line.s1 bus1=lv.1.2.3.4 bus2=p1.1.2.3.4 phases=4 linecode=four length=0.12 units=km
new line.s2 bus1=p1.1.2.3.4 bus2=p2.1.2.3.4 phases=4 linecode=four length=0.15 units=km
new reactor.stake phases=1 bus1=p2.4 bus2=p2.0 r=10 x=0
new load.n1 bus1=p1.1.4 phases=1 kv=0.24 kw=8 pf=0.95
new load.n2 bus1=p2.2.4 phases=1 kv=0.24 kw=5 pf=0.95
"""
UNEARTHED = """\
new transformer.works buses=[a d] conns=[delta delta] kvs=[12.47 4.16] kvas=[1500 1500] xhl=6 %loadloss=1
new line.yard bus1=d bus2=e linecode=three length=0.8 units=km
new load.kiln bus1=e.1.2 phases=1 conn=delta kv=4.16 kw=200 pf=0.9
"""
REGULATED = "".join(
    f"new transformer.r{k} phases=1 buses=[b.{k} r.{k}] kvs=[7.2 7.2] kvas=[2000 2000] xhl=0.01 %loadloss=0.001\n"
    f"new regcontrol.r{k} transformer=r{k} winding=2 vreg=123 band=2 ptratio=60 ctprim=200 r=2 x=3\n"
    for k in (1, 2, 3)
) + ("new line.l3 bus1=r bus2=far linecode=three length=6 units=km\nnew load.far bus1=far kv=12.47 kw=700 pf=0.95\n")
LOOP = "new line.tie bus1=grid bus2=b linecode=three length=7 units=km\n"


def feeder(*parts):
    return "".join([TRUNK, *parts, "\n", BASES])


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def imported(source, **options):
    """A script, or a zip's files by name. It is read in this process, as a child takes a second to start."""
    data = zipped(source) if isinstance(source, dict) else source.encode() if isinstance(source, str) else source
    options = ImportOptions(**options)
    reading = convert(Bundle.of(data, "upload.zip" if isinstance(source, dict) else "master.dss"), options)
    reading.loads_are_scaled = True
    return finish(reading, options, None, is_network=True)


def study_of(script, v_min_pu=0.94, v_max_pu=1.06, **fields):
    return validate_study(study_document(imported(script, v_min_pu=v_min_pu, v_max_pu=v_max_pu).study) | fields)


def series(study, table, column):
    found = solve(study.model_copy(update={"kind": "flow"})).series["electricity"].tables[table]
    return dict(zip(found.ids, found.columns[column], strict=True))


def assert_same_voltages(study, judge, period=0):
    ours, kv = series(study, "nodes", "v_kv"), {bus.id: bus.vn_kv / 3**0.5 for bus in study.electricity.buses}
    for node, theirs in judge.node_kv().items():
        found = ours[node][period] if node in ours else 0
        assert found == pytest.approx(theirs, abs=1e-6 * kv[node.partition(".")[0]]), node
