"""The map of the heat net. A supply and its return lie in one trench, and are drawn as one."""

from collections import defaultdict

import networkx as nx
import numpy as np
import pandas as pd
import plotly.graph_objects as go

from pandahybrid.checks import one_of
from pandahybrid.elements.measures import PIPES, built_measures
from pandahybrid.elements.nets import Net
from pandahybrid.elements.pipe_pairs import IN_LINE, Pairing, links_of
from pandahybrid.elements.piped import plant_junctions
from pandahybrid.elements.roles import HEAT, Role
from pandahybrid.errors import InputError
from pandahybrid.evaluation.simulation import Simulation
from pandahybrid.plots import theme
from pandahybrid.plots.geometry import Branch, Geometry, arranged
from pandahybrid.plots.measures import ACTIONS
from pandahybrid.plots.network import (
    HOVER,
    OPEN,
    colour_bar,
    element_name,
    label_places,
    map_figure,
    ring_trace,
    route_trace,
)
from pandahybrid.plots.operation import has_values
from pandahybrid.plots.snapshot import Inputs, Simulated, simulation_of
from pandahybrid.plots.words import asset_name, number

# The highest velocity of a class, and its name, colour and width.
_VELOCITIES = (
    (1.0, "Water at up to 1 m/s", "#9aa7b4", 1.6),
    (1.5, "1–1.5 m/s", "#e5bb3c", 2.6),
    (2.5, "1.5–2.5 m/s", "#e67e22", 3.4),
    (np.inf, "Over 2.5 m/s", theme.BAD, 4.2),
)
_SCALES = {"temperature": ["#16407a", theme.COOL, "#f6e3c5", theme.WARM], "pressure": ["#4d0d63", "#b04fb5", "#f4f5f6"]}
_STILL_M_PER_S = 1e-6
_TRICKLE_SHARE = 0.01  # of the velocity in the fastest pipe


def heat_map(result: Simulated, quantity: str = "temperature") -> go.Figure:
    """Junctions by their lowest supply "temperature" or "pressure" difference, and pipes by their highest velocity.

    Each has its own worst step. The plant, the sites and the pipes' measures are marked. Supply and return are
    drawn as one. Away from consumers, a trickle below 1 % of the fastest pipe's velocity counts as still, and the
    temperature scale ends at the coldest consumer.
    """
    one_of("quantity", quantity, _SCALES)
    if not has_values(result, "min_consumer_temperature_c"):
        raise InputError("this result has no heat net to draw")
    inputs, simulation = Inputs.of(result), simulation_of(result)
    heat, pairing = inputs.heat, Pairing(inputs.heat)
    supply_of = {back: supply for supply, back in pairing.junctions.items()}
    shown = heat.junction.index.difference(list(supply_of))
    position = {junction: place for place, junction in enumerate(shown)}
    position |= {back: position.get(supply, 0) for back, supply in supply_of.items()}
    plant = position[(plant_junctions(heat) or [shown[0]])[0]]
    drawing = _geometry(heat, pairing, shown, position, plant)
    marked: dict[int, list[str]] = defaultdict(list)
    for name in filter(inputs.is_built, inputs.plant):
        own, kind = inputs.values[name], inputs.kinds[name]
        if HEAT in kind.carriers and kind.role is not Role.DUMP and own.get("node") is None:
            marked[position.get(own.get("junction"), plant)].append(asset_name(name))
    traces = [
        *_measures(inputs, drawing),
        *_pipes(simulation, heat, pairing, drawing),
        _junctions(simulation, heat, pairing, shown, drawing, quantity),
        ring_trace("Plant", "square-open", drawing.places[[plant]]),
    ]
    if sites := [place for place in marked if place != plant]:
        traces.append(ring_trace("Site", "circle-open", drawing.places[sites]))
    fig = map_figure(f"Heat net: lowest {_shown(quantity, pairing)[0]}", traces, drawing)
    label_places(fig, marked, drawing)
    return fig


def _shown(quantity: str, pairing: Pairing) -> tuple[str, str]:
    """What the colours stand for, and its unit."""
    if quantity == "temperature":
        return "supply temperature", "°C"
    return "pressure difference" if pairing.junctions else "pressure", "bar"


def _geometry(heat: Net, pairing: Pairing, shown: pd.Index, position: dict[int, int], plant: int) -> Geometry:
    pipes = heat.get("pipe", pd.DataFrame(columns=[*PIPES.ends, "in_service"])).drop(list(pairing.pipes.values()))
    branches = [
        Branch("pipe", index, (position[start], position[end]), bool(in_service))
        for index, start, end, in_service in pipes[[*PIPES.ends, "in_service"]].itertuples()
    ]
    branches += [Branch("fitting", 0, (position[start], position[end]), True) for start, end in links_of(heat, IN_LINE)]
    coords = heat.get("pipe_geodata", {}).get("coords", {})
    bends = {("pipe", index): np.array(points, float) for index, points in coords.items() if np.ndim(points) == 2}
    return arranged(heat.junction_geodata.reindex(shown)[["x", "y"]].to_numpy(float), branches, [plant], bends)


def _measures(inputs: Inputs, drawing: Geometry) -> list[go.Scatter]:
    """As a band beneath the pipe."""
    taken = {(m.action, m.index) for m in built_measures(inputs.power) if m.element == PIPES.table}
    return [
        route_trace(name, routes, {"color": theme.shaded(colour, 0.55), "width": 13})
        for action, (name, colour, _) in ACTIONS.items()
        if (routes := [route for b, route in drawing.routes if b.table == PIPES.table and (action, b.index) in taken])
    ]


def _pipes(simulation: Simulation, heat: Net, pairing: Pairing, drawing: Geometry) -> list[go.Scatter]:
    fastest, routes, marks = simulation.res_pipe_v_m_per_s.abs().max(), defaultdict(list), []
    for branch, route in drawing.routes:
        rows = [branch.index, pairing.pipes.get(branch.index, branch.index)]
        m_per_s = fastest[rows].max() if branch.table == PIPES.table else np.nan
        routes[sum(m_per_s > highest for highest, *_ in _VELOCITIES) if branch.closed else None].append(route)
        if np.isfinite(m_per_s):
            std_type = heat.pipe.std_type[branch.index]
            lines = [element_name(heat, "pipe", branch.index), *[std_type] * isinstance(std_type, str)]
            text = "<br>".join(map(theme.text, [*lines, f"up to {number(m_per_s)} m/s"]))
            marks.append((*route[len(route) // 2 - 1 :][:2].mean(axis=0), text))
    styles: dict[int | None, tuple[str, dict[str, object]]] = {None: ("Out of service", OPEN)}
    styles |= {n: (name, {"color": colour, "width": width}) for n, (_, name, colour, width) in enumerate(_VELOCITIES)}
    traces = [route_trace(name, routes[level], line) for level, (name, line) in styles.items() if routes[level]]
    x, y, texts = zip(*marks, strict=True) if marks else ((), (), ())
    unseen = {"mode": "markers", "marker": {"size": 4, "opacity": 0}, "showlegend": False}
    return [*traces, go.Scatter(name="Pipe", x=x, y=y, text=texts, hovertemplate=HOVER, **unseen)]


def _inlets(heat: Net) -> list[int]:
    """The junctions from which heat or water is drawn."""
    columns = dict.fromkeys(("heat_consumer", "heat_exchanger", "flow_control"), "from_junction") | {"sink": "junction"}
    return [junction for table, column in columns.items() if table in heat for junction in heat[table][column]]


def _in_the_return(heat: Net, pairing: Pairing) -> list[int]:
    """With the junctions there that have no counterpart in the supply."""
    backs, ends = set(pairing.junctions.values()), heat.pipe[list(PIPES.ends)].to_numpy() if "pipe" in heat else ()
    parts = nx.connected_components(nx.Graph([*map(tuple, ends)]))
    return [junction for part in parts if part & backs and part.isdisjoint(pairing.junctions) for junction in part]


def _flowing_c(simulation: Simulation, heat: Net) -> pd.DataFrame:
    """Without the steps at which the water stands still, or only trickles as from an idle plant.

    At a consumer, any flow counts.
    """
    celsius, m_per_s = simulation.res_junction_t_c, simulation.res_pipe_v_m_per_s.abs()
    if m_per_s.empty:
        return celsius
    by_end = pd.concat([m_per_s.T.set_axis(heat.pipe[end]) for end in PIPES.ends])
    fastest = by_end.groupby(level=0).max().T.reindex(columns=celsius.columns, fill_value=np.inf)
    trickle = np.outer(_TRICKLE_SHARE * m_per_s.max(axis=1), ~celsius.columns.isin(_inlets(heat)))
    return celsius.where(fastest > np.fmax(trickle, _STILL_M_PER_S))


def _junctions(
    simulation: Simulation, heat: Net, pairing: Pairing, shown: pd.Index, drawing: Geometry, quantity: str
) -> go.Scatter:
    celsius, bar = _flowing_c(simulation, heat), simulation.res_junction_p_bar
    backs = [pairing.junctions.get(junction, -1) for junction in shown]
    across = (bar[shown] - bar.reindex(columns=backs).to_numpy()).min()
    if quantity == "temperature":
        values = celsius[shown].min().mask(shown.isin(_in_the_return(heat, pairing)))
    else:
        values = across if pairing.junctions else bar[shown].min()
    spans = pd.concat([celsius.min(), celsius.max(), bar.min(), bar.max()], axis=1).map(number)

    def hover(junction: int, back: int) -> str:
        lines = [element_name(heat, "junction", junction), "{} to {} °C, {} to {} bar".format(*spans.loc[junction])]
        if back >= 0:
            lines.append("return: {} to {} °C, {} to {} bar".format(*spans.loc[back]))
            lines.append(f"at least {number(across[junction])} bar between them")
        return "<br>".join(map(theme.text, lines))

    rows = np.argsort(-values.to_numpy(), kind="stable")[: values.count()]  # the worst are drawn on top
    marker = {
        "color": values.to_numpy()[rows],
        "colorscale": _SCALES[quantity],
        "colorbar": colour_bar("Lowest {} ({})".format(*_shown(quantity, pairing))),
        "size": float(np.clip(70 / np.sqrt(max(len(rows), 1)), 3.5, 11)),
        "line": {"color": theme.MUTED, "width": 0.6 if len(rows) < 500 else 0},
    }
    # A main that is nearly idle at some step would take up the whole scale.
    if (
        quantity == "temperature"
        and values.min() < (coldest_c := values[shown.isin(_inlets(heat))].min()) < values.max()
    ):
        marker |= {"cmin": coldest_c, "cmax": values.max()}
    (x, y), text = drawing.places[rows].astype(np.float32).T, [hover(shown[row], backs[row]) for row in rows]
    return go.Scatter(
        name="Junction", x=x, y=y, mode="markers", marker=marker, text=text, hovertemplate=HOVER, showlegend=False
    )
