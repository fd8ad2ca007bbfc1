"""The form of the series for the OpenAPI document. The replies are streamed from storage, not built from these."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from hostcap.models.fields import quantity

Values = list[float | None]


def _table(description: str) -> Any:
    return Field(default_factory=list, description=f"{description} Absent if `table` asks for others.")


def _by_phase(unit: str, meaning: str) -> Any:
    return quantity(unit, f"{meaning}. Only in a network by phase", default_factory=list)


class SeriesPart(BaseModel):
    """Each list has one value per period from `start` up to `stop`. Null marks a value that does not exist."""

    periods: int = quantity("period", "Periods in the whole study")
    start: int = quantity("period", "First period given")
    stop: int = quantity("period", "One past the last period given")


class SeriesRow(BaseModel):
    id: str


class BusSeries(SeriesRow):
    v_pu: Values = quantity("p.u.", "Voltage. Null where the bus is cut off. By phase: that nearest to a limit")
    v_min_pu: Values = _by_phase("p.u.", "The lowest of its phases")
    v_max_pu: Values = _by_phase("p.u.", "The highest of its phases")
    unbalance_percent: Values = _by_phase("%", "Negative over positive sequence. Null without three phases")


class NodeSeries(SeriesRow):
    """The id is `bus.node`, in lower case."""

    v_kv: Values = quantity("kV", "Voltage to earth")
    angle_degree: Values = quantity("degree", "Its angle")


class ConductorSeries(SeriesRow):
    """The id is `line.conductor`, counted from 1."""

    current_a: Values = quantity("A", "The larger of the currents at the two ends")


class RegulatorSeries(SeriesRow):
    """The id is `transformer.winding`, counted from 1."""

    tap_pu: Values = quantity("p.u.", "The tap to which it settled")


class CapacitorSeries(SeriesRow):
    steps_on: Values = quantity("step", "Switched on, once its control has settled")


class TransformerSeries(SeriesRow):
    loading_percent: Values = quantity("%", "Current over rated current. Null without a rating")
    loss_mw: Values = quantity("MW", "Loss")


class LineSeries(TransformerSeries):
    current_a: Values = quantity("A", "The larger of the currents at the two ends")


class ThreeWindingSeries(TransformerSeries):
    """`loading_percent` is the highest of the windings'."""

    hv_loading_percent: Values = quantity("%", "Current over rated current of the high-voltage winding")
    mv_loading_percent: Values = quantity("%", "The same of the medium-voltage winding")
    lv_loading_percent: Values = quantity("%", "The same of the low-voltage winding")


class SwitchSeries(SeriesRow):
    current_a: Values = quantity("A", "Current through it")
    loading_percent: Values = quantity("%", "Current over rated current")


class GeneratorSeries(SeriesRow):
    """A generator without an id goes by its bus."""

    q_mvar: Values = quantity("Mvar", "Reactive power fed in")


class InverterSeries(GeneratorSeries):
    p_mw: Values = quantity("MW", "Active power fed in")


class TapSeries(SeriesRow):
    position: Values = quantity("step", "To which it settled")


class GridSeries(SeriesRow):
    """The id is the grid's bus."""

    p_mw: Values = quantity("MW", "Active power into the network")
    q_mvar: Values = quantity("Mvar", "Reactive power into the network")


class ElectricitySeries(SeriesPart):
    network: Literal["electricity"]
    load_mw: Values = quantity("MW", "Total load, at the voltages that it meets")
    generation_mw: Values = quantity("MW", "Total output of the existing generators")
    loss_mw: Values = quantity("MW", "Total loss in lines and transformers")
    buses: list[BusSeries] = _table("A row per bus.")
    lines: list[LineSeries] = _table("A row per line.")
    transformers: list[TransformerSeries] = _table("A row per transformer.")
    three_winding_transformers: list[ThreeWindingSeries] = _table("A row for each, if there are any.")
    switches: list[SwitchSeries] = _table("A row per switch with a rating, if there are any.")
    generators: list[GeneratorSeries] = _table("A row per generator that holds its voltage, if there are any.")
    inverters: list[InverterSeries] = _table("A row per generator that follows a control, if there are any.")
    taps: list[TapSeries] = _table("A row per transformer whose tap has a set point, if there are any.")
    grids: list[GridSeries] = _table("A row per grid.")
    nodes: list[NodeSeries] = _table("In a network by phase: a row per node of each energised bus.")
    conductors: list[ConductorSeries] = _table("Likewise, a row per conductor of each energised line.")
    regulators: list[RegulatorSeries] = _table("Likewise, a row per regulated winding, if there are any.")
    capacitors: list[CapacitorSeries] = _table("Likewise, a row per switched bank, if there are any.")


class GasNodeSeries(SeriesRow):
    pressure_mbar: Values = quantity("mbar", "Gauge pressure. Null where even a vacuum would not draw the gas")
    hydrogen_share: Values = quantity("1", "By volume. Absent unless the study limits it", default_factory=list)


class GasPipeSeries(SeriesRow):
    flow_m3_h: Values = quantity("m³/h", "Flow, negative against the pipe's direction")


class GasSourceSeries(SeriesRow):
    """The id is the source's node."""

    supply_mw: Values = quantity("MW", "Gas delivered")


class GasRegulatorSeries(SeriesRow):
    flow_mw: Values = quantity("MW", "Gas let down")


class GasSeries(SeriesPart):
    network: Literal["gas"]
    demand_mw: Values = quantity("MW", "Total demand")
    nodes: list[GasNodeSeries] = _table("A row per node.")
    pipes: list[GasPipeSeries] = _table("A row per pipe.")
    sources: list[GasSourceSeries] = _table("A row per source.")
    regulators: list[GasRegulatorSeries] = _table("A row per regulator, if there are any.")


class HeatPipeSeries(SeriesRow):
    flow_mw: Values = quantity("MW", "Heat at the sending end, negative against the pipe's direction")
    loss_mw: Values = quantity("MW", "Loss")
    flow_kg_s: Values = quantity("kg/s", "Water in the supply pipe. Absent without temperatures", default_factory=list)
    velocity_m_s: Values = quantity("m/s", "Its velocity. Likewise", default_factory=list)


class HeatNodeSeries(SeriesRow):
    supply_c: Values = quantity("°C", "In the supply line. That of the ground where no water flows")
    return_c: Values = quantity("°C", "In the return line")
    fed_mw: Values = quantity("MW", "Heat that sources and stations feed in")


class HeatSourceSeries(SeriesRow):
    """The id is the source's node."""

    supply_mw: Values = quantity("MW", "Heat delivered")


class HeatSeries(SeriesPart):
    network: Literal["heat"]
    demand_mw: Values = quantity("MW", "Total demand")
    loss_mw: Values = quantity("MW", "Total loss")
    pipes: list[HeatPipeSeries] = _table("A row per pipe.")
    nodes: list[HeatNodeSeries] = _table("A row per node, in a network with temperatures.")
    sources: list[HeatSourceSeries] = _table("A row per source, if there are any.")
