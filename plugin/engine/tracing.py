"""Run one step of the engine on symbols, to find the few operations that a given one-bus system needs.

The general loop keeps all of a step's state in memory and asks at run time what the system has. That is
nothing beside a power flow, but most of the time on one bus. A trace has neither cost.
"""

import math
from collections.abc import Callable, Iterable
from types import FunctionType
from typing import Any, NamedTuple

from pandahybrid.engine import lanes, symbols
from pandahybrid.engine.functions import Copier
from pandahybrid.engine.heat import at_hour, plan_heat
from pandahybrid.engine.records import Packed, Record
from pandahybrid.engine.rules import SIDES, Rule
from pandahybrid.engine.step import begin_step, end_step, follow_rule, settle
from pandahybrid.engine.symbols import Graph, Node, Number


def _at_hour(schedule: list[Any], hour: Number) -> Any:
    """A symbol cannot be an index, so the day's hours take turns."""
    value = schedule[0].value
    for later in range(1, 24):
        value = symbols.where(hour >= later, schedule[later % len(schedule)].value, value)
    return value


_STAND_INS = {
    at_hour: _at_hour,
    min: symbols.minimum,
    max: symbols.maximum,
    lanes.where: symbols.where,
    math.sqrt: symbols.sqrt,
}


class Trace(NamedTuple):
    carried: dict[int, Any]  # by slot: the new value of what the next step, or the caller, will read
    answered: Any  # the condition that the rules gave numbers


class _Memory:
    def __init__(self, packed: Packed, graph: Graph, constants: dict[int, float]) -> None:
        self.packed, self.graph, self.constants = packed, graph, constants
        self.written: dict[int, Any] = {}

    def read(self, slot: int) -> Any:
        if slot in self.written:
            return self.written[slot]
        return self.constants[slot] if slot in self.constants else self.graph.number("slot", slot)


class _Shadow:
    """A record whose float fields are symbols."""

    def __init__(self, record: Record, memory: _Memory) -> None:
        vars(self).update(_record=record, _memory=memory)

    def __getattr__(self, name: str) -> Any:
        if self._record.types[name] is float:
            return self._memory.read(self._memory.packed.slot(self._record, name))
        value = getattr(self._record, name)
        return [_Shadow(member, self._memory) for member in value] if isinstance(value, list | tuple) else value

    def __setattr__(self, name: str, value: Any) -> None:
        self._memory.written[self._memory.packed.slot(self._record, name)] = value


class _Inputs:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    def __getitem__(self, column: int) -> Number:
        return self._graph.number("input", column)


def _run_step(plant: Any, now: Any, ask: Callable[[Any, bool], Any]) -> Any:
    answered = True
    begin_step(plant, now)
    if plant.has_heat:
        answered = ask(plant, True)
        plan_heat(plant)
    answered = answered & ask(plant, False)
    follow_rule(plant)
    settle(plant, True)
    end_step(plant, now)
    return answered


def trace_step(packed: Packed, plant: Record, rules: tuple[Rule, Rule], signed: bytes) -> Trace | None:
    """None if the step branches or loops on values, as shedding load for kvar does, or a rule resists.

    `signed` tells for each column of the inputs whether it is ever negative.
    """
    copier = Copier(lambda value: isinstance(value, FunctionType), stand_ins=_STAND_INS)
    graph = Graph()

    def ask(shadow: Any, heat: bool) -> Any:
        side, function = SIDES[heat], copier.copy(rules[heat].function)
        arguments = [copier.copy(side.observe)(shadow), *(given.value for given in getattr(shadow, side.parameters))]
        answer, again = (graph.all_paths(lambda: function(*arguments)) for _ in range(2))
        if not all(map(symbols.same, symbols.fields_of(answer), symbols.fields_of(again))):
            raise ValueError("the rule draws random numbers, which a trace would freeze")
        return copier.copy(side.accept)(shadow, side.answer(*symbols.fields_of(answer)))

    def run(constants: dict[int, float]) -> tuple[dict[int, Any], Any]:
        memory = _Memory(packed, graph, constants)
        return memory.written, copier.copy(_run_step)(_Shadow(plant, memory), _Inputs(graph), ask)

    try:
        changing, _ = run({})
        graph.not_negative = {
            id(graph.number("slot", slot)) for slot in packed.not_negative().tolist() if slot not in changing
        }
        graph.not_negative |= {id(graph.number("input", column)) for column, flag in enumerate(signed) if not flag}
        written, answered = run({slot: value for slot, value in packed.neutral().items() if slot not in changing})
    except Exception:  # a rule may do anything with what it takes for a float; the general loop can run it
        return None
    # Whatever no later step reads is a temporary. Totals count as read, since each adds to itself.
    read = {node.operands[0] for node in nodes_under([answered, *written.values()]) if node.operation == "slot"}
    return Trace({slot: value for slot, value in written.items() if slot in read}, answered)


def nodes_under(roots: Iterable[Any]) -> list[Node]:
    """Each node once, after its operands."""
    found: dict[int, Node] = {}

    def visit(value: Any) -> None:
        if isinstance(value, Node) and id(value) not in found:
            for operand in value.operands:
                visit(operand)
            found[id(value)] = value

    for root in roots:
        visit(root)
    return list(found.values())
