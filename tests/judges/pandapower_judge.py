"""A study's electric network on pandapower, which shares no code with our load flow or our optimiser."""

import math
from dataclasses import dataclass

import numpy as np
import pandapower as pp

FREQUENCY_HZ = 50
UNRATED_KA = 1e9
TOLERATED = {"voltage_max": 1e-4, "voltage_min": 1e-4, "line_current": 0.1, "transformer_loading": 0.1, "export": 1e-3}
TOLERATED["switch_current"] = 0.1
OHM_PER_KV = 1e-7  # of a switch that must keep its buses apart
SIDES = ("hv", "mv", "lv")


def in_period(value, period):
    return value[period] if isinstance(value, list) else value


def period_hours(study):
    """The hours that each period stands for."""
    weights = [cycle.weight for cycle in study.cycles for _ in range(cycle.periods)] or [1] * study.periods
    return study.hours_per_period * np.array(weights, float)


@dataclass(frozen=True)
class State:
    """One period's load flow, by id. An element that is not energised is left out."""

    v_pu: dict
    current_a: dict
    loading_percent: dict  # of transformers
    export_mw: dict  # by the grid's bus
    loss_mw: float
    excess: dict  # by (kind, element), negative inside the limit: in p.u., percent of the limit, or MW
    switch_current_a: dict  # of those with a rating
    held_mvar: dict  # by the bus of each generator that holds its voltage

    def worst(self, *kinds):
        return max((value for (kind, _), value in self.excess.items() if kind in kinds), default=-math.inf)


class PandapowerNetwork:
    """All elements of a study, and the stations' own loads. `net` is the pandapower network."""

    def __init__(self, study):
        self.study = study
        self._network = network = study.electricity
        self.net = net = pp.create_empty_network(f_hz=FREQUENCY_HZ)
        self._bus = bus = {item.id: number for number, item in enumerate(network.buses)}
        pp.create_buses(net, len(bus), **_fields(network.buses, "vn_kv", "in_service"), name=list(bus))
        for grid in network.grids:
            pp.create_ext_grid(net, bus[grid.bus], va_degree=grid.angle_degree)
        self._add_lines(network.lines)
        for unit in network.transformers:
            self._add_transformer(unit)
        for unit in network.three_winding_transformers:
            self._add_three_windings(unit)
        for shunt in network.shunts:
            pp.create_shunt(net, bus[shunt.bus], q_mvar=shunt.q_mvar, p_mw=shunt.p_mw, in_service=shunt.in_service)
        self._add_switches(network)
        pp.create_loads(net, list(bus.values()), p_mw=0.0)  # each bus's net demand, set for each run
        self._dependent = [load for load in network.loads if load.in_service and load.depends_on_voltage]
        for load in self._dependent:
            self._add_dependent_load(load)
        self._holders = [unit for unit in network.generators if unit.in_service and unit.v_pu]
        self._limited = {}  # the reactive power of those at a limit, kept as a start for the next run
        for unit in self._holders:
            pp.create_gen(net, bus[unit.bus], p_mw=0.0, vm_pu=unit.v_pu)

    def run(self, period=0, injections=None, taps=None):
        """`injections` holds extra complex MVA by bus id, and `taps` positions by transformer id.

        Raises pandapower's LoadflowNotConverged where there is no solution.
        """
        net, network = self.net, self._network
        demand = np.zeros(len(self._bus), complex)
        for bus, power in self._demands(period):
            demand[self._bus[bus]] += power
        for bus, power in (injections or {}).items():
            demand[self._bus[bus]] -= power
        demand = np.append(demand, [self._power(load, period) for load in self._dependent])
        net.ext_grid["vm_pu"] = [float(in_period(grid.v_pu, period)) for grid in network.grids]
        for number, unit in enumerate(network.transformers):
            if unit.tap:
                net.trafo.at[number, "tap_pos"] = (taps or {}).get(unit.id, unit.tap.position)
        return self._state(period, self._solve_holding(demand))

    def _solve_holding(self, demand):
        """pandapower's own `enforce_q_lims` never takes a generator off a limit again, so this does the switching."""
        net, limited = self.net, self._limited
        for _ in range(20):
            net.gen["in_service"] = np.array([number not in limited for number in net.gen.index], bool)
            drawn = demand.copy()
            for number, q_mvar in limited.items():
                drawn[net.gen.bus[number]] -= 1j * q_mvar
            self._solve(drawn)
            before = dict(limited)
            for number, unit in enumerate(self._holders):
                q_mvar, above = net.res_gen.q_mvar[number], net.res_bus.vm_pu[net.gen.bus[number]] - unit.v_pu
                if number in limited:
                    if above > 0 if limited[number] == unit.max_q_mvar else above < 0:
                        del limited[number]
                elif unit.max_q_mvar is not None and q_mvar > unit.max_q_mvar:
                    limited[number] = unit.max_q_mvar
                elif unit.min_q_mvar is not None and q_mvar < unit.min_q_mvar:
                    limited[number] = unit.min_q_mvar
                if limited != before:
                    break
            else:
                return {unit.bus: limited.get(n, net.res_gen.q_mvar[n]) for n, unit in enumerate(self._holders)}
        raise pp.LoadflowNotConverged("The generators' limits do not settle")

    def _solve(self, demand):
        net, stars = self.net, self._network.three_winding_transformers
        net.load["p_mw"], net.load["q_mvar"] = demand.real, demand.imag
        shifted = stars or any(unit.shift_degree for unit in self._network.transformers)
        options = {"trafo_model": "pi", "numba": False, "max_iteration": 50}
        options["trafo3w_losses"] = stars[0].loss_side if stars else "hv"
        z_ohm, net.switch["z_ohm"] = net.switch.z_ohm.to_numpy(copy=True), 0.0
        try:
            pp.runpp(net, init="dc" if shifted else "flat", tolerance_mva=1e-8, **options)
        finally:
            net.switch["z_ohm"] = z_ohm
        if z_ohm.any():  # Newton's method needs a start at which such a switch's buses agree
            pp.runpp(net, tolerance_mva=max(1e-8, 2e-15 * z_ohm.max() / OHM_PER_KV**2), init="results", **options)

    def _power(self, item, period):
        return complex(item.p_mw, item.q_mvar) * (self.study.profiles[item.profile][period] if item.profile else 1)

    def _demands(self, period):
        study = self.study
        irradiance = np.atleast_1d(study.irradiance_w_m2)
        sun = in_period(study.irradiance_w_m2, period) / (irradiance.max() or 1)

        def power(item):
            return self._power(item, period)

        constant = (load for load in self._network.loads if load.in_service and not load.depends_on_voltage)
        yield from ((load.bus, power(load)) for load in constant)
        yield from ((station.bus, power(load)) for station in study.stations for load in station.loads)
        for plant in self._network.generators:
            if plant.in_service:
                fed = power(plant).real if plant.v_pu else power(plant)
                yield plant.bus, -fed * (sun if plant.follows_irradiance else 1)

    def _state(self, period, held_mvar):
        net, network = self.net, self._network
        v = _by_id(network.buses, net.res_bus.vm_pu[: len(network.buses)])
        current = _by_id(network.lines, net.res_line.i_ka * 1e3)
        loading = _by_id(network.transformers, net.res_trafo.loading_percent)
        loading |= _by_id(network.three_winding_transformers, net.res_trafo3w.loading_percent)
        export = {grid.bus: -p for grid, p in zip(network.grids, net.res_ext_grid.p_mw, strict=True)}
        held = self._held_buses()
        excess = {}
        for bus in network.buses:
            if bus.id in v and bus.id not in held:
                excess["voltage_max", bus.id] = v[bus.id] - bus.v_max_pu
                excess["voltage_min", bus.id] = bus.v_min_pu - v[bus.id]
        for line in network.lines:
            if line.id in current and line.max_current_a:
                excess["line_current", line.id] = 100 * (current[line.id] / line.max_current_a - 1)
        through = {}
        for number, switch in enumerate(network.switches):
            if switch.max_current_a:
                through[switch.id] = np.nan_to_num(self._switch_ka(number, switch)) * 1e3 * switch.closed
                excess["switch_current", switch.id] = 100 * (through[switch.id] / switch.max_current_a - 1)
        for unit in (*network.transformers, *network.three_winding_transformers):
            if unit.id in loading and unit.max_loading_percent:
                excess["transformer_loading", unit.id] = 100 * (loading[unit.id] / unit.max_loading_percent - 1)
        for grid in network.grids:
            if grid.max_export_mw is not None:
                excess["export", grid.bus] = export[grid.bus] - in_period(grid.max_export_mw, period)
        loss_mw = sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "trafo3w"))
        return State(v, current, loading, export, loss_mw, excess, through, held_mvar)

    def _switch_ka(self, number, switch):
        net, row = self.net, self.net.switch.loc[number]
        if row.et == "b":
            return net.res_switch.i_ka[number]
        table, ends = {"l": ("line", ("from", "to")), "t": ("trafo", ("hv", "lv")), "t3": ("trafo3w", SIDES)}[row.et]
        end = next(end for end in ends if net[table].at[row.element, f"{end}_bus"] == row.bus)
        return net[f"res_{table}"].at[row.element, f"i_{end}_ka"]

    def _held_buses(self):
        """The grids' buses and those coupled to them, which have no voltage limits."""
        unrated = (s for s in self._network.switches if not s.max_current_a)
        couplers = [{s.bus, s.element} for s in unrated if s.element_type == "bus" and s.closed]
        held = {grid.bus for grid in self._network.grids}
        while joined := [pair for pair in couplers if len(pair & held) == 1]:
            held = held.union(*joined)
        return held

    def _add_lines(self, lines):
        if lines:
            pp.create_lines_from_parameters(
                self.net,
                [self._bus[line.from_bus] for line in lines],
                [self._bus[line.to_bus] for line in lines],
                length_km=1.0,
                r_ohm_per_km=[line.impedance_ohm.real for line in lines],
                x_ohm_per_km=[line.impedance_ohm.imag for line in lines],
                c_nf_per_km=[line.b_us * 1e3 / (2 * math.pi * FREQUENCY_HZ) for line in lines],
                g_us_per_km=[line.g_us for line in lines],
                max_i_ka=[line.max_current_a / 1e3 if line.max_current_a else UNRATED_KA for line in lines],
                in_service=[line.in_service for line in lines],
            )

    def _add_transformer(self, unit):
        same = {"sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent", "pfe_kw", "i0_percent", "shift_degree"}
        options = unit.model_dump(include=same | {"in_service"})
        if tap := unit.tap:
            options |= {f"tap_{name}": getattr(tap, name) for name in ("side", "neutral", "min", "max", "step_percent")}
            options |= {"tap_pos": tap.position, "tap_changer_type": "Ratio"}
        pp.create_transformer_from_parameters(self.net, self._bus[unit.hv_bus], self._bus[unit.lv_bus], **options)

    def _add_three_windings(self, unit):
        same = {f"{name}_{side}_{ending}" for side in SIDES for name, ending in (("sn", "mva"), ("vn", "kv"))}
        options = unit.model_dump(include=same | {"pfe_kw", "i0_percent", "shift_mv_degree", "shift_lv_degree"})
        for side, pair in zip(SIDES, ("hv_mv", "mv_lv", "hv_lv"), strict=True):
            options |= {f"{name}_{side}_percent": getattr(unit, f"{name}_{pair}_percent") for name in ("vk", "vkr")}
        if tap := unit.tap:
            names = ("side", "neutral", "min", "max", "step_percent", "at_star_point")
            options |= {f"tap_{name}": getattr(tap, name) for name in names}
            options |= {"tap_pos": tap.position, "tap_changer_type": "Ratio", "tap_step_degree": 0.0}
        buses = (self._bus[getattr(unit, f"{side}_bus")] for side in SIDES)
        pp.create_transformer3w_from_parameters(self.net, *buses, in_service=unit.in_service, **options)

    def _add_dependent_load(self, load):
        """On a bus of its own, as pandapower applies the mean of a bus's shares to all its loads and generators."""
        net, bus = self.net, self._bus[load.bus]
        own = pp.create_bus(net, net.bus.vn_kv[bus])
        pp.create_switch(net, bus, own, "b", z_ohm=OHM_PER_KV * net.bus.vn_kv[bus])
        shares = {
            f"const_{letter}_{power}_percent": 100 * getattr(load, f"{power}_{law}_share")
            for letter, law in (("z", "impedance"), ("i", "current"))
            for power in "pq"
        }
        pp.create_load(net, own, p_mw=0.0, **shares)

    def _add_switches(self, network):
        places = {("bus", name): (number, "b") for name, number in self._bus.items()}
        for noun, code, rows in (
            ("line", "l", network.lines),
            ("transformer", "t", network.transformers),
            ("transformer", "t3", network.three_winding_transformers),
        ):
            places |= {(noun, row.id): (number, code) for number, row in enumerate(rows)}
        for switch in network.switches:
            bus, apart = self._bus[switch.bus], switch.element_type == "bus" and switch.max_current_a
            z_ohm = OHM_PER_KV * self.net.bus.vn_kv[bus] if apart else 0
            pp.create_switch(self.net, bus, *places[switch.element_type, switch.element], switch.closed, z_ohm=z_ohm)


def _fields(items, *names):
    return {name: [getattr(item, name) for item in items] for name in names}


def _by_id(items, values):
    return {item.id: value for item, value in zip(items, values, strict=True) if not math.isnan(value)}


def station_injections(study, result, period):
    """The complex MVA that the devices of an `optimum` result feed into each bus."""
    injections = {}
    for station, answer in zip(study.stations, result.stations, strict=True):
        dispatch = {key: values[period] for key, values in answer.dispatch if values is not None}
        power = dispatch.get("battery_discharge_mw", 0) - dispatch.get("battery_charge_mw", 0)
        if station.pv:
            power += complex(dispatch["pv_mw"], dispatch.get("pv_mvar", station.pv.mvar_per_mw * dispatch["pv_mw"]))
        for name, converter in station.converters.items():
            p_per_mw = converter.electric_efficiency if name == "chp" else 0 if name == "gas_boiler" else -1
            power += complex(p_per_mw, converter.mvar_per_mw) * dispatch[f"{name}_input_mw"]
        injections[station.bus] = injections.get(station.bus, 0) + power
    return injections


def replay_result(study, result, periods=None):
    """The `State` of an `optimum` result in each of the periods, by default all."""
    network = PandapowerNetwork(study)
    return [
        network.run(
            period,
            station_injections(study, result, period),
            {tap.transformer: tap.positions[period] for tap in result.taps},
        )
        for period in (range(study.periods) if periods is None else periods)
    ]


def broken_on_pandapower(study, result, periods=None):
    """Where pandapower finds a result 1e-4 p.u., 0.1 % or 1 kW past a limit, or finds other losses."""
    states = replay_result(study, result, periods)
    faults = [
        f"{kind} at {element} by {excess:g}"
        for state in states
        for (kind, element), excess in state.excess.items()
        if excess > TOLERATED[kind]
    ]
    if periods is None:
        loss_mwh = period_hours(study) @ [state.loss_mw for state in states]
        if not math.isclose(result.energy.electric_loss_mwh, loss_mwh, rel_tol=1e-4, abs_tol=1e-6):
            faults.append(f"losses of {loss_mwh:g} MWh, not {result.energy.electric_loss_mwh:g}")
    return faults
