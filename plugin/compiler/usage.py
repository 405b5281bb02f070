"""Which fields of the step a rule reads, and which of its answer it sets.

Their names do not tell, since a step can be indexed and an answer filled by position. A trace does, where there is one.
"""

from weakref import WeakKeyDictionary

from pandahybrid.compiler import symbols
from pandahybrid.compiler.tracing import nodes_under, traced_answer
from pandahybrid.engine.asking import SIDES, first_memory, powers_of, size_of
from pandahybrid.engine.rules import Rule

_used: WeakKeyDictionary[Rule, set[str] | None] = WeakKeyDictionary()


def uses(rule: Rule, field: str) -> bool:
    """False only if it certainly does not."""
    if rule.names(field) or rule.is_built_in:
        return rule.names(field)
    if rule not in _used:
        _used[rule] = _traced_fields(rule) if rule.digest else None
    return (used := _used[rule]) is None or field in used


def _traced_fields(rule: Rule) -> set[str] | None:
    side, graph = SIDES[rule.side], symbols.Graph()
    step = side.step(*(graph.number("field", name) for name in side.step._fields))
    parameters = [graph.number("parameter", name) for name in rule.defaults]
    try:
        if size := size_of(first_memory(rule, [1.0] * len(parameters))):
            step = step._replace(memory=tuple(graph.number("field", "memory", cell) for cell in range(size)))
        numbers = traced_answer(graph, rule, step, parameters)
    except Exception:  # a rule may do anything with what it takes for a float
        return None
    used = {node.operands[0] for node in nodes_under(numbers) if node.operation == "field"}
    answers = zip([*powers_of(side.answer), *["memory"] * max(size, 1)], numbers, strict=False)
    return used | {name for name, number in answers if not symbols.same(number, getattr(side.answer, name))}
