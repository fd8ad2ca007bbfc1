"""The tables of limits, from which result fields, labels and marks follow. stations.py has the table of devices."""

from typing import Literal, NamedTuple

LimitKind = Literal[
    "voltage_max",
    "voltage_min",
    "voltage_step",
    "voltage_rise",
    "voltage_collapse",
    "fault_level",
    "fault_rise",
    "penetration",
    "energy_lost",
    "unbalance",
    "single_phase_size",
    "line_current",
    "transformer_loading",
    "switch_current",
    "export",
    "gas_pressure_min",
    "gas_pressure_max",
    "gas_backflow",
    "gas_regulator_backflow",
    "gas_regulator_flow",
    "hydrogen_share",
    "heat_pipe",
    "heat_balance",
    "heat_temperature",
    "heat_velocity",
    "heat_source",
    "heat_circulation",
    "area",
    "max_size",
    "converter_input",
    "inverter_rating",
    "power_factor",
    "curtailment",
    "storage_power",
    "storage_energy",
    "tap_range",
]


class Limit(NamedTuple):
    unit: str  # of its value and limit
    element_type: Literal[
        "bus", "line", "transformer", "switch", "station", "gas_node", "gas_regulator", "heat_node", "heat_pipe"
    ]
    phrase: str  # takes the element's id
    cause: str = ""  # completes "The limit is ..." on a map


LIMITS: dict[LimitKind, Limit] = {
    "voltage_max": Limit("p.u.", "bus", "the upper voltage limit at bus {}", "voltage"),
    "voltage_min": Limit("p.u.", "bus", "the lower voltage limit at bus {}", "voltage"),
    "voltage_step": Limit("p.u.", "bus", "the voltage step at bus {}", "the voltage step"),
    "voltage_rise": Limit("p.u.", "bus", "the limit on the voltage rise at bus {}", "the voltage rise"),
    "fault_level": Limit("kA", "bus", "the switchgear's fault rating at bus {}", "the fault level"),
    "fault_rise": Limit("%", "bus", "the limit on the rise in fault level at bus {}", "the rise in fault level"),
    "penetration": Limit("MW", "bus", "the limit on generation from bus {} outwards", "the feeder's load"),
    "energy_lost": Limit("1", "bus", "the cap on the energy lost to volt-watt at bus {}", "the energy lost"),
    "unbalance": Limit("%", "bus", "the limit on unbalance at bus {}", "unbalance"),
    "single_phase_size": Limit("kVA", "bus", "the limit on single-phase plants at bus {}", "the size on one phase"),
    "voltage_collapse": Limit("p.u.", "bus", "voltage collapse at bus {}", "voltage collapse"),
    "line_current": Limit("A", "line", "the current limit of line {}", "a line's rating"),
    "transformer_loading": Limit("%", "transformer", "the loading limit of transformer {}", "a transformer's rating"),
    "switch_current": Limit("A", "switch", "the current limit of switch {}", "a switch's rating"),
    "export": Limit("MW", "bus", "the export limit at bus {}", "the export allowed"),
    "gas_pressure_min": Limit("mbar", "gas_node", "the lower pressure limit at gas node {}"),
    "gas_pressure_max": Limit("mbar", "gas_node", "the upper pressure limit at gas node {}"),
    "gas_backflow": Limit("MW", "gas_node", "the ban on backflow into the gas source at node {}"),
    "gas_regulator_backflow": Limit("MW", "gas_regulator", "the ban on backflow through gas regulator {}"),
    "gas_regulator_flow": Limit("MW", "gas_regulator", "the capacity of gas regulator {}"),
    "hydrogen_share": Limit("1", "gas_node", "the limit on hydrogen at gas node {}"),
    "heat_pipe": Limit("MW", "heat_pipe", "the capacity of heat pipe {}"),
    "heat_balance": Limit("MW", "heat_node", "the heat balance at node {}"),
    "heat_temperature": Limit("°C", "heat_node", "the least supply temperature at heat node {}"),
    "heat_velocity": Limit("m/s", "heat_pipe", "the velocity limit of heat pipe {}"),
    "heat_source": Limit("MW", "heat_node", "the rating of the heat source at node {}"),
    "heat_circulation": Limit("MW", "heat_pipe", "the ban on heat circling through pipe {}"),
    "area": Limit("m²", "station", "the area of station {}"),
    "max_size": Limit("MW", "station", "the size limit at station {}"),
    "converter_input": Limit("MW", "station", "a converter's rating at station {}"),
    "inverter_rating": Limit("MVA", "station", "the inverter rating at station {}"),
    "power_factor": Limit("1", "station", "the lowest power factor at station {}"),
    "curtailment": Limit("1", "station", "the curtailment allowance at station {}"),
    "storage_power": Limit("MW", "station", "the storage power at station {}"),
    "storage_energy": Limit("MWh", "station", "the storage energy at station {}"),
    "tap_range": Limit("step", "transformer", "the tap range of transformer {}"),
}


class MapCriterion(NamedTuple):
    label: str  # of its column
    meaning: str


# The criteria under each of which a map gives the capacity, by their fields in `by_limit`. Each has a file of
# that name in solver/criteria.
MAP_CRITERIA = {
    "voltage": MapCriterion("By voltage", "Under the voltage limits"),
    "thermal": MapCriterion("By rating", "Under the ratings of lines, transformers and switches"),
    "export": MapCriterion("By export", "Under the export limits"),
    "voltage_step": MapCriterion("By voltage step", "Under the limit on the voltage step when the plant trips"),
    "voltage_rise": MapCriterion("By voltage rise", "Under the limit on the voltage rise from all generation"),
    "fault_level": MapCriterion("By fault level", "Under the switchgear's ratings and the limit on the rise"),
    "penetration": MapCriterion("By feeder load", "Under the screen on a feeder's generation against its load"),
    "energy_lost": MapCriterion("By energy lost", "Under the cap on the energy lost to a volt-watt curve"),
    "unbalance": MapCriterion("By unbalance", "Under the limit on the negative-sequence voltage"),
    "single_phase": MapCriterion("By size on one phase", "Under the limit on a single-phase plant at low voltage"),
}
