"""The map of hosting capacities."""

import numpy as np
import plotly.graph_objects as go

from pandahybrid.errors import InputError
from pandahybrid.hosting.capacity import HostingCapacity, host_of, title_of
from pandahybrid.hosting.trials import NO_CONVERGENCE, NO_LIMIT
from pandahybrid.plots import theme
from pandahybrid.plots.geometry import geometry
from pandahybrid.plots.network import (
    HOVER,
    OPEN,
    colour_bar,
    element_name,
    map_figure,
    ring_trace,
    route_trace,
    supply_rows,
)
from pandahybrid.plots.words import number

LIMITS_IN_WORDS = {
    "max_vm_pu": "Overvoltage",
    "min_vm_pu": "Undervoltage",
    "max_loading_percent": "Overload",
    "curtailed_mw": "Surplus that the dispatch curtails",
    "unserved_mw": "Load that the dispatch cannot serve",
    NO_CONVERGENCE: "No steady state",
    NO_LIMIT: "No limit binds",
}
# Only such as the report's own key can draw.
_SYMBOLS = {"max_vm_pu": "circle", "min_vm_pu": "square", "max_loading_percent": "diamond"}
_LITTLE_TO_MUCH = ["#7a1230", "#d4603f", "#f0c24b", "#6cb98a", "#0f6e84"]


def in_words(result: HostingCapacity, limit: str, where: str) -> str:
    """What binds, and where."""
    table, _, index = where.partition(" ")
    if table in ("bus", "line", "trafo", "trafo3w"):
        name = element_name(host_of(result).power, table, int(index))
        where = name[0].lower() + name[1:]
    return LIMITS_IN_WORDS[limit] + (f" at {where}" if where not in ("", "dispatch") else "")


def hosting_map(result: HostingCapacity) -> go.Figure:
    """Buses coloured by their hosting capacity, on a logarithmic scale, and shaped by the limit that binds."""
    if not isinstance(result, HostingCapacity):
        raise InputError(f"this figure needs the result of hosting_capacity, not {type(result).__name__}")
    net, table = host_of(result).power, result.table.sort_values("p_mw", ascending=False)  # the weakest on top
    drawing, traces = geometry(net), []
    for name, closed, line in (("In service", True, {"color": theme.FAINT, "width": 1.6}), ("Open", False, OPEN)):
        if routes := [route for branch, route in drawing.routes if branch.closed == closed]:
            traces.append(route_trace(name, routes, line))
    traces.append(ring_trace("Grid", "square-open", drawing.places[supply_rows(net)]))
    for limit, rows in table.groupby("limit", sort=False):
        size = float(np.clip(120 / np.sqrt(len(table)), 4, 14))
        marker = {"symbol": _SYMBOLS.get(limit, "star"), "size": size, "line": {"color": theme.MUTED, "width": 0.6}}
        name, amounts = LIMITS_IN_WORDS[limit], [f"{number(mw)} MW<br>" * (mw < np.inf) for mw in rows.p_mw.tolist()]
        # An empty trace for the legend, where a colour would mislead.
        traces.append(go.Scatter(name=name, x=[None], y=[None], mode="markers", marker=marker, legendgroup=name))
        traces[-1].marker.update(size=10, color="white" if limit == NO_LIMIT else theme.FAINT)
        colours = {"color": np.log10(rows.p_mw.clip(1e-9)).to_numpy(), "coloraxis": "coloraxis"}
        text = [
            f"{theme.text(element_name(net, 'bus', bus))}<br>{amount}{theme.text(in_words(result, limit, where))}"
            for bus, amount, where in zip(rows.index, amounts, rows["where"], strict=True)
        ]
        x, y = drawing.places[net.bus.index.get_indexer(rows.index)].astype(np.float32).T
        marker |= {"color": "white"} if limit == NO_LIMIT else colours
        traces.append(go.Scatter(name=name, x=x, y=y, mode="markers", marker=marker, text=text, hovertemplate=HOVER))
        traces[-1].update(legendgroup=name, showlegend=False)
    fig = map_figure(title_of(result), traces, drawing)
    return fig.update_layout(coloraxis=_scale(table.p_mw[np.isfinite(table.p_mw)].to_numpy()))


def _scale(p_mw: np.ndarray) -> dict[str, object]:
    """Over three decades at most, so that a bus with no room does not flatten the rest."""
    high = np.log10(p_mw.max(initial=1e-3))
    low = min(np.log10(max(p_mw.min(initial=np.inf), 10 ** (high - 3))), high - 0.5)
    marks = [1, 2, 5] if high - low > 1.2 else [1, 1.5, 2, 3, 5, 7]
    ticks = np.outer(10.0 ** np.arange(np.floor(low), high + 1), marks).ravel()
    bar = colour_bar("Capacity (MW)") | {"tickvals": np.log10(ticks).tolist(), "ticktext": [*map(number, ticks)]}
    return {"colorscale": _LITTLE_TO_MUCH, "cmin": low, "cmax": high, "colorbar": bar}
