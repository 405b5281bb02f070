"""A carrier's balance as layers to stack: what supplies it above zero, and what else takes from it below."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from pandahybrid.elements.roles import BOTH, HEAT, POWER, Carriers, Role
from pandahybrid.errors import InputError, unknown
from pandahybrid.plots import theme
from pandahybrid.plots.snapshot import Inputs, Operated, simulation_of
from pandahybrid.plots.time_axis import TimeAxis
from pandahybrid.plots.words import asset_name
from pandahybrid.scheduling.hubs.result import HubSchedule

_MOST_ASSETS = 10  # beyond these, a layer is a kind of asset
_NOISE = 1e-7  # of the largest flow
# From the bottom of the stack up: first what runs whatever the balance is.
_STACKS: dict[str, tuple[Carriers, list[tuple[Role, Carriers | None]]]] = {
    "power": (POWER, [(Role.MACHINE, BOTH), *((role, None) for role in Role if role is not Role.PUMP)]),
    "heat": (HEAT, [(role, None) for role in Role]),
}
_STORE_WAYS = ("{} discharging", "{} charging")


class Layer(NamedTuple):
    name: str
    values: np.ndarray  # all of one sign
    colour: str


class _Flow(NamedTuple):
    ways: tuple[str, str]  # what it is called while it gives and while it takes, with {} for the name
    name: str
    values: np.ndarray
    colour: str


@dataclass(frozen=True)
class Balance:
    """The layers sum to `demand`. `curtailed` could have been supplied, and was not."""

    carrier: str
    layers: list[Layer]
    demand: np.ndarray
    curtailed: np.ndarray
    unit: str
    time_axis: TimeAxis


def carriers(result: Operated) -> list[str]:
    """Those in which anything flows."""
    if isinstance(result, HubSchedule):
        names = [name for name in result.flows.columns.unique(0) if result.flows[name].abs().to_numpy().any()]
        return sorted(names, key=lambda name: name not in result.net_loads)
    table = simulation_of(result).timeseries
    return [name for name in _STACKS if _flows(table, Inputs.of(result), name)[0]]


def balance(result: Operated, carrier: str | None = None) -> Balance:
    known = carriers(result)
    if not known:
        raise InputError("nothing flows in this result, so there is no dispatch to draw")
    if carrier is not None and carrier not in known:
        raise unknown("carrier", carrier, known)
    carrier = known[0] if carrier is None else carrier
    if isinstance(result, HubSchedule):
        return _of_hub(result, carrier)
    table, inputs = simulation_of(result).timeseries, Inputs.of(result)
    layers, demand, curtailed = _flows(table, inputs, carrier)
    unit, factor = ("MW", 1) if max(np.abs(layer.values).max() for layer in layers) >= 1 else ("kW", 1000)
    layers = [layer._replace(values=factor * layer.values) for layer in layers]
    return Balance(carrier, layers, factor * demand, factor * curtailed, unit, TimeAxis.of(result))


def _flows(table: pd.DataFrame, inputs: Inputs, carrier: str) -> tuple[list[Layer], np.ndarray, np.ndarray]:
    def column(name: str) -> np.ndarray:
        return table[name].to_numpy(float) if name in table else np.zeros(len(table))

    figure, (own, stack) = "p_mw" if carrier == "power" else "heat_mw", _STACKS[carrier]
    kinds = {name: kind for name, kind in inputs.kinds.items() if kind.role is not Role.CONTROL}  # theirs is existing
    stacked = dict.fromkeys(name for place in stack for name, kind in kinds.items() if kind.plays(*place))
    units = [name for name in stacked if column(f"{name}.{figure}").any()]
    colours, by_kind = theme.colours(kinds), len(units) > _MOST_ASSETS
    summed: dict[str, _Flow] = {}
    for name in units:
        kind, values = kinds[name], kinds[name].sign(own) * column(f"{name}.{figure}")
        ways, key = _STORE_WAYS if kind.role is Role.STORE else ("{}", "{}"), kind.name if by_kind else name
        first = summed.get(key) or _Flow(ways, asset_name(key), np.zeros(len(table)), colours[name])
        summed[key] = first._replace(values=first.values + values)
    flows = list(summed.values())

    if carrier == "power":
        dumped = sum(column(f"{name}.p_mw") for name in units if kinds[name].role is Role.DUMP)
        demand, curtailed = column("demand_mw"), np.maximum(column("curtailed_mw") - dumped, 0.0)
        others = [
            ("Existing generators", "Existing generators, idle", column("existing_mw"), "#a9bf5a"),
            ("Other generation", "Other consumption", -column("fixed_mw"), "#a58fb0"),
            ("Grid import", "Grid export", column("grid_mw"), theme.GRID),
            ("Pumps", "Pumps", -column("pump_mw"), "#31708f"),
            ("Losses", "Losses", -column("losses_mw"), "#4c5763"),
            ("Not served", "Not served", column("unserved_mw"), theme.BAD),
        ]
    else:
        demand, curtailed = column("heat_demand_mw"), np.zeros(len(table))
        others = [
            ("Fixed feed-in", "Fixed feed-in", column("fed_in_heat_mw"), "#8a94a0"),
            ("Pipe gains", "Pipe losses", -column("pipe_losses_mw"), "#4c5763"),
            ("Dumped", "Dumped", -column("heat_dumped_mw"), theme.SPILLED),
            ("Not served", "Not served", column("heat_unserved_mw"), theme.BAD),
        ]
    flows += [_Flow((gives, takes), "", values, colour) for gives, takes, values, colour in others]
    return _layers(flows), demand, curtailed


def _layers(flows: list[_Flow]) -> list[Layer]:
    """A flow that runs both ways becomes two layers, the one below zero in a lighter shade."""
    noise = _NOISE * max((np.abs(flow.values).max() for flow in flows), default=0.0)
    above, below = [], []
    for (gives, takes), name, values, colour in flows:
        if values.max() > noise:
            above.append(Layer(gives.format(name), values.clip(min=0), colour))
        if values.min() < -noise:
            shade = colour if gives == takes else theme.shaded(colour, 0.55)
            below.append(Layer(takes.format(name), values.clip(max=0), shade))
    return above + below


def hub_colours(hub: HubSchedule) -> dict[str, str]:
    parts = [name for name in hub.flows.columns.unique(1) if "." in name]
    return {name: theme.shaded(colour, 0.2) for name, colour in theme.colours(dict.fromkeys(parts)).items()}


def _of_hub(hub: HubSchedule, carrier: str) -> Balance:
    table, colours, flows = hub.flows[carrier], hub_colours(hub), []
    for label in table.columns.drop("demand", errors="ignore"):
        section, _, name = label.partition(".")
        ways = {"stores": _STORE_WAYS, "inputs": ("{} bought", "{} sold")}.get(section, ("{}", "{}"))
        colour = colours.get(label, theme.SPILLED)
        flows.append(_Flow(ways, asset_name(name) or label.capitalize(), table[label].to_numpy(), colour))
    nothing = np.zeros(len(table))
    demand = -table["demand"].to_numpy() if "demand" in table else nothing
    return Balance(carrier, _layers(flows), demand, nothing, "", TimeAxis.of(hub))
