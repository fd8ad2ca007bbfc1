"""Charts as SVG that fills any width while its text keeps its size, so one drawing serves screen, phone and paper."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from markupsafe import Markup

from hostcap.app.report.svg import element
from hostcap.app.report.wording import number
from hostcap.models.fields import OutputModel
from hostcap.models.timeline import Floats

Style = Literal["stack", "line", "step", "band", "limit"]

MOST_POINTS = 400  # longer series are drawn in groups
_LOG_FLOOR = 1e-12
_LEFT, _WIDTH = 13.0, 84.0  # of the plotted area, in percent
_TOP, _HEIGHT, _BELOW = 8, 190, 38  # in pixels
_INK, _FAINT_INK, _RULE = "#1c2733", "#566372", "#e3e8ed"


@dataclass(frozen=True)
class Trace:
    label: str
    colour: str
    style: Style
    values: Floats
    low: Floats | None = None  # a band's lower edge
    keep: Literal["mean", "max", "min"] = "mean"  # what stands for a group of values


class LegendEntry(OutputModel):
    label: str
    colour: str
    style: Style
    readings: list[str]
    """The value at each position, as text."""


class Plot(OutputModel):
    name: str
    title: str
    unit: str
    note: str = ""
    svg: str
    """Its `rect` of class `area` spans the positions, in equal parts."""
    positions: list[str]
    legend: list[LegendEntry]


def plot(
    name: str,
    title: str,
    unit: str,
    x_label: str,
    xs: Sequence[object],
    traces: list[Trace],
    *,
    log: bool = False,
    names: Sequence[str] = (),
    note: str = "",
) -> Plot:
    """Traces over the positions `xs`, which `names` spells out. Stacks pile up from zero, by their sign."""
    size = math.ceil(len(xs) / MOST_POINTS)
    size = 24 if 12 < size < 24 else size  # a year of hours reads best in days
    starts = range(0, len(xs), size)
    ticks = [str(xs[start]) for start in starts]
    positions = [names[start] if names else f"{x_label} {xs[start]}" for start in starts]
    if size > 1:
        ends = [(names or xs)[min(start + size, len(xs)) - 1] for start in starts]
        positions = [f"{at} to {end}" for at, end in zip(positions, ends, strict=True)]
        kept = "mean" if all(t.keep == "mean" and t.low is None for t in traces if t.style != "limit") else "extreme"
        note = f"{note} Each point is the {kept} of {size} values.".lstrip()
        traces = [_grouped(trace, np.array(starts)) for trace in traces]
    legend = [LegendEntry(label=t.label, colour=t.colour, style=t.style, readings=_readings(t)) for t in traces]
    svg = _svg(f"{title}, in {unit}", _TOP + _HEIGHT + _BELOW, *_draw(traces, ticks, x_label, log))
    return Plot(name=name, title=title, unit=unit, note=note, svg=svg, positions=positions, legend=legend)


def bars(
    name: str, title: str, unit: str, items: Sequence[tuple[str, float, str]], note: str = "", full: float = 0
) -> Plot:
    """One labelled horizontal bar for each (label, value, colour), on a scale that reaches `full` at least."""
    values = [0.0, full, *(value for _, value, _ in items)]
    low, span = min(values), max(values) - min(values) or 1.0
    parts = []
    for row, (label, value, colour) in enumerate(items):
        y = 32 * row
        parts += [
            element("text", _shortened(label, 36), x=0, y=y + 13, fill=_INK),
            element("text", _reading(value), x="100%", y=y + 13, fill=_INK, text_anchor="end", font_weight=600),
            element("rect", x=0, y=y + 18, width="100%", height=8, rx=2, fill="#f0f3f6"),
            element(
                "rect",
                x=f"{(min(value, 0) - low) / span:.2%}",
                y=y + 18,
                width=f"{abs(value) / span:.2%}",
                height=8,
                rx=2,
                fill=colour,
            ),
        ]
    spoken = "; ".join(f"{label} {_reading(value)}" for label, value, _ in items)
    svg = _svg(f"{title}: {spoken}", 32 * len(items), *parts)
    return Plot(name=name, title=title, unit=unit, note=note, svg=svg, positions=[], legend=[])


def _svg(label: str, height: int, *parts: Markup) -> str:
    frame = {"xmlns": "http://www.w3.org/2000/svg", "width": "100%", "height": height, "font_size": 12}
    return str(element("svg", *parts, role="img", aria_label=label, **frame))


def _shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def _reading(value: float) -> str:
    return number(float(f"{value:.4g}")) if math.isfinite(value) else "–"


def _readings(trace: Trace) -> list[str]:
    highs = [_reading(value) for value in trace.values]
    if trace.low is None:
        return highs
    return [
        high if low == high else f"{low} to {high}" for low, high in zip(map(_reading, trace.low), highs, strict=True)
    ]


def _grouped(trace: Trace, starts: np.ndarray) -> Trace:
    if trace.low is not None:
        return replace(trace, values=np.fmax.reduceat(trace.values, starts), low=np.fmin.reduceat(trace.low, starts))
    if trace.keep == "mean":
        return replace(trace, values=np.add.reduceat(trace.values, starts) / np.diff(starts, append=len(trace.values)))
    return replace(trace, values=(np.fmax if trace.keep == "max" else np.fmin).reduceat(trace.values, starts))


def _stacked(traces: list[Trace]) -> Iterator[Trace]:
    """Gives each stack the edges that it is drawn between."""
    above = below = np.zeros(1)
    for trace in traces:
        if trace.style == "stack":
            values = np.nan_to_num(trace.values)
            base = np.where(values >= 0, above, below)
            above, below = above + values.clip(min=0), below + values.clip(max=0)
            trace = replace(trace, values=base + values, low=base)
        yield trace


def _linear_ticks(low: float, high: float, whole: bool) -> list[tuple[float, str]]:
    if high - low < 1e-4 * max(abs(high), 0.01):
        margin = 1 if whole else abs(high) * 0.01 or 0.01
        low, high = low - margin * (low != 0), high + margin
    rough = max((high - low) / 5, whole)
    power = math.floor(math.log10(rough))
    step = next(k for k in (1, 2, 5, 10) if k * 10.0**power >= rough) * 10.0**power
    decimals = max(-math.floor(math.log10(step) + 1e-9), 0)
    steps = range(math.floor(low / step + 1e-3), math.ceil(high / step - 1e-3) + 1)
    return [(k * step, number(k * step, decimals)) for k in steps]


def _log_ticks(low: float, high: float) -> list[tuple[float, str]]:
    first, last = math.floor(low), max(math.ceil(high), math.floor(low) + 1)
    step = math.ceil((last - first) / 6)
    raised = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    return [(k, "10" + str(k).translate(raised) if k else "1") for k in range(first, last + step, step)]


def _x_ticks(ticks: list[str]) -> Iterator[tuple[int, str]]:
    """As many as fit on a phone."""
    labels = [_shortened(tick, 12) for tick in ticks]
    least = len(labels) * (max(map(len, labels)) + 1.5) / 38
    step = next(k for k in (1, 2, 3, 4, 6, 8, 12, 24, 30, 60, 90, 120, MOST_POINTS) if k >= least)
    return ((index, labels[index]) for index in range(0, len(labels), step))


def _draw(traces: list[Trace], ticks: list[str], x_label: str, log: bool) -> Iterator[Markup]:
    if log:
        traces = [replace(trace, values=np.log10(np.maximum(trace.values, _LOG_FLOOR))) for trace in traces]
    traces = list(_stacked(traces))
    every = np.concatenate([edge for t in traces for edge in (t.values, t.low) if edge is not None])
    every = every[np.isfinite(every)] if np.isfinite(every).any() else np.zeros(1)
    whole = all(trace.style == "step" for trace in traces) and bool((every == every.round()).all())
    y_ticks = _log_ticks(every.min(), every.max()) if log else _linear_ticks(every.min(), every.max(), whole)
    bottom, top = y_ticks[0][0], y_ticks[-1][0]

    def y_of(value: float) -> float:
        return round(_TOP + _HEIGHT * float(top - value) / (top - bottom), 1)

    def x_of(index: float) -> str:
        return f"{_LEFT + _WIDTH * (index + 0.5) / len(ticks):.2f}%"

    for value, label in y_ticks:
        y, stroke = y_of(value), "#9aa7b4" if value == 0 and not log else _RULE
        yield element("line", x1=f"{_LEFT}%", x2=f"{_LEFT + _WIDTH}%", y1=y, y2=y, stroke=stroke)
        yield element("text", label, x=f"{_LEFT}%", dx=-6, y=y + 4, text_anchor="end", fill=_FAINT_INK, font_size=11)
    below = {"text_anchor": "middle", "fill": _FAINT_INK, "font_size": 11}
    for index, label in _x_ticks(ticks):
        yield element("text", label, x=x_of(index), y=_TOP + _HEIGHT + 16, **below)
    yield element("text", x_label, x=f"{_LEFT + _WIDTH / 2}%", y=_TOP + _HEIGHT + 33, **below)

    # The paths lie in a box that stretches with the page, where one unit of x is one position.
    area = {"x": f"{_LEFT}%", "width": f"{_WIDTH}%"}
    box = {"viewBox": f"0 0 {len(ticks)} {_TOP + _HEIGHT}", "preserveAspectRatio": "none", "overflow": "visible"}
    yield element("svg", *(_path(trace, y_of) for trace in traces), height=_TOP + _HEIGHT, **area, **box)
    for trace in traces:
        if trace.style == "line" and len(ticks) <= 40:
            for index in np.flatnonzero(np.isfinite(trace.values)).tolist():
                yield element("circle", cx=x_of(index), cy=y_of(trace.values[index]), r=2.5, fill=trace.colour)
    yield element("rect", y=_TOP, height=_HEIGHT, fill="none", class_="area", **area)


def _path(trace: Trace, y_of: Callable[[float], float]) -> Markup:
    values, low = trace.values, trace.values if trace.low is None else trace.low
    known = np.flatnonzero(np.isfinite(values) & np.isfinite(low))
    runs = [run.tolist() for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(run)]
    if trace.style == "stack":
        gap = 0.1 if len(values) <= 100 else 0.0
        drawn = (i for run in runs for i in run if y_of(low[i]) != y_of(values[i]))
        d = "".join(f"M{i + gap:g} {y_of(low[i])}V{y_of(values[i])}h{1 - 2 * gap:g}V{y_of(low[i])}z" for i in drawn)
        return element("path", d=d, fill=trace.colour, shape_rendering="crispEdges")

    def through(edge: Floats, run: list[int]) -> str:
        offsets = (0.0, 1.0) if trace.style in ("step", "limit") else (0.5,) if len(run) > 1 else (0.3, 0.7)
        return " ".join(f"{i + offset:g},{y_of(edge[i])}" for i in run for offset in offsets)

    stroke = {"stroke": trace.colour, "stroke_linejoin": "round", "vector_effect": "non-scaling-stroke"}
    if trace.style == "band":
        d = "".join(f"M{through(values, run)} {through(low, run[::-1])}z" for run in runs)
        return element("path", d=d, fill=trace.colour, fill_opacity=0.2, stroke_width=1.5, **stroke)
    dashes = {"stroke_width": 1.25, "stroke_dasharray": "5 4"} if trace.style == "limit" else {"stroke_width": 2}
    return element("path", d="".join(f"M{through(values, run)}" for run in runs), fill="none", **stroke, **dashes)
