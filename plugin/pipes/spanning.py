"""The tree that spans a heat net, and the loops that its chords close."""

import heapq
from collections import defaultdict
from collections.abc import Hashable
from itertools import combinations_with_replacement, count

import networkx as nx
import numpy as np

from pandahybrid.engine.water import layout as kinds
from pandahybrid.engine.water.layout import Loops
from pandahybrid.pipes.elements import AIR, HeatElement


def rows_of_wholes(rows: list, width: int) -> np.ndarray:
    return np.array(rows, np.int64).reshape(-1, width)


class Tree:
    """`branches` are in the solver's order. Those that no held pressure reaches are `cut_off`."""

    def __init__(self, elements: list[HeatElement]) -> None:
        reached = _easiest_ways([element for element in elements if not element.has_given_flow])
        children: dict[Hashable, list[Hashable]] = defaultdict(list)
        for junction, element in reached.items():
            children[element.start if element.end == junction else element.end].append(junction)
        self.node_of: dict[Hashable, int] = {AIR: 0}
        self.regions, roots = list[int](), list(children[AIR])
        for root in roots:  # grows
            self.regions.append(len(self.node_of))
            waiting = [root]
            while waiting:
                self.node_of[junction := waiting.pop()] = len(self.node_of)
                for child in children[junction]:
                    (roots if reached[child].kind == kinds.PLANT else waiting).append(child)
        self.regions.append(len(self.node_of))

        tree = [reached[junction] for junction in list(self.node_of)[1:]]
        spanning = set(map(id, tree))
        live = [e for e in elements if e.start in self.node_of and e.end in self.node_of and id(e) not in spanning]
        chords = [e for e in live if not e.has_given_flow and e.kind != kinds.HOLD]  # a second hold of one junction
        self.cut_off = [e for e in elements if e.start not in self.node_of or e.end not in self.node_of]
        self.first_link = 1 + len(tree) + len(chords)
        self.branches = [
            HeatElement(kinds.CUT_OFF, "", 0, AIR, AIR),
            *tree,
            *chords,
            *(e for e in live if e.has_given_flow),
        ]
        self.sign = [1.0, *(1.0 if self.node_of[e.end] == node else -1.0 for node, e in enumerate(tree, 1))]
        self.parent = [0, *(min(self.node_of[e.start], self.node_of[e.end]) for e in tree)]

    def way_back(self, element: HeatElement) -> dict[int, int]:
        """The branches of the tree that take this one's water back to its start, each with the sign of that flow."""
        found, end, start = {}, self.node_of[element.end], self.node_of[element.start]
        while end != start:
            if end > start:
                found[end], end = -int(self.sign[end]), self.parent[end]
            else:
                found[start], start = int(self.sign[start]), self.parent[start]
        return found

    def loops(self) -> Loops:
        chords = range(len(self.parent), self.first_link)
        through: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for loop, chord in enumerate(chords):
            for branch, sign in (self.way_back(self.branches[chord]) | {chord: 1}).items():
                through[branch] += [(loop, sign)] * (self.branches[branch].kind not in (kinds.HOLD, kinds.PLANT))
        terms = [
            (first, second, branch, sign * other)
            for branch, loops in through.items()
            for (first, sign), (second, other) in combinations_with_replacement(loops, 2)
        ]
        later: list[set[int]] = [set() for _ in chords]
        for first, second, _, _ in terms:
            later[first] |= {second} - {first}
        for others in later:
            later[min(others, default=0)] |= others - {min(others, default=0)}
        pairs = [(loop, loop) for loop in range(len(chords))]
        pairs += [(loop, other) for loop, others in enumerate(later) for other in sorted(others)]
        entry = {pair: number for number, pair in enumerate(pairs)}
        fills = [
            [
                (entry[one, two], entry[loop, one], entry[loop, two])
                for one, two in combinations_with_replacement(sorted(others), 2)
            ]
            for loop, others in enumerate(later)
        ]
        return Loops(
            terms=rows_of_wholes([(entry[first, second], branch, sign) for first, second, branch, sign in terms], 3),
            starts=np.cumsum([len(chords), *map(len, later)]),
            later=np.array([other for _, other in pairs], np.int64),
            fill_starts=np.cumsum([0, *map(len, fills)]),
            fills=rows_of_wholes([fill for own in fills for fill in own], 3),
        )


def joined_to(junction: Hashable, elements: list[HeatElement]) -> set[Hashable]:
    """The junctions that share its water."""
    graph = nx.Graph((element.start, element.end) for element in elements if AIR not in (element.start, element.end))
    return nx.node_connected_component(graph, junction) if junction in graph else {junction}


def _easiest_ways(elements: list[HeatElement]) -> dict[Hashable, HeatElement]:
    """For each junction, the last branch of the way of least resistance from a held pressure."""
    at: dict[Hashable, list[HeatElement]] = defaultdict(list)
    for element in elements:
        at[element.start].append(element)
        at[element.end].append(element)
    reached: dict[Hashable, HeatElement] = {}
    turn = count()
    waiting = [(-1.0, next(turn), element.end, element) for element in at[AIR]]
    while waiting:
        resistance, _, junction, last = heapq.heappop(waiting)
        if junction in reached or junction == AIR:
            continue
        reached[junction] = last
        for element in at[junction]:
            added = (0.02 * element.length_m / element.diameter_m + element.loss_coefficient) / element.diameter_m**4
            added += 1e-6 * (element.kind != kinds.PLANT)
            other = element.end if element.start == junction else element.start
            heapq.heappush(waiting, (max(resistance, 0.0) + added, next(turn), other, element))
    return reached
