"""Saves Schutterwald's three networks in the current folder. Run it where pandapipes is installed."""

import pandapipes
import pandapower
from pandapipes.networks import schutterwald_gas, schutterwald_heat
from pandapower.networks import lv_schutterwald

pandapower.to_json(lv_schutterwald(), "power.json")
pandapipes.to_json(schutterwald_gas(), "gas.json")
pandapipes.to_json(schutterwald_heat(), "heat.json")
