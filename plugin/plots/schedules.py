"""Schedules that are part of a design."""

import json
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import plotly.graph_objects as go

from pandahybrid.checks import is_number
from pandahybrid.plots import theme

SCHEDULE_CAPTION = "The output in each hour, as a share of the rating. A white hour is a stop."
_HOURS = 24


def hours_of(cell: object) -> list[float]:
    """A schedule's values, which cases.csv holds as text. Empty for anything else, such as a profile's name."""
    if isinstance(cell, str):
        with suppress(ValueError):
            cell = json.loads(cell)
    return list(cell) if isinstance(cell, list | tuple) and all(map(is_number, cell)) else []


def schedule_by_case(title: str, schedules: Mapping[str, list[float]]) -> go.Figure:
    """A row for each case and a cell for each hour. Lines would hide one another where cases agree."""
    cells = go.Heatmap(
        z=[np.resize(own, _HOURS).round(4).tolist() for own in schedules.values()],  # a shorter one repeats
        x=list(range(_HOURS)),
        y=list(map(theme.text, schedules)),
        zmin=0,
        zmax=1,
        xgap=1,
        ygap=4,
        colorscale=[(0, "white"), (0.001, theme.shaded(theme.ACCENT, 0.92)), (1, theme.ACCENT)],
        colorbar={"thickness": 10, "outlinewidth": 0, "tickformat": ".0%", "len": 0.85, "y": 0, "yanchor": "bottom"},
        hovertemplate=("%{y}, hour" if any(schedules) else "Hour") + " %{x}: %{z:.0%} of the rating<extra></extra>",
    )
    return theme.figure(
        title,
        [cells],
        110 + 30 * len(schedules),
        xaxis=theme.axis("Hour of the day", dtick=3),
        yaxis={"type": "category", "autorange": "reversed", "showgrid": False, "visible": any(schedules)},
    )
