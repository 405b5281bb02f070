"""The report's figures, each a function that returns a plotly figure."""

from pandahybrid.plots.costs import cash_flow, cost_by_asset, cumulative_saving
from pandahybrid.plots.heat_map import heat_map
from pandahybrid.plots.hosting import hosting_map
from pandahybrid.plots.measures import loading_change, measure_map
from pandahybrid.plots.network import net_map
from pandahybrid.plots.operation import (
    dispatch,
    heat_temperatures,
    loading,
    monthly_energy,
    outage_hours,
    state_of_charge,
    voltages,
)
from pandahybrid.plots.search import convergence, design_map, design_space, front, sweep

__all__ = [
    "cash_flow",
    "convergence",
    "cost_by_asset",
    "cumulative_saving",
    "design_map",
    "design_space",
    "dispatch",
    "front",
    "heat_map",
    "heat_temperatures",
    "hosting_map",
    "loading",
    "loading_change",
    "measure_map",
    "monthly_energy",
    "net_map",
    "outage_hours",
    "state_of_charge",
    "sweep",
    "voltages",
]
