"""The map of the electric net."""

from collections import defaultdict
from itertools import product

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from pandapower import pandapowerNet

from pandahybrid.errors import InputError
from pandahybrid.evaluation.years import BRANCH_TABLES
from pandahybrid.plots import theme
from pandahybrid.plots.geometry import Geometry, geometry
from pandahybrid.plots.operation import has_values
from pandahybrid.plots.snapshot import Inputs, Simulated, simulation_of
from pandahybrid.plots.words import asset_name, element_kind, number

# The highest loading of a class, and its name, colour and width.
_LOADINGS = (
    (50, "Loaded up to 50 %", "#9aa7b4", 1.6),
    (80, "50–80 %", "#e5bb3c", 2.6),
    (100, "80–100 %", "#e67e22", 3.4),
    (np.inf, "Over 100 %", theme.BAD, 4.2),
)
_LOW_TO_HIGH = ["#071f52", "#2478c4", "#7cc6e6", "#c4e6f0", "#f4f5f6", "#edd3ea", "#dda3d8", "#b04fb5", "#4d0d63"]
HOVER = "%{text}<extra></extra>"
OPEN: dict[str, object] = {"color": theme.FAINT, "width": 1, "dash": "dot"}
_MOST_LABELS = 12


def element_name(net: pandapowerNet, table: str, index: int) -> str:
    name = net[table].name.at[index] if table in net else None
    place = f"{element_kind(table)} {index}"
    return f"{place} ({name})" if isinstance(name, str) and name.lower() not in ("", place.lower()) else place


def highest_loadings(result: Simulated) -> dict[str, pd.Series]:
    simulation = simulation_of(result)
    return {table: getattr(simulation, f"res_{table}_loading_percent").max() for table in BRANCH_TABLES}


def net_map(result: Simulated) -> go.Figure:
    """Buses coloured by their voltage farthest from 1 pu, and branches by their highest loading.

    Each has its own worst step. With geodata for less than half of the buses, the net is drawn as a tree.
    """
    if not has_values(result, "min_vm_pu"):
        raise InputError("this result is for one bus, so it has no net to draw")
    inputs = Inputs.of(result)
    drawing = geometry(inputs.power)
    traces = [*_branches(inputs.power, drawing, highest_loadings(result)), _buses(result, inputs.power, drawing)]
    fig = map_figure("Worst voltage and loading", [*traces, *_plant(inputs, drawing)], drawing)
    label_places(fig, _plant_by_bus(inputs), drawing)
    return fig


def map_figure(title: str, traces: list[go.Scatter], drawing: Geometry) -> go.Figure:
    hidden = {"visible": False}
    return theme.figure(
        title,
        traces,
        520 if drawing.to_scale else int(np.clip(240 + 24 * np.ptp(drawing.places[:, 1]), 300, 760)),
        xaxis=hidden,
        yaxis=hidden | ({"scaleanchor": "x"} if drawing.to_scale else {}),
    )


def route_trace(name: str, routes: list[np.ndarray], line: dict[str, object]) -> go.Scatter:
    gap = np.full((1, 2), np.nan)
    x, y = np.concatenate([part for route in routes for part in (route, gap)]).astype(np.float32).T
    return go.Scatter(name=name, x=x, y=y, mode="lines", line=line, hoverinfo="skip")


def ring_trace(name: str, symbol: str, places: np.ndarray) -> go.Scatter:
    marker = {"symbol": symbol, "size": 19, "color": theme.INK, "line_width": 1.5}
    return go.Scatter(name=name, x=places[:, 0], y=places[:, 1], mode="markers", marker=marker, hoverinfo="skip")


def supply_rows(net: pandapowerNet) -> np.ndarray:
    return net.bus.index.get_indexer(net.ext_grid.bus[net.ext_grid.in_service])


def colour_bar(title: str) -> dict[str, object]:
    bar = {"thickness": 10, "len": 0.7, "outlinewidth": 0, "tickfont": {"color": theme.MUTED}}
    return bar | {"title": {"text": title, "side": "right", "font": {"color": theme.MUTED, "size": 12}}}


def _branches(net: pandapowerNet, drawing: Geometry, loadings: dict[str, pd.Series]) -> list[go.Scatter]:
    """One trace for each class of loading, since thousands of traces would be slow."""
    routes: dict[int | None, list[np.ndarray]] = defaultdict(list)
    middles: dict[bool, list[tuple[float, float, str, str]]] = {False: [], True: []}
    for branch, route in drawing.routes:
        percent = loadings[branch.table].at[branch.index] if branch.table in loadings else np.nan
        level = sum(percent > highest for highest, *_ in _LOADINGS)
        routes[level if branch.closed else None].append(route)
        if np.isfinite(percent):
            text = f"{theme.text(element_name(net, branch.table, branch.index))}<br>up to {number(percent)} %"
            x, y = route[len(route) // 2 - 1 :][:2].mean(axis=0)
            middles[branch.table != "line"].append((x, y, text, _LOADINGS[level][2]))

    styles: dict[int | None, tuple[str, dict[str, object]]] = {None: ("Open", OPEN)}
    styles |= {n: (name, {"color": colour, "width": width}) for n, (_, name, colour, width) in enumerate(_LOADINGS)}
    traces = [route_trace(name, routes[level], line) for level, (name, line) in styles.items() if routes[level]]
    for is_trafo, marks in middles.items():
        if marks:
            x, y, texts, colours = zip(*marks, strict=True)
            marker = {"symbol": "diamond", "size": 20, "color": "white", "line": {"color": colours, "width": 3}}
            traces.append(
                go.Scatter(
                    name="Transformer" if is_trafo else "Line",
                    x=np.array(x, np.float32),
                    y=np.array(y, np.float32),
                    text=texts,
                    mode="markers",
                    marker=marker if is_trafo else {"size": 4, "opacity": 0},
                    hovertemplate=HOVER,
                    showlegend=is_trafo,
                )
            )
    return traces


def _buses(result: Simulated, net: pandapowerNet, drawing: Geometry) -> go.Scatter:
    vm_pu = simulation_of(result).res_bus_vm_pu
    lowest, highest = vm_pu.min().to_numpy(float), vm_pu.max().to_numpy(float)
    worst = np.where(1 - lowest > highest - 1, lowest, highest)
    rows = np.flatnonzero(np.isfinite(worst))
    rows = rows[np.argsort(np.abs(worst[rows] - 1), kind="stable")]  # the worst are drawn on top
    reach = max(np.abs(worst[rows] - 1).max(), 0.03)
    marker = {
        "color": worst[rows],
        "colorscale": _LOW_TO_HIGH,
        "cmin": 1 - reach,
        "cmax": 1 + reach,
        "colorbar": colour_bar("Worst voltage (pu)"),
        "size": float(np.clip(90 / np.sqrt(len(rows)), 3.5, 11)),
        "line": {"color": theme.MUTED, "width": 0.6 if len(rows) < 500 else 0},
    }
    text = [
        f"{theme.text(element_name(net, 'bus', net.bus.index[row]))}<br>{lowest[row]:.4f} to {highest[row]:.4f} pu"
        for row in rows
    ]
    x, y = drawing.places[rows].astype(np.float32).T
    return go.Scatter(
        name="Bus", x=x, y=y, mode="markers", marker=marker, text=text, hovertemplate=HOVER, showlegend=False
    )


def _plant_by_bus(inputs: Inputs) -> dict[int, list[str]]:
    """Without that of many houses, whose marks would hide the net."""
    found, in_crowds = defaultdict(list), {name for names in inputs.crowds.values() for name in names}
    for name in filter(inputs.is_built, inputs.plant):
        if (bus := inputs.values[name].get("bus")) is not None and name not in in_crowds:
            found[inputs.power.bus.index.get_loc(bus)].append(asset_name(name))
    return found


def _plant(inputs: Inputs, drawing: Geometry) -> list[go.Scatter]:
    supplies = [] if inputs.is_island else supply_rows(inputs.power).tolist()
    marked = ("Grid", "square-open", supplies), ("Plant", "circle-open", list(_plant_by_bus(inputs)))
    return [ring_trace(name, symbol, drawing.places[rows]) for name, symbol, rows in marked if rows]


def label_places(fig: go.Figure, names_at: dict[int, list[str]], drawing: Geometry) -> None:
    """Each label goes to the corner of its place that has the fewest others near it."""
    spans = np.nanmax(drawing.places, axis=0) - np.nanmin(drawing.places, axis=0)
    for row, names in list(names_at.items())[:_MOST_LABELS]:
        away = (drawing.places - drawing.places[row]) / np.where(spans > 0, spans, 1.0)
        near = away[np.abs(away).max(axis=1) < 0.3]
        right, up = min(product((1, -1), (-1, 1)), key=lambda corner: (near * corner > 0).all(axis=1).sum())
        lines = names if len(names) <= 4 else [*names[:3], f"and {len(names) - 3} more"]
        fig.add_annotation(
            x=drawing.places[row, 0],
            y=drawing.places[row, 1],
            text="<br>".join(map(theme.text, lines)),
            align="left" if right > 0 else "right",
            xanchor="left" if right > 0 else "right",
            yanchor="bottom" if up > 0 else "top",
            xshift=9 * right,
            yshift=9 * up,
            showarrow=False,
            font_size=11,
            bgcolor="rgba(255, 255, 255, 0.8)",
        )
