"""Figures over time: dispatch, stores, voltages and temperatures."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from pandapower import pandapowerNet

from pandahybrid.elements.limits import loading_limits_percent, voltage_limits_pu
from pandahybrid.errors import InputError
from pandahybrid.evaluation.years import BRANCH_TABLES
from pandahybrid.plots import theme
from pandahybrid.plots.flows import balance, hub_colours
from pandahybrid.plots.snapshot import Inputs, Operated, Simulated, limits_of, simulation_of
from pandahybrid.plots.time_axis import TimeAxis
from pandahybrid.plots.words import asset_name, sentence_case
from pandahybrid.scheduling.hubs.result import HubSchedule

_MOST_STORES = 8
_CURTAILED = "rgba(244, 189, 56, 0.22)"


def _carrier_name(carrier: str) -> str:
    return "Electricity" if carrier == "power" else sentence_case(carrier.replace("_", " "))


def dispatch(result: Operated, carrier: str | None = None) -> go.Figure:
    """Stacked flows of "power" or "heat", or of a hub's carrier; by default of the first that flows.

    Supplies are above zero. What takes energy besides the demand is below, so the sum is the demand line.
    What was curtailed lies on top.
    """
    found = balance(result, carrier)
    time_axis = found.time_axis

    def area(name: str, values: np.ndarray, colour: str) -> go.Scatter:
        side = "below" if values.min() < 0 else "above"
        return time_axis.trace(name, values, stackgroup=side, fillcolor=colour, line={"width": 0, "color": colour})

    traces = [area(*layer) for layer in found.layers]
    if found.curtailed.max() > 1e-6 * max(np.abs(layer.values).max() for layer in found.layers):
        traces.append(area("Curtailed", found.curtailed, _CURTAILED))
    if found.demand.any():
        traces.append(time_axis.trace("Demand", found.demand, line={"color": theme.INK, "width": 1}))
    title = f"{_carrier_name(found.carrier)} dispatch"
    return time_axis.figure(title, traces, found.unit or "Power", 360 if found.unit else 280)  # a hub has no units


def monthly_energy(result: Simulated, carrier: str | None = None) -> go.Figure:
    """The dispatch as energy by calendar month, summed over the steps that were simulated."""
    simulation_of(result)
    found = balance(result, carrier)
    stamps, hours = found.time_axis.index, found.time_axis.step_hours or 1
    codes, months = pd.factorize(stamps.year * 100 + stamps.month)
    pattern = "%b" if len(set(months % 100)) == len(months) else "%b %Y"
    labels = [f"{pd.Timestamp(month // 100, month % 100, 1):{pattern}}" for month in months]

    def energy(power: np.ndarray) -> np.ndarray:
        return np.bincount(codes, power) * hours / (1000 if found.unit == "kW" else 1)

    traces = [
        go.Bar(name=theme.text(name), x=labels, y=energy(values), marker={"color": colour, "line_width": 0})
        for name, values, colour in found.layers
    ]
    marker = {"symbol": "line-ew", "size": 14, "line": {"color": theme.INK, "width": 2}}
    traces.append(go.Scatter(name="Demand", x=labels, y=energy(found.demand), mode="markers", marker=marker))
    return theme.figure(
        f"{_carrier_name(found.carrier)} by month",
        traces,
        barmode="relative",
        hovermode="x unified",
        xaxis={"type": "category"},
        yaxis=theme.axis("MWh", hoverformat=",.4~r"),
    )


def store_levels(result: Operated) -> dict[str, pd.Series]:
    """Of the stores that were built, or that a hub uses; the largest, if there are many."""
    if isinstance(result, HubSchedule):
        return {name: level for name, level in result.levels.items() if level.any()}
    table, inputs = simulation_of(result).timeseries, Inputs.of(result)
    names = [name for name in inputs.assets if f"{name}.soc_percent" in table and inputs.is_built(name)]
    mwh = pd.Series(
        {name: inputs.values[name]["max_e_mwh"] * inputs.values[name]["count"] for name in names}, dtype=float
    )
    levels = {}
    for kind, crowd in inputs.crowds.items():  # as if they were one store
        if len(own := mwh[mwh.index.isin(crowd)]):
            levels[inputs.crowd_name(kind)] = table[own.index + ".soc_percent"] @ (own / own.sum()).to_numpy()
            mwh = mwh.drop(own.index)
    return {name: table[f"{name}.soc_percent"] for name in mwh.nlargest(_MOST_STORES).index} | levels


def state_of_charge(result: Operated) -> go.Figure:
    """How full each battery and heat store is at the end of each step; of many, the eight largest."""
    if not (levels := store_levels(result)):
        raise InputError("this design has no store, so there is no state of charge to draw")
    time_axis = TimeAxis.of(result)
    if is_hub := isinstance(result, HubSchedule):
        colours = {name: hub_colours(result)[f"stores.{name}"] for name in levels}
    else:
        kinds = Inputs.of(result).kinds
        colours = theme.colours(kinds | {name: None for name in levels if name not in kinds})
    traces = [
        time_axis.trace(asset_name(name), level, "range", line={"color": colours[name]})
        for name, level in levels.items()
    ]
    if is_hub:
        return time_axis.figure("Stored energy", traces, "Energy", 280, rangemode="tozero")
    return time_axis.figure("State of charge", traces, "%", 220, range=[-2, 102])


def has_values(result: Simulated, column: str) -> bool:
    table = simulation_of(result).timeseries
    return column in table and bool(np.isfinite(table[column]).any())


def _extremes(result: Simulated, title: str, unit: str, lines: dict[str, tuple[str, str, str]], lack: str) -> go.Figure:
    """Lines by column, each with its name, colour and way of merging, and the limits on those columns."""
    if not (columns := [column for column in lines if has_values(result, column)]):
        raise InputError(lack)
    table, time_axis = simulation_of(result).timeseries, TimeAxis.of(result)
    traces = [
        time_axis.trace(name, table[column], merge, line={"color": colour})
        for column, (name, colour, merge) in lines.items()
        if column in columns
    ]
    fig = time_axis.figure(title, traces, unit, 240, zeroline=False)
    bounds = [(limit.kpi, limit.bound) for limit in limits_of(result)]
    if "violation_hours" in dict(bounds):
        bounds += [own for own in _common_limits(Inputs.of(result).power).items() if own[0] not in dict(bounds)]
    for kpi, bound in bounds:
        if kpi in columns:
            theme.add_limit(fig, bound)
    return fig


def _common_limits(net: pandapowerNet) -> dict[str, float]:
    """The net's own, where one line stands for all elements. The external grid's buses hold their voltage anyway."""
    low, high = (own.drop(net.ext_grid.bus[net.ext_grid.in_service]) for own in voltage_limits_pu(net))
    loadings = [percent for table in BRANCH_TABLES for percent in loading_limits_percent(net, table)]
    found = {"min_vm_pu": set(low), "max_vm_pu": set(high), "max_loading_percent": set(loadings)}
    return {kpi: values.pop() for kpi, values in found.items() if len(values) == 1}


def voltages(result: Simulated) -> go.Figure:
    """The highest and the lowest bus voltage of each step, with a search's limits."""
    lines = {"max_vm_pu": ("Highest", theme.SERIES[2], "max"), "min_vm_pu": ("Lowest", theme.ACCENT, "min")}
    return _extremes(result, "Bus voltages", "pu", lines, "this result is for one bus, so it has no voltages")


def loading(result: Simulated) -> go.Figure:
    """The highest loading of any line or transformer at each step, with a search's limit."""
    lines = {"max_loading_percent": ("Most loaded line or transformer", theme.WARNING, "max")}
    return _extremes(result, "Loading", "%", lines, "this result is for one bus, so it has no loadings")


def outage_hours(result: Simulated) -> go.Figure:
    """How long a grid-connected design with failure rates survives an outage that starts at each step."""
    lines = {"outage_hours": ("Load fully served", theme.ACCENT, "min")}
    lack = "this result has no outage hours; they need a grid and failure rates"
    return _extremes(result, "Surviving a grid outage", "hours", lines, lack)


def heat_temperatures(result: Simulated) -> go.Figure:
    """The heat net's supply temperature, and what reaches the coldest consumer."""
    lines = {
        "supply_temperature_c": ("Leaving the plant", theme.WARM, "min"),
        "min_consumer_temperature_c": ("At the coldest consumer", theme.COOL, "min"),
    }
    lack = "this result has no heat net, so it has no temperatures"
    return _extremes(result, "Heat net temperatures", "°C", lines, lack)
