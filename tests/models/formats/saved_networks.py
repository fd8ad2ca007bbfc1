"""The feeder of `profiles.steps` in other programs' formats."""

import copy
import io
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pandapower as pp
from scipy.io import savemat

from hostcap.models.formats.matpower.statements import read_case


def case(branches="1 2 0.15 0.1 0 0 0 0 0 0 1 -360 360", kv=(20, 20), load="2 0.4"):
    v_max = 1.05 if kv[0] == kv[1] else 1.1
    return f"""function mpc = feeder
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [1 3 0 0 0 0 1 1 0 {kv[0]} 1 {v_max} 0.9; 2 1 {load} 0 0 1 1 0 {kv[1]} 1 {v_max} 0.9];
mpc.gen = [1 0 0 9 -9 1 10 1 9 0];
mpc.branch = [{branches}];
"""


def as_mat(text, name="mpc", **options):
    fields = read_case(text).tables | {"version": "2"}
    savemat(stream := io.BytesIO(), {name: fields} if name else fields, **options)
    return stream.getvalue()


@cache
def _feeder():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 1, 6, 4, 0, 0.9)
    pp.create_load(net, 1, 2, 0.4)
    return net


def pandapower_feeder():
    return copy.deepcopy(_feeder())


def as_workbook(net):
    with TemporaryDirectory() as folder:
        pp.to_excel(net, path := Path(folder, "net.xlsx"))
        return path.read_bytes()
