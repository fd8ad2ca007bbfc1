"""pandapower's JSON and Excel files, 2.x and 3.x."""

from hostcap.models.decoding import read_json
from hostcap.models.formats.options import ImportOptions
from hostcap.models.formats.pandapower.branches import read_branches
from hostcap.models.formats.pandapower.controllers import read_controllers
from hostcap.models.formats.pandapower.excel import workbook_members
from hostcap.models.formats.pandapower.faults import FaultData
from hostcap.models.formats.pandapower.geodata import read_geodata
from hostcap.models.formats.pandapower.injections import read_injections
from hostcap.models.formats.pandapower.sequences import read_sequences
from hostcap.models.formats.pandapower.simbench import SimbenchYear, read_load_cases
from hostcap.models.formats.pandapower.tables import Net, is_frame
from hostcap.models.formats.reading import Reading
from hostcap.models.formats.workbook.xlsx import Workbook
from hostcap.models.refusals import refuse_any
from hostcap.models.wording import excerpt

_READ = {
    *("bus", "line", "trafo", "switch", "impedance", "ext_grid", "gen", "sgen", "load", "storage", "motor", "shunt"),
    *("trafo3w", "ward", "asymmetric_load", "asymmetric_sgen", "controller"),
}
_UNSUPPORTED = {
    "xward": "An extended ward equivalent",
    "dcline": "A DC line",
    "svc": "A static var compensator",
    "ssc": "A static synchronous compensator",
    "tcsc": "A thyristor-controlled series capacitor",
    **dict.fromkeys(("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc"), "A voltage-source converter"),
}


def read_pandapower(source: bytes | Workbook, options: ImportOptions) -> Reading:
    reading = Reading()
    net = Net(reading, workbook_members(source) if isinstance(source, Workbook) else read_json(source))
    if isinstance(name := net.value("name"), str) and name:
        reading.document["name"] = excerpt(name, 150)
    faults = FaultData(net, reading)
    kv = _read_buses(net, reading, faults.ratings())
    read_branches(net, reading, kv, options.approximate)
    if options.cases:
        read_load_cases(net, reading)
    read_injections(net, reading, kv, options, SimbenchYear(net, reading, options), faults)
    read_controllers(net, reading, options)
    read_sequences(net, reading, options.by_phase)
    _check_the_rest(net, reading)
    refuse_any(reading.faults)
    read_geodata(net, reading)
    return reading


def _read_buses(net: Net, reading: Reading, ratings: dict[str | None, float]) -> dict[str | None, float]:
    """Returns the buses' nominal voltages."""
    kv: dict[str | None, float] = {}
    for row in net.rows("bus"):
        kv[row.id] = row.positive("vn_kv")
        # pandapower fills in 0 and 2 for the buses that were given no limits.
        low, high = row.optional("min_vm_pu") or None, row.optional("max_vm_pu")
        limits = {"v_min_pu": low, "v_max_pu": None if high == 2 else high, "max_fault_current_ka": ratings.get(row.id)}
        reading.add(("electricity", "buses"), row.origin, id=row.id, vn_kv=kv[row.id], **limits, **row.common)
    if not kv:
        reading.refuse("Table 'bus'", "missing_field", "The network has no buses.")
    return kv


def _check_the_rest(net: Net, reading: Reading) -> None:
    for table, stored in net.members.items():
        if table in _READ or table.startswith(("res_", "_")) or not is_frame(stored):
            continue
        for row in net.rows(table):
            if table in _UNSUPPORTED and row.in_service:
                cause = f"{_UNSUPPORTED[table]} cannot be modelled. Replace it, or take it out of service."
                row.refuse("unsupported_element", cause)
            elif table in _UNSUPPORTED:
                reading.warn("Left out, being out of service and of a kind that is not modelled: {}.", table, row.id)
            elif "in_service" in row.cells and row.in_service:
                reading.warn("The elements in {} are left out: they play no part in an AC load flow.", "table", table)
    for name in ("tdpf", "distributed_slack", "neglect_open_switch_branches"):
        if net.setting(name):
            reading.warn("The file's load flow {} is not applied.", "option", name)
