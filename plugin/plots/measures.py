"""Figures of a reinforced net: where the measures are, and what they do."""

from itertools import combinations
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from pandahybrid.elements.limits import loading_limits_percent, voltage_limits_pu
from pandahybrid.elements.measures import Measure, built_measures
from pandahybrid.elements.settings import curtailment_of
from pandahybrid.errors import InputError
from pandahybrid.evaluation.simulation import Simulation, setup_of, without_measures
from pandahybrid.plots import theme
from pandahybrid.plots.geometry import geometry
from pandahybrid.plots.network import (
    HOVER,
    OPEN,
    element_name,
    highest_loadings,
    map_figure,
    ring_trace,
    route_trace,
    supply_rows,
)
from pandahybrid.plots.snapshot import Inputs, Simulated, simulation_of
from pandahybrid.plots.words import element_kind, number, sentence_case

#: By action: its name, its colour, and its mark.
ACTIONS = {
    "replace": ("Replaced", theme.SERIES[4], "square"),
    "parallel": ("One more beside it", theme.ACCENT, "circle"),
    "new_line": ("New line", theme.SERIES[3], "star"),
    "tap_changer": ("Tap changer", theme.SERIES[2], "diamond-open"),
}
_LABEL = {"xshift": 6, "yshift": 4, "showarrow": False, "font_size": 11, "bgcolor": "rgba(255, 255, 255, 0.8)"}
_MOST_LABELS = 6
_MOST_BRANCHES = 16
_MOST_LOADED = 3  # are shown however many measures there are

_BEFORE: "WeakKeyDictionary[Simulation, Simulation]" = WeakKeyDictionary()


def before_measures(result: Simulated) -> Simulation:
    """The same design in the net as it was, and with no limits kept, which would hide what the measures cure."""
    if (after := simulation_of(result)) not in _BEFORE:
        system, design = setup_of(after)
        if system.unreinforced is None:
            raise InputError("this figure needs a result of size in which measures were taken")
        keeps = curtailment_of(system.values(design)["dispatch"])
        _BEFORE[after] = without_measures(after, dict(design) | ({"dispatch.keep_limits": False} if keeps else {}))
    return _BEFORE[after]


def measure_map(result: Simulated) -> go.Figure:
    """The net, with each measure marked by its action."""
    inputs = Inputs.of(result)
    net = inputs.power
    if not (measures := built_measures(net)):
        raise InputError("this net has no measures to draw")
    drawing = geometry(net)
    route_of = {(branch.table, branch.index): route for branch, route in drawing.routes}
    styles = {True: ("As it was", {"color": theme.FAINT, "width": 1.5}), False: ("Open", OPEN)}
    traces = [
        route_trace(name, routes, line)
        for is_closed, (name, line) in styles.items()
        if (routes := [route for branch, route in drawing.routes if branch.closed == is_closed])
    ]
    if not inputs.is_island and len(supplies := supply_rows(net)):
        traces.append(ring_trace("Grid", "square-open", drawing.places[supplies]))
    labels: list[tuple[str, float, float]] = []
    for action, (name, colour, symbol) in ACTIONS.items():
        if own := [m for m in measures if m.action == action and (m.element, m.index) in route_of]:
            routes = [route_of[measure.element, int(measure.index or 0)] for measure in own]
            x, y = np.array([route[len(route) // 2 - 1 :][:2].mean(axis=0) for route in routes]).T
            labels += zip(map(measure_name, own), x, y, strict=True)
            marker = {"symbol": symbol, "size": 20 if action == "tap_changer" else 10, "color": colour}
            traces += [
                route_trace(name, routes, {"color": colour, "width": 4}).update(showlegend=False, legendgroup=action),
                go.Scatter(name=name, x=x, y=y, mode="markers", marker=marker, legendgroup=action).update(
                    text=list(map(_hover, own)), hovertemplate=HOVER
                ),
            ]
    fig = map_figure("The measures", traces, drawing)
    if _lie_apart(np.array([place for _, *place in labels]), drawing.places):
        for text, across, up in labels:
            fig.add_annotation(x=across, y=up, text=theme.text(text), xanchor="left", yanchor="bottom", **_LABEL)
    return fig


def _lie_apart(marks: np.ndarray, buses: np.ndarray) -> bool:
    """Whether a label at each mark would leave the others readable."""
    if not 0 < len(marks) <= _MOST_LABELS:
        return False
    least = 0.08 * np.max(np.nanmax(buses, axis=0) - np.nanmin(buses, axis=0))
    return all(np.hypot(*(one - other)) > least for one, other in combinations(marks, 2))


def measure_name(measure: Measure) -> str:
    if measure.action == "new_line":
        return sentence_case(measure.place)
    return f"{element_kind(measure.element)} {measure.index}"


def _hover(measure: Measure) -> str:
    lines = measure_name(measure), measure.std_type, f"costs {number(measure.cost)}"
    return "<br>".join(map(theme.text, filter(None, lines)))


def loading_change(result: Simulated) -> go.Figure:
    """The highest loading before and after the measures, of the branches that have one and of the most loaded.

    Before is the same design in the net as it was, without `keep_limits`.
    """
    net, sides = Inputs.of(result).power, {"Before": before_measures(result), "After": simulation_of(result)}
    table = pd.DataFrame({name: pd.concat(highest_loadings(side)) for name, side in sides.items()}).dropna(how="all")
    is_built = table.index.isin([(measure.element, measure.index) for measure in built_measures(net)])
    highest = table.max(axis=1)
    is_wanted = is_built | (highest.rank(method="first", ascending=False) <= _MOST_LOADED)
    first = np.lexsort((-highest, ~is_wanted))[:_MOST_BRANCHES]
    table = table.iloc[first].sort_values("Before", ascending=False)
    names = [theme.text(element_name(net, *branch)) for branch in table.index]
    traces = [
        go.Bar(name=name, y=names, x=table[name], orientation="h", marker_color=colour)
        for name, colour in (("Before", theme.FAINT), ("After", theme.ACCENT))
    ]
    limits = [loading_limits_percent(net, kind)[index] for kind, index in table.index]
    marker = {"symbol": "line-ns-open", "size": 18, "color": theme.BAD}
    return theme.figure(
        "Highest loading, before and after",
        [*traces, go.Scatter(name="Limit", y=names, x=limits, mode="markers", marker=marker)],
        _height(len(table)),
        barmode="group",
        hovermode="y unified",
        xaxis=theme.axis("Loading (%)", hoverformat=".1f", showgrid=True),
        yaxis={"type": "category", "autorange": "reversed"},
    )


def _height(branches: int) -> int:
    """The two figures stand side by side."""
    return max(140 + 26 * min(branches, _MOST_BRANCHES), 300)


def voltage_change(result: Simulated) -> go.Figure:
    """Each bus's highest and lowest voltage before and after the measures, the widest range first."""
    net, sides = Inputs.of(result).power, {"Before": before_measures(result), "After": simulation_of(result)}
    vm_pu = sides["Before"].res_bus_vm_pu
    buses = (vm_pu.max() - vm_pu.min()).dropna().sort_values(ascending=False, kind="stable").index
    buses = buses.difference(net.ext_grid.bus[net.ext_grid.in_service], sort=False)
    names = [theme.text(element_name(net, "bus", bus)) for bus in buses]
    pairs = {name: (side.res_bus_vm_pu.min(), side.res_bus_vm_pu.max()) for name, side in sides.items()}
    styles = {
        "Before": {"mode": "markers", "marker": {"color": theme.FAINT, "size": 7}},
        "After": {"mode": "markers", "marker": {"color": theme.ACCENT, "size": 5}},
        "Limit": {"mode": "lines", "line": {"color": theme.BAD, "width": 1, "dash": "dash", "shape": "hvh"}},
    }
    traces = [
        go.Scatter(name=name, y=values[buses], text=names, legendgroup=name, showlegend=is_low, **styles[name])
        for name, pair in (pairs | {"Limit": voltage_limits_pu(net)}).items()
        for is_low, values in zip((True, False), pair, strict=True)
    ]
    return theme.figure(
        "Highest and lowest voltage, before and after",
        [trace.update(hovertemplate="%{text}: %{y:.4f} pu") for trace in traces],
        _height(len(net.line) + len(net.trafo)),
        hovermode="closest",
        xaxis=theme.axis("Buses, the widest range first", showticklabels=False, ticks=""),
        yaxis=theme.axis("Voltage (pu)"),
    )


def cost_above_cheapest(cases: pd.DataFrame) -> go.Figure:
    """Of the rows of a study's cases that have an `above_cheapest`. Whole costs would hide it behind the energy's."""
    cases = cases.dropna(subset="above_cheapest")
    above = cases["above_cheapest"].astype(float)
    labels = [number(cost) if cost else "the cheapest" for cost in above]
    bars = go.Bar(y=list(map(theme.text, cases["case"])), x=above, orientation="h", marker_color=theme.ACCENT)
    return theme.figure(
        "Net present cost above the cheapest",
        [bars.update(text=labels, textposition="outside", cliponaxis=False, hoverinfo="skip")],
        110 + 30 * len(cases),
        showlegend=False,
        xaxis=theme.axis("Present value", showgrid=True, range=[0, 1.2 * above.max() or 1]),
        yaxis={"type": "category", "autorange": "reversed"},
    )
