"""Figures of a search: the designs tried, fronts, convergence and sweeps."""

from itertools import cycle
from typing import TypeGuard

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from pandahybrid.errors import InputError
from pandahybrid.plots import theme
from pandahybrid.plots.designs import Designs, fault_name, objective_of, thinned
from pandahybrid.plots.snapshot import Searched, limits_of, sizing_of
from pandahybrid.plots.words import Term, in_sentence, plain, term, variable_in_sentence
from pandahybrid.sizing import Comparison, Front, Sweep

_MOST_CELLS = 40  # along each side of a map
_MOST_CURVE_POINTS = 400
_MOST_LINES = 18
_FAULT_COLOURS = ("#e58593", "#e8b070", "#b49ad6", "#b3a58c")  # from the commonest fault
_CHEAP_TO_DEAR: list[tuple[float, str]] = [(0, "#0b5567"), (0.12, "#1b8aa0"), (0.4, "#7cc3cd"), (1, "#e2f1f2")]
_HOVER = "%{text}<extra></extra>"


def _star(name: str, x: float, y: float, text: str) -> go.Scatter:
    marker = {"symbol": "star", "size": 17, "color": "#ffc93c", "line": {"color": theme.INK, "width": 1.2}}
    return go.Scatter(
        name=name, x=[x], y=[y], mode="markers", marker=marker, text=[text], hovertemplate=_HOVER, cliponaxis=False
    )


def _cloud(designs: Designs, x: str, y: str, feasible_colour: str, shown: np.ndarray | bool = True) -> list[go.Scatter]:
    """A trace for each outcome, with one design for each spot that the eye can tell apart."""
    across, up = np.where(shown, designs.places(x), np.nan), designs.places(y)
    traces, colours = [], cycle(_FAULT_COLOURS)
    size = 4 if len(designs.table) > 1000 else 6
    for outcome, rows in thinned(designs.outcomes(), across, up, designs.cost).items():
        if outcome == "":
            marker = {"color": feasible_colour, "size": size, "opacity": 0.75}
        elif outcome == "unchecked":
            marker = {"color": "#8fb9c4", "size": size, "symbol": "circle-open"}
        else:
            marker = {"symbol": "x-thin", "size": size, "line": {"color": next(colours), "width": 1.2}}
        traces.append(
            go.Scatter(
                name=theme.text(fault_name(outcome)),
                x=across[rows],
                y=up[rows],
                mode="markers",
                marker=marker,
                text=designs.describe(rows, x, y),
                hovertemplate=_HOVER,
            )
        )
    return sorted(traces, key=lambda trace: trace.marker.symbol != "x-thin")  # feasible designs lie on top


def _best(designs: Designs, x: str, y: str, name: str = "Chosen") -> go.Scatter:
    row, name = designs.sizing.best_row, name if designs.sizing.feasible else "Nearest"
    return _star(name, designs.places(x)[row], designs.places(y)[row], designs.describe([row], x, y)[0])


def design_space(result: Searched, x: str | None = None, y: str | None = None) -> go.Figure:
    """The designs tried, as dots if feasible and otherwise as crosses by the limit that they break.

    `x` and `y` are columns of `designs`: by default the investment and the objective. Of designs that
    would be drawn on the same spot, only the best is kept, so a million make a small figure.
    """
    designs = Designs(sizing_of(result))
    y = "objective" if y is None else y
    if x is None:
        choices = ["investment", *(limit.kpi for limit in limits_of(result)), *designs.variables]
        choices = [key for key in choices if key in designs.table and [key] != list(designs.sizing.objective)]
        x = next((key for key in choices if designs.varies(key)), "investment")
    traces = [*_cloud(designs, x, y, theme.ACCENT), _best(designs, x, y)]
    return theme.figure(designs.titled("The designs tried"), traces, 360, xaxis=designs.axis(x), yaxis=designs.axis(y))


def design_map(result: Searched, x: str | None = None, y: str | None = None) -> go.Figure:
    """The best feasible objective for each pair of values of two variables, whatever the others are.

    A cross marks a pair with which no design tried is feasible. Past 40 values, neighbours share a cell.
    """
    designs = Designs(sizing_of(result))
    free = [key for key in designs.variables if key not in (x, y)]
    if len(free) < (x is None) + (y is None):
        raise InputError("a map needs two variables that vary; design_space draws a search with fewer")
    x = free.pop(0) if x is None else x
    y = free.pop(0) if y is None else y
    (column, across), (row, up) = designs.cells(x, _MOST_CELLS), designs.cells(y, _MOST_CELLS)
    shape, outcome = (len(up), len(across)), designs.table["broken_limit"].to_numpy()
    drawn = (row >= 0) & (column >= 0)

    def holds(rows: np.ndarray) -> np.ndarray:
        found = np.zeros(shape, bool)
        found[row[rows & drawn], column[rows & drawn]] = True
        return found

    # A design that screening left unchecked kept the limits on one bus, and is dearer than the chosen one.
    passed = drawn & ((outcome == "") | (outcome == "unchecked"))
    cost = np.full(shape, np.nan)
    np.fmin.at(cost, (row[passed], column[passed]), designs.cost[passed])
    scale = _CHEAP_TO_DEAR if designs.sign > 0 else [(1 - at, colour) for at, colour in _CHEAP_TO_DEAR[::-1]]
    values = designs.sign * cost * designs.objective.factor
    bar = {
        "thickness": 10,
        "outlinewidth": 0,
        "exponentformat": "B",
        "separatethousands": True,
        "tickfont": {"color": theme.MUTED},
    }
    bar["title"] = {
        "text": theme.text(designs.objective.title),
        "side": "right",
        "font": {"color": theme.MUTED, "size": 12},
    }
    heatmap = go.Heatmap(
        x=across, y=up, z=values, colorscale=scale, colorbar=bar, xgap=1, ygap=1, hoverongaps=False,
        showscale=bool(passed.any()), hovertemplate="%{x}, %{y}: <b>%{z:,.6~r}</b><extra></extra>",
    )  # fmt: skip

    def marks(name: str, cells: np.ndarray, **marker: object) -> list[go.Scatter]:
        rows, columns = np.nonzero(cells)
        style = {"mode": "markers", "marker": marker, "hoverinfo": "x+y+name"}
        return [go.Scatter(name=name, x=across[columns], y=up[rows], **style)] if len(rows) else []

    failed = holds(~passed) & ~holds(passed)
    unchecked = holds(passed) & ~holds(outcome == "")
    traces = [
        heatmap,
        *marks("None feasible", failed, symbol="x-thin", size=5, line={"color": _FAULT_COLOURS[0], "width": 1.2}),
        *marks("On one bus only", unchecked, size=2.5, color=theme.INK, opacity=0.35),
        _best(designs, x, y),
    ]
    xaxis, yaxis = _cell_axis(across) | designs.axis(x), _cell_axis(up) | designs.axis(y)
    title = designs.titled(f"By {variable_in_sentence(x)} and {variable_in_sentence(y)}")
    return theme.figure(title, traces, 360, xaxis=xaxis, yaxis=yaxis, showlegend=True)


def _cell_axis(middles: np.ndarray) -> dict[str, object]:
    """It ends with the outer cells, and a few cells get a tick each."""
    axis: dict[str, object] = {"showgrid": False, "zeroline": False}
    if len(middles) > 1:
        axis["range"] = [1.5 * middles[0] - 0.5 * middles[1], 1.5 * middles[-1] - 0.5 * middles[-2]]
    return axis | ({"tickvals": middles.tolist()} if len(middles) <= 9 else {})


def is_hub_front(result: object) -> TypeGuard[pd.DataFrame]:
    return isinstance(result, pd.DataFrame) and result.index.name == "eens_weight" and {"cost", "eens"} <= set(result)


def front(result: Front | pd.DataFrame) -> go.Figure:
    """A two-objective front with its compromise, among the designs near it; or a hub's front."""
    style = {"mode": "lines+markers", "line": {"color": theme.ACCENT, "width": 2}, "hovertemplate": _HOVER}
    if is_hub_front(result):
        text = [
            f"Weight of EENS {plain(weight)}<br>Cost {plain(row.cost, 6)}<br>EENS {plain(row.eens)}"
            for weight, row in result.iterrows()
        ]
        trace = go.Scatter(x=result["cost"], y=result["eens"], text=text, marker_size=8, **style)
        xaxis, yaxis = theme.axis("Cost"), theme.axis("Expected energy not supplied")
        return theme.figure("Cost against reliability", [trace], xaxis=xaxis, yaxis=yaxis)
    if not isinstance(result, Front):
        raise InputError(f"this figure needs the result of front or of Hub.front, not {type(result).__name__}")
    designs, (x, y) = Designs(result.compromise), result.objectives
    rows = result.designs.index.to_numpy()[_spread(len(result.designs))]
    across, up = designs.places(x), designs.places(y)
    line = go.Scatter(name="Front", x=across[rows], y=up[rows], text=designs.describe(rows, x, y), **style)
    near = _near(across, rows) & _near(up, rows)
    cloud = [trace.update(opacity=0.4) for trace in _cloud(designs, x, y, theme.MUTED, near)]
    traces = [*cloud, line, _best(designs, x, y, "Compromise")]
    title = designs.titled(f"{term(x).name} against {in_sentence(term(y).name)}")
    return theme.figure(title, traces, 400, xaxis=designs.axis(x), yaxis=designs.axis(y))


def _near(values: np.ndarray, of_front: np.ndarray) -> np.ndarray:
    """The front fills the view, however far the worst designs lie."""
    if len(of_front) < 2:
        return np.ones(len(values), bool)
    low, high = values[of_front].min(), values[of_front].max()
    return np.abs(values - (low + high) / 2) <= 0.7 * (high - low)


def _spread(count: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, _MOST_CURVE_POINTS)).round().astype(int)


def convergence(result: Searched | Comparison) -> go.Figure:
    """The best feasible objective against the designs tried. For a comparison, each optimiser's median run."""
    if isinstance(result, Comparison):
        title, objective = "Convergence, median of the runs", Term("Objective")
        sign = -1 if (result.summary["best"] > result.summary["worst"]).any() else 1
        groups = result.convergence.groupby("optimizer", sort=False)
        curves = {name: _median(runs, sign) for name, runs in groups}
    else:
        sizing = sizing_of(result)
        title, (objective, _) = "Convergence" + " (frozen)" * Designs(sizing).has_frozen, objective_of(sizing)
        steps = sizing.convergence.iloc[_spread(len(sizing.convergence))]
        curves = {sizing.optimizer: (steps["evaluations"].to_numpy(), steps["objective"].to_numpy())}
    traces = [
        go.Scatter(name=name, x=x, y=y * objective.factor, mode="lines" if len(x) > 1 else "markers", line_shape="hv")
        for name, (x, y) in curves.items()
    ]
    xaxis = theme.axis("Designs tried", hoverformat=",.0f")
    if len(curves) > 1:
        xaxis |= {"type": "log", "tickvals": [digit * 10**power for power in range(8) for digit in (1, 2, 5)]}
    yaxis = theme.axis(objective.title, hoverformat=",.6~r")
    fig = theme.figure(title, traces, 360, xaxis=xaxis, yaxis=yaxis, hovermode="x unified")
    if isinstance(result, Comparison) and result.optimum is not None:
        theme.add_limit(fig, result.optimum, "optimum", theme.MUTED)
    return fig


def _median(runs: pd.DataFrame, sign: float) -> tuple[np.ndarray, np.ndarray]:
    """A run that has found nothing feasible yet counts as the worst, and one that has ended keeps its result."""
    ends = max(runs["evaluations"].min(), 1), max(runs["evaluations"].max(), 1)
    grid = np.unique(np.geomspace(*ends, _MOST_CURVE_POINTS // 2).round())
    costs = []
    for _, run in runs.groupby("seed"):
        so_far = np.append(np.inf, (sign * run["objective"]).fillna(np.inf))
        costs.append(so_far[np.searchsorted(run["evaluations"], grid, side="right")])
    median = np.median(costs, axis=0)
    return grid, np.where(np.isfinite(median), sign * median, np.nan)


def swept_inputs(result: Sweep) -> list[str]:
    return list(result.table.columns[: result.table.columns.get_loc(result.results[0].designs.columns[0])])


def sweep(result: Sweep, y: str | None = None) -> go.Figure:
    """The best design's objective, or its variable or KPI `y`, against the first input of a sweep.

    Each combination of the other inputs is a line, up to 18 spread over all of them.
    """
    if not isinstance(result, Sweep):
        raise InputError(f"this figure needs the result of sweep, not {type(result).__name__}")
    designs, (x, *others) = Designs(result.results[0], result.table), swept_inputs(result)
    y = "objective" if y is None else y
    across, up = designs.places(x), designs.places(y)
    names = [
        ", ".join(f"{term(key).name} {term(key).say(row[key])}" for key in others)
        for row in result.table[[x, *others]].to_dict("records")
    ]
    lines = list(pd.Series(range(len(names))).groupby(names, sort=False))
    traces = []
    for name, rows in lines[:: -(-len(lines) // _MOST_LINES)]:
        rows = rows.to_numpy()[np.argsort(across[rows], kind="stable")]
        style = {"text": designs.describe(rows, x, y), "hovertemplate": _HOVER, "showlegend": bool(others)}
        mode = "markers" if designs.is_choice(x) else "lines+markers"
        traces.append(go.Scatter(name=theme.text(name), x=across[rows], y=up[rows], mode=mode, **style))
    if (failed := ~result.table["feasible"].to_numpy()).any():
        marker = {"symbol": "x-thin", "size": 12, "line": {"color": theme.BAD, "width": 2}}
        style = {"mode": "markers", "marker": marker, "hoverinfo": "skip", "showlegend": True}
        traces.append(go.Scatter(name="None feasible", x=across[failed], y=up[failed], **style))
    title = f"The best design's {in_sentence(designs.objective.name) if y == 'objective' else variable_in_sentence(y)}"
    return theme.figure(title, traces, 280, xaxis=designs.axis(x), yaxis=designs.axis(y))
