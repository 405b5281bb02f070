"""Figures of money."""

from itertools import cycle

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from pandahybrid.elements.measures import PIPES, built_measures
from pandahybrid.errors import InputError
from pandahybrid.plots import theme
from pandahybrid.plots.baseline import baseline
from pandahybrid.plots.measures import measure_name
from pandahybrid.plots.snapshot import Inputs, Simulated, simulation_of
from pandahybrid.plots.words import asset_name

_ITEMS = {
    "purchase": ("Purchase", theme.ACCENT),
    "depreciation": ("Depreciation", theme.ACCENT),
    "replacement": ("Replacement", "#6db7c6"),
    "upkeep": ("Upkeep", "#e8b85c"),
    "fuel": ("Fuel", theme.FUEL),
    "starts": ("Starts", "#b3a58c"),
    "purchases": ("Electricity bought", theme.GRID),
    "demand charges": ("Demand charges", "#55657a"),
    "emissions": ("Emissions", "#8462b3"),
    "unserved energy": ("Electricity not served", theme.BAD),
    "unserved charging": ("Charging not served", "#a3253a"),
    "unserved heat": ("Heat not served", "#e58593"),
    "sales": ("Electricity sold", "#3f9f6e"),
    "salvage": ("Salvage", "#a5d3b4"),
}
_MONEY = ",.0f"
_MOST_BARS = 12


def item_name(item: str) -> str:
    return _ITEMS[item][0] if item in _ITEMS else item.capitalize()


def _payments(result: Simulated, discounted: bool) -> pd.DataFrame:
    simulation = simulation_of(result)
    table = simulation.discounted_cash_flow if discounted else simulation.cash_flow
    if table.empty:
        raise InputError("nothing in this design has a price, so there are no costs to draw")
    return table


def _in_order(by_item: pd.DataFrame) -> pd.DataFrame:
    order = {item: place for place, item in enumerate(_ITEMS)}
    return by_item[sorted(by_item, key=lambda item: order.get(item, len(order)))]


def _bars(by_item: pd.DataFrame, lying: bool = False) -> list[go.Bar]:
    bars, others = [], cycle(theme.SERIES[2:])
    for item, amounts in _in_order(by_item).items():
        marker = {"color": _ITEMS[item][1] if item in _ITEMS else next(others), "line_width": 0}
        places, amounts = by_item.index.tolist(), amounts.to_numpy()  # after a NaN, plotly stacks from zero again
        data = {"x": amounts, "y": places, "orientation": "h"} if lying else {"x": places, "y": amounts}
        bars.append(go.Bar(name=theme.text(item_name(item)), marker=marker, **data))
    return bars


def present_values(result: Simulated) -> pd.DataFrame:
    """A row for each asset, the dearest first, and a column for each item. Many houses, and pipes, are summed."""
    table = _in_order(_payments(result, True).sum().unstack("item", fill_value=0.0))
    inputs = Inputs.of(simulation_of(result))
    summed = {name: inputs.crowd_name(kind) for kind, names in inputs.crowds.items() for name in names}
    for own in built_measures(inputs.power):
        summed[own.place] = "New pipes" if own.element == PIPES.table else measure_name(own)
    table = table.rename(index=summed).groupby(level=0, sort=False).sum()
    return table.loc[table.sum(axis=1).sort_values(ascending=False).index]


def cash_flow(result: Simulated, discounted: bool = False) -> go.Figure:
    """Each year's payments by item. Costs are above zero and income is below."""
    by_item = _payments(result, discounted).T.groupby(level="item").sum().T
    return theme.figure(
        "Discounted cash flow" if discounted else "Cash flow",
        _bars(by_item),
        barmode="relative",
        hovermode="x unified",
        xaxis=theme.axis("Year"),
        yaxis=theme.axis("Cost", hoverformat=_MONEY),
    )


def cost_by_asset(result: Simulated) -> go.Figure:
    """The present value of each asset's costs and income over the project, by item."""
    table = present_values(result)
    if len(table) > _MOST_BARS:
        rest = table.iloc[_MOST_BARS - 1 :]
        table = pd.concat([table.iloc[: _MOST_BARS - 1], rest.sum().to_frame(f"{len(rest)} others").T])
    return theme.figure(
        "Cost by asset",
        _bars(table.rename(index=lambda name: theme.text(asset_name(name))), lying=True),
        barmode="relative",
        bargap=max(0.3, 1 - len(table) / 7),
        hovermode="y unified",
        xaxis=theme.axis("Present value", hoverformat=_MONEY, showgrid=True, zeroline=True),
        yaxis={"type": "category", "autorange": "reversed"},
    )


def cumulative_saving(result: Simulated) -> go.Figure:
    """What the design has saved against doing nothing by the end of each year, in present value."""
    ours, nothing = _payments(result, True), baseline(result)
    if nothing.simulation is None or nothing.objection:
        raise InputError(f"there is no saving to draw. {nothing.objection}")
    saved = (nothing.simulation.discounted_cash_flow.sum(axis=1) - ours.sum(axis=1)).cumsum()
    marker = {"color": np.where(saved < 0, "#e58593", _ITEMS["sales"][1]).tolist(), "line_width": 0}
    return theme.figure(
        "Saved so far",
        [go.Bar(name="Saved", x=saved.index, y=saved, marker=marker)],
        300,
        hovermode="x unified",
        xaxis=theme.axis("Year"),
        yaxis=theme.axis("Present value", hoverformat=_MONEY),
    )


def cost_by_case(cases: pd.DataFrame) -> go.Figure:
    """The annual cost of each row of a study's cases.csv."""
    names = [theme.text(f"{row.case}{'' if row.feasible else ' (not feasible)'}") for row in cases.itertuples()]
    parts = {"annual_capital_cost": ("Capital", theme.ACCENT), "annual_operating_cost": ("Operation", "#e8b85c")}
    bars = [
        go.Bar(name=name, y=names, x=cases[key].astype(float).fillna(0), orientation="h", marker_color=colour)
        for key, (name, colour) in parts.items()
        if key in cases
    ]
    return theme.figure(
        "Annual cost by case",
        bars,
        140 + 30 * len(cases),
        barmode="relative",
        hovermode="y unified",
        xaxis=theme.axis("Cost a year", hoverformat=_MONEY, showgrid=True),
        yaxis={"type": "category", "autorange": "reversed"},
    )
