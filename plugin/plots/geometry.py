"""Where to draw a net's buses and branches."""

import json
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from pandapower import pandapowerNet
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

_ENDS = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus"), "impedance": ("from_bus", "to_bus")}
_MOST_BENDS = 12  # points along one line


@dataclass(frozen=True)
class Branch:
    table: str
    index: int
    ends: tuple[int, int]  # positions in the bus table
    closed: bool


@dataclass(frozen=True)
class Geometry:
    places: np.ndarray  # x and y by position in the bus table
    routes: list[tuple[Branch, np.ndarray]]
    to_scale: bool


def geometry(net: pandapowerNet) -> Geometry:
    """From the net's geodata if at least half of the buses have it, and otherwise as a tree from the supply."""
    places = np.full((len(net.bus), 2), np.nan)
    for position, cell in enumerate(net.bus.get("geo", ())):
        if len(points := _points(cell)):
            places[position] = points.mean(axis=0)
    bends = {("line", index): _points(cell) for index, cell in net.line.get("geo", {}).items()}
    return arranged(places, _branches(net), net.bus.index.get_indexer(net.ext_grid.bus).tolist(), bends)


def arranged(
    places: np.ndarray, branches: list[Branch], roots: list[int], bends_of: dict[tuple[str, int], np.ndarray]
) -> Geometry:
    """Of any net. `places` is NaN where there is no geodata, and a tree grows from the `roots`."""
    known = np.isfinite(places[:, 0])
    if known.mean() < 0.5 or not np.ptp(places[known], axis=0).any():
        places = _tree(len(places), roots, branches)
        return Geometry(places, [(branch, _elbow(*places[list(branch.ends)])) for branch in branches], False)

    corner, span = places[known].min(axis=0), np.ptp(places[known], axis=0).max()
    # Degrees, as far as one can tell: a small area of the globe, far from where schematic drawings start.
    in_degrees = span < 5 and abs(corner[0]) <= 180 and 3 * span < abs(corner[1]) <= 85
    stretch = np.array([np.cos(np.radians(corner[1])) if in_degrees else 1.0, 1.0]) / span
    places = _filled((places - corner) * stretch, branches)
    routes = []
    for branch in branches:
        bends = bends_of.get((branch.table, branch.index), ())
        if len(bends) > 1:
            kept = np.linspace(0, len(bends) - 1, min(len(bends), _MOST_BENDS)).round().astype(int)
            routes.append((branch, (np.asarray(bends)[kept] - corner) * stretch))
        else:
            routes.append((branch, places[list(branch.ends)]))
    return Geometry(places, routes, True)


def _points(cell: Any) -> np.ndarray:
    """Of a GeoJSON point or line; none for anything else."""
    try:
        shape = json.loads(cell) if isinstance(cell, str) else cell
        points = np.atleast_2d(np.array(shape["coordinates"], float))[:, :2].reshape(-1, 2)
    except (ValueError, TypeError, KeyError, IndexError):
        return np.empty((0, 2))
    return points if np.isfinite(points).all() else np.empty((0, 2))


def _branches(net: pandapowerNet) -> list[Branch]:
    position = {bus: place for place, bus in enumerate(net.bus.index)}
    opened = net.switch[~net.switch.closed.astype(bool)]
    cut = set(zip(opened.et.map({"l": "line", "t": "trafo"}), opened.element, strict=True))
    couplers = net.switch[net.switch.et == "b"]
    sources = [(table, net[table], *ends, "in_service") for table, ends in _ENDS.items()]
    sources += [
        ("trafo3w", net.trafo3w, *ends, "in_service") for ends in combinations(("hv_bus", "mv_bus", "lv_bus"), 2)
    ]
    sources.append(("switch", couplers, "bus", "element", "closed"))
    return [
        Branch(table, index, (position[start], position[end]), bool(closed) and (table, index) not in cut)
        for table, rows, *columns in sources
        for index, start, end, closed in rows[columns].itertuples()
        if start in position and end in position
    ]


def _filled(places: np.ndarray, branches: list[Branch]) -> np.ndarray:
    """A bus with no place goes beside a neighbour that has one. One with no such neighbour is left out."""
    ends = np.array([branch.ends for branch in branches], int).reshape(-1, 2)
    start, end = np.concatenate([ends, ends[:, ::-1]]).T
    while (reached := np.isfinite(places[start, 0]) & np.isnan(places[end, 0])).any():
        angle = end[reached]
        places[end[reached]] = places[start[reached]] + 0.02 * np.column_stack([np.cos(angle), np.sin(angle)])
    return places


def _tree(count: int, roots: list[int], branches: list[Branch]) -> np.ndarray:
    """Depth runs to the right. A feeder's longest way goes straight on, and each spur gets a row of its own."""
    ends = np.array([branch.ends for branch in branches if branch.closed], int).reshape(-1, 2)
    graph = coo_array((np.ones(len(ends)), tuple(ends.T)), (count, count)).tocsr()
    places, top = np.full((count, 2), np.nan), 0.0
    for root in [*roots, *range(count)]:
        if np.isfinite(places[root, 0]):
            continue
        order, parent = breadth_first_order(graph, root, directed=False)
        children: dict[int, list[int]] = {bus: [] for bus in order}
        reach, rows = dict.fromkeys(order, 0), dict.fromkeys(order, 0)
        for bus in order[:0:-1]:
            children[parent[bus]].append(bus)
            reach[parent[bus]] = max(reach[parent[bus]], reach[bus] + 1)
            rows[parent[bus]] += rows[bus] or 1
        places[root] = 0, top
        for bus in order:
            depth, row = places[bus]
            # Spurs that leave later lie nearer, so that no two cross.
            for child in sorted(children[bus], key=lambda child: -reach[child]):
                places[child] = depth + 1, row
                row -= rows[child] or 1
        top -= (rows[root] or 1) + 0.5
    return places


def _elbow(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    start, end = (start, end) if start[0] <= end[0] else (end, start)
    return np.array([start, (start[0], end[1]), end] if end[0] - start[0] == 1 and end[1] < start[1] else [start, end])
