"""A circuit at fixed tap positions, in power-grid-model."""

from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
from power_grid_model import (
    CalculationMethod,
    ComponentType,
    DatasetType,
    LoadGenType,
    PowerGridModel,
    initialize_array,
)

from hostcap.models.timeline import Floats
from hostcap.solver.loadflow.branches import Branches, Complexes, Indices, squared
from hostcap.solver.loadflow.circuit import Circuit
from hostcap.solver.loadflow.holding import Holding

_RATED_V = 1e3  # with the library's base of 1 MVA, this makes an ohm one per unit
_SHORT_CIRCUIT_VA = 1e30  # the source's impedance is lost in rounding
_MANY = 4  # cases
_LAWS = LoadGenType.const_power, LoadGenType.const_current, LoadGenType.const_impedance

# Method, last voltage step in p.u., and most iterations. Iterating on the currents is quickest, and cannot settle on
# the unstable low-voltage solution, as Newton's method can under heavy generation. Newton's takes over on the brink of
# collapse, or where rounding keeps the step from shrinking. Its error is about the square of its last step.
_USUAL = CalculationMethod.iterative_current, 1e-11, 300
_FALLBACK = CalculationMethod.newton_raphson, 1e-6, 30


class Model:
    def __init__(self, circuit: Circuit, branches: Branches) -> None:
        self._circuit, self._branches = circuit, branches
        self._holding = Holding(circuit, branches) if circuit.holders.units else None

    @cached_property
    def _model(self) -> PowerGridModel:
        circuit, branches = self._circuit, self._branches
        ranges = count(step=max(3 * circuit.nodes, len(branches.start), len(circuit.grids)))

        def table(component: ComponentType, rows: int, **columns: Any) -> tuple[ComponentType, Any]:
            data = initialize_array(DatasetType.input, component, rows)
            for name, values in {"id": next(ranges) + np.arange(rows), **columns}.items():
                data[name] = values
            return component, data

        # The library refuses a branch from a node to itself, which a closed coupler can make. It acts as a shunt.
        apart = branches.start != branches.end
        shunt = circuit.shunt.copy()
        inverse = 1 / branches.ratio
        as_shunt = squared(inverse - 1) / branches.impedance + (squared(inverse) + 1) * branches.half_shunt
        np.add.at(shunt, branches.start[~apart], as_shunt[~apart])
        shunted = np.flatnonzero(shunt)
        impedance, charging, ratio = branches.impedance[apart], 2 * branches.half_shunt[apart], branches.ratio[apart]

        dependent = circuit.dependent_nodes
        fed = np.concatenate([np.arange(circuit.nodes), dependent, dependent])
        laws = np.repeat(_LAWS, [circuit.nodes, len(dependent), len(dependent)])

        tables = [
            table(ComponentType.node, circuit.nodes, u_rated=_RATED_V),
            table(ComponentType.sym_gen, len(fed), node=fed, status=1, type=laws),
            table(ComponentType.source, len(circuit.grids), node=circuit.grid_node, status=1, sk=_SHORT_CIRCUIT_VA),
            table(
                ComponentType.generic_branch,
                len(impedance),
                from_node=branches.start[apart],
                to_node=branches.end[apart],
                from_status=1,
                to_status=1,
                r1=impedance.real,
                x1=impedance.imag,
                g1=charging.real,
                b1=charging.imag,
                k=np.abs(ratio),
                theta=np.angle(ratio),
            ),
            table(
                ComponentType.shunt,
                len(shunted),
                node=shunted,
                status=1,
                g1=shunt[shunted].real,
                b1=shunt[shunted].imag,
            ),
        ]
        return PowerGridModel({component: data for component, data in tables if len(data)})

    def solve_holding(self, injection: Complexes, periods: Indices) -> tuple[Complexes, Floats]:
        """The voltages with the generators holding theirs, and the reactive power of that at each of their nodes."""
        if self._holding is None:
            return self.solve(injection, periods), np.empty((0, len(periods)))
        holders, mvar = self._circuit.holders, self._holding.reactive_powers(injection, periods)
        voltage = np.full(injection.shape, np.nan, complex)
        if (found := ~np.isnan(mvar).any(axis=0)).any():
            injection = injection.compress(found, 1)
            injection[holders.nodes] += 1j * mvar[:, found]
            voltage[:, found] = self.solve(injection, periods[found])
        failed = ~holders.obeyed(np.abs(voltage[holders.nodes]), mvar) | np.isnan(voltage[0])
        voltage[:, failed] = mvar[:, failed] = np.nan
        return voltage, mvar

    def solve(self, injection: Complexes, periods: Indices, grid_scale: float = 1.0) -> Complexes:
        """The voltages, of shape (nodes, cases) like the injection. NaN in a case that has no solution.

        The injection is at constant power. Each case's period sets the voltage-dependent loads and the grids' voltages.
        """
        voltage = self._calculate(injection, periods, grid_scale, *_USUAL)
        if (failed := np.isnan(voltage[0])).any():
            voltage[:, failed] = self._calculate(injection[:, failed], periods[failed], grid_scale, *_FALLBACK)
        return voltage

    def estimate(self, injection: Complexes, periods: Indices) -> Complexes:
        """The voltages with all powers taken as constant impedances, which exist also beyond voltage collapse."""
        return self._calculate(injection, periods, 1.0, CalculationMethod.linear, 1.0, 1)

    def _calculate(
        self,
        injection: Complexes,
        periods: Indices,
        grid_scale: float,
        method: CalculationMethod,
        tolerance: float,
        iterations: int,
    ) -> Complexes:
        rows, circuit = np.ascontiguousarray, self._circuit
        if len(circuit.dependent_nodes):
            injection = np.vstack([injection, *circuit.dependent(periods)])
        update: Any = {
            ComponentType.sym_gen: {
                "p_specified": rows(injection.real.T) * 1e6,
                "q_specified": rows(injection.imag.T) * 1e6,
            }
        }
        grids = np.array([circuit.grid_v_pu[:, periods].T * grid_scale, circuit.grid_angle[:, periods].T], order="C")
        if len(periods) >= _MANY and (grids == grids[:, :1]).all():  # or each case would factorise the matrix anew
            self._model.update(update_data={ComponentType.source: {"u_ref": grids[0, 0], "u_ref_angle": grids[1, 0]}})
        else:
            update[ComponentType.source] = {"u_ref": grids[0], "u_ref_angle": grids[1]}
        nodes = self._model.calculate_power_flow(
            update_data=update,
            calculation_method=method,
            error_tolerance=tolerance,
            max_iterations=iterations,
            output_component_types={ComponentType.node: ["u_pu", "u_angle"]},
            continue_on_batch_error=True,
            decode_error=False,
        )[ComponentType.node]
        magnitude, angle = rows(nodes["u_pu"].T), rows(nodes["u_angle"].T)
        failed = ~(np.isfinite(magnitude) & np.isfinite(angle)).all(axis=0)
        if self._model.batch_error is not None:
            failed[self._model.batch_error.failed_scenarios] = True
        magnitude[:, failed] = angle[:, failed] = np.nan
        voltage: Complexes = magnitude * np.cos(angle) + 1j * (magnitude * np.sin(angle))
        return voltage
