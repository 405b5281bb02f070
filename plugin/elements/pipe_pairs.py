"""A heat net's pipes as something to reinforce, and which return belongs to which supply."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from pandahybrid.elements.branches import Element, Strand, write_row
from pandahybrid.elements.nets import Net
from pandahybrid.elements.piped import pipe_net
from pandahybrid.errors import InputError

_FROM_TO = ("from_junction", "to_junction")
#: By table, the columns of its ends: of what lies in one side of the net, and of what leads from supply to return.
IN_LINE = {"valve": ("junction", "element"), "pump": _FROM_TO, "press_control": _FROM_TO}
ACROSS = dict.fromkeys(("circ_pump_pressure", "circ_pump_mass"), ("flow_junction", "return_junction"))
ACROSS |= dict.fromkeys(("heat_consumer", "flow_control", "heat_exchanger"), _FROM_TO)
_OF_A_TYPE = ("inner_diameter_mm", "outer_diameter_mm", "k_mm", "u_w_per_m2k")
_SAME_ROUTE = 0.25  # by which the lengths of a supply and its return may differ


def links_of(heat: Net, tables: dict[str, tuple[str, str]]) -> Iterator[tuple[int, int]]:
    """The junctions that each row joins."""
    for table in (table for table in tables if table in heat):
        rows = heat[table][heat[table].et == "ju"] if table == "valve" else heat[table]
        yield from ((int(start), int(end)) for start, end in rows[list(tables[table])].to_numpy())


class Pairing:
    """Walks both sides of a net in step, from each consumer and pump, for as long as they mirror each other."""

    def __init__(self, heat: Net) -> None:
        pipes = heat.get("pipe", pd.DataFrame(columns=[*_FROM_TO, "length_km", "in_service"]))
        pipes = pipes[pipes.in_service.astype(bool)]
        parts = nx.connected_components(nx.Graph(links_of(heat, IN_LINE)))
        node = {junction: junction for junction in heat.junction.index} | {j: min(p) for p in parts for j in p}
        self._km, self._free = pipes.length_km.to_dict(), defaultdict[int, dict[int, int]](dict)
        for index, start, end in pipes[list(_FROM_TO)].itertuples():
            self._free[node[start]][index], self._free[node[end]][index] = node[end], node[start]
        #: The return junction of each supply junction, and the return pipe of each supply pipe.
        self.junctions, self.pipes = dict[int, int](), dict[int, int]()
        stations = nx.DiGraph((node[start], node[end]) for start, end in links_of(heat, ACROSS))
        for station in nx.weakly_connected_components(stations):
            if len(ends := sorted((j for j in station if self._free[j]), key=stations.in_degree)) == 2:
                self.junctions[ends[0]] = ends[1]
        # Only when nothing is left that is sure does it guess among the pipes of one length.
        while self._walk(may_guess=False) or self._walk(may_guess=True):
            pass

    def _walk(self, may_guess: bool) -> bool:
        count = len(self.pipes)
        for supply, back in list(self.junctions.items()):
            for pipe, far in list(self._free[supply].items()):
                twins = [
                    other
                    for other, end in self._free[back].items()
                    if other != pipe
                    and self.junctions.get(far, end) == end
                    and math.isclose(self._km[pipe], self._km[other], rel_tol=_SAME_ROUTE)
                    and (far in self.junctions or end not in self.junctions.values())
                ]
                if len(twins) == 1 or (twins and (may_guess or far in self.junctions)):
                    twin = self.pipes[pipe] = min(twins, key=lambda other: abs(self._km[other] - self._km[pipe]))
                    self.junctions[far] = end = self._free[back][twin]
                    for junction, row in ((supply, pipe), (far, pipe), (back, twin), (end, twin)):
                        self._free[junction].pop(row, None)
                    if may_guess:
                        return True
        return len(self.pipes) > count


class PipePairs(Element):
    table, ends = "pipe", _FROM_TO
    actions = ("replace", "parallel")
    make = ("length_km", "inner_diameter_mm")
    relieves = ("max_velocity_m_per_s", "min_pressure_difference_bar", "min_pressure_bar", "max_pressure_bar")
    is_paired = True

    def holder(self, net: Net) -> Net:
        if (heat := pipe_net(net)) is None or "pipe" not in heat:
            raise InputError("the net has no heat pipes to reinforce", keys=["element"])
        return heat

    def groups(self, net: Net) -> list[tuple[int, ...]]:
        """A supply pipe with its return; one that has none stands alone."""
        heat = self.holder(net)
        pairs = Pairing(heat).pipes
        firsts = heat.pipe.index[heat.pipe.in_service.astype(bool)].difference(list(pairs.values()))
        return [(index, pairs[index]) if index in pairs else (index,) for index in firsts.tolist()]

    def misfit(self, net: Net, index: int, std_type: str) -> str:
        if math.isnan(self._cells(net, std_type)["u_w_per_m2k"]):
            return "the type is not for heat: it has neither u_w_per_m2k nor u_w_per_mk"
        return ""

    def bars(self, net: Net, index: int, action: str, std_type: str | None) -> str:
        heat = self.holder(net)
        if action == "replace":
            old_mm, new_mm = (self._row(net, index, own)["inner_diameter_mm"] for own in (None, std_type))
            return f"it is narrower, with {new_mm:g} mm for {old_mm:g} mm" if new_mm < old_mm else ""
        if "valve" in heat and ((heat.valve.et == "pi") & (heat.valve.element == index)).any():
            return "it has a valve, which one beside it would pass by"
        for controller in heat.controller.object[heat.controller.in_service.astype(bool)]:
            rows = np.atleast_1d(getattr(controller, "element_index", []))
            if str(getattr(controller, "element", "")) == "pipe" and index in rows:
                return "a controller sets it, and would not set one beside it"
        return ""

    def strand(self, net: Net, index: int, std_type: str | None) -> Strand:
        """With the friction of a rough pipe, since only ratios of these are used."""
        row = self._row(net, index, std_type)
        bore_m, length_m = row["inner_diameter_mm"] / 1000, max(1000 * row["length_km"], 1e-9)
        friction = 0.25 / math.log10(max(row["k_mm"], 1e-3) / (3.71 * row["inner_diameter_mm"])) ** 2
        drag, area_m2 = friction * length_m / bore_m + row["loss_coefficient"] * row["sections"], bore_m**2 * np.pi / 4
        outer_m = bore_m if pd.isna(row.get("outer_diameter_mm")) else row["outer_diameter_mm"] / 1000
        return Strand(area_m2 / math.sqrt(drag), area_m2, row["u_w_per_m2k"] * math.pi * outer_m * length_m)

    def replace(self, net: Net, index: int, std_type: str) -> None:
        write_row(self.holder(net).pipe, index, self._cells(net, std_type) | {"std_type": std_type})

    def add_beside(self, net: Net, index: int, std_type: str | None) -> None:
        """A row of its own, with the route and the ground of the first."""
        heat = self.holder(net)
        new = int(heat.pipe.index.max()) + 1
        for table in ("pipe", "pipe_geodata"):
            if table in heat and index in heat[table].index:
                heat[table] = pd.concat([heat[table], heat[table].loc[[index]].set_axis([new])])
        write_row(heat.pipe, new, {"name": self.name_beside(index)})
        if std_type not in (None, heat.pipe.std_type[index]):
            self.replace(net, new, str(std_type))

    def _cells(self, net: Net, std_type: str) -> dict[str, Any]:
        """As `create_pipe` fills them in. pandapipes' `change_std_type` would leave no heat loss."""
        from pandapipes.create import retrieve_u

        given = retrieve_u(self.types(net)[std_type])
        return {column: given[column] for column in _OF_A_TYPE if column in given}

    def _row(self, net: Net, index: int, std_type: str | None) -> dict[str, Any]:
        return super()._row(net, index, None) | ({} if std_type is None else self._cells(net, std_type))
