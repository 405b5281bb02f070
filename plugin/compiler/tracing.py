"""Run one step of the engine on symbols, to find the few operations that a given one-bus system needs.

The general loop keeps all of a step's state in memory and asks at run time what the system has. That is
nothing beside a power flow, but most of the time on one bus. A trace has neither cost.
"""

import math
import traceback
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from pandahybrid.compiler import symbols
from pandahybrid.compiler.packing import Packed
from pandahybrid.compiler.symbols import Graph, Node, Number
from pandahybrid.compiler.views import view_of
from pandahybrid.engine import language
from pandahybrid.engine.asking import SIDES, powers_of, recalled
from pandahybrid.engine.copying import Copier
from pandahybrid.engine.functions import is_helper
from pandahybrid.engine.heat import at_hour
from pandahybrid.engine.rules import Rule
from pandahybrid.engine.state import Plant
from pandahybrid.engine.step import run_step

_MOST_SETS = 32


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
    language.where: symbols.where,
    language.round_up: symbols.round_up,
    math.sqrt: symbols.sqrt,
}


class Trace(NamedTuple):
    carried: dict[int, Any]  # by slot: the new value of what the next step, or the caller, will read
    answered: Any  # the condition that the rules gave numbers


class Untraceable(Exception):
    """The message says why, and where."""


class _Symbols:
    """A memory whose floats are symbols, but for these constants."""

    def __init__(self, packed: Packed, graph: Graph, constants: dict[int, float]) -> None:
        self.wholes = packed.memory[0].view(np.int64).ravel()
        self._graph, self._constants = graph, constants
        self.written: dict[int, Any] = {}

    def read(self, slot: int) -> Any:
        if slot in self.written:
            return self.written[slot]
        return self._constants[slot] if slot in self._constants else self._graph.number("slot", slot)

    def write(self, slot: int, value: Any) -> None:
        self.written[slot] = value


class _Inputs:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    def __getitem__(self, column: int) -> Number:
        return self._graph.number("input", column)


def _is_followed(value: object) -> bool:
    return isinstance(value, FunctionType) or value is math or is_helper(value)


def traced_answer(graph: Graph, rule: Rule, step: Any, parameters: Sequence[Any]) -> list[Any]:
    """The answer's fields with its memory last and unpacked; and then a number that is above 0 where it would raise."""
    function, answer_type = (
        Copier(_is_followed, rule.reach.words, stand_ins=_STAND_INS).copy(rule.snapshot),
        SIDES[rule.side].answer,
    )
    size = len(step.memory) if isinstance(step.memory, tuple) else 0

    def call() -> list[Any]:
        if not isinstance(answer := function(step, *parameters), answer_type):
            raise TypeError(f"it returns no {answer_type.__name__}")
        powers, memory = [getattr(answer, name) for name in powers_of(answer_type)], answer.memory
        if size and not isinstance(memory, tuple | Node) and memory == 0:
            memory = (0.0,) * size
        if size != (len(memory) if isinstance(memory, tuple) else 0):
            raise TypeError("its memory changes its shape")
        return [*powers, *(memory if size else [memory])]

    return graph.all_paths(call)


def trace_step(packed: Packed, rules: Sequence[Rule], signed: bytes) -> Trace:
    """`signed` tells for each column of the inputs whether it is ever negative.

    Raises Untraceable if the step branches or loops on values, as shedding load for kvar does, or a rule resists.
    """
    copier = Copier(lambda value: isinstance(value, FunctionType), set(), stand_ins=_STAND_INS)
    graph = Graph()

    def ask(rule: Rule, plant: Plant) -> Any:
        side, answered = SIDES[rule.side], True
        powers = powers_of(side.answer)
        for seat in side.seats(plant):
            step = copier.copy(side.observe)(plant, seat, recalled(seat))
            *numbers, hazard = traced_answer(graph, rule, step, [given.value for given in seat.parameters])
            if rule.reach.has_numpy and not symbols.same(hazard, 0.0):
                raise ValueError("it divides, and numpy's numbers do not raise where Python's do")
            answer = side.answer(**dict(zip(powers, numbers, strict=False)))
            answered = answered & copier.copy(side.accept)(plant, seat, answer) & (hazard == 0.0)
            for number, memory in enumerate(numbers[len(powers) :]):
                answered = answered & (memory == memory)
                if seat.cells:
                    seat.cells[number].next_memory = memory
        return answered

    def run(constants: dict[int, float]) -> tuple[dict[int, Any], Any]:
        memory, answered = _Symbols(packed, graph, constants), True

        def consult(rule: Rule, plant: Plant) -> bool:
            nonlocal answered  # is checked after the step, which cannot branch on it
            answered = answered & ask(rule, plant)
            return True

        answering = [partial(consult, rule) for rule in rules]
        plant = view_of(Plant, memory)
        if max(fleet.sets for fleet in (plant.gensets, plant.chps, *plant.boilers)) > _MOST_SETS:
            raise ValueError("there are too many sets of machines to write each one out")
        copier.copy(run_step)(plant, 0, _Inputs(graph), answering, None, None, None)
        return memory.written, answered

    try:
        changing, _ = run({})
        graph.not_negative = {
            id(graph.number("slot", slot)) for slot in packed.not_negative().tolist() if slot not in changing
        }
        graph.not_negative |= {id(graph.number("input", column)) for column, flag in enumerate(signed) if not flag}
        written, answered = run({slot: value for slot, value in packed.neutral().items() if slot not in changing})
    except Exception as error:  # a rule may do anything with what it takes for a float; the general loop can run it
        raise Untraceable(_reason(error)) from error
    # Whatever no later step reads is a temporary. Totals count as read, since each adds to itself.
    read = {node.operands[0] for node in nodes_under([answered, *written.values()]) if node.operation == "slot"}
    return Trace({slot: value for slot, value in written.items() if slot in read}, answered)


def _reason(error: Exception) -> str:
    """With the last line of the engine or of a rule that the trace reached."""
    here = Path(__file__).parent
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if Path(frame.filename).parent != here]
    place = f"{frames[-1].name} ({Path(frames[-1].filename).name}, line {frames[-1].lineno}): " if frames else ""
    return f"{place}{type(error).__name__}: {error}"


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
