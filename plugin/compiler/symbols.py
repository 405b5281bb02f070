"""Stand-ins for floats that note what is computed from them, as a graph of operations."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from pandahybrid.engine import language
from pandahybrid.engine.language import ENDLESS

MAX_PATHS = 200  # through the `if`s of one rule


class Undecided(Exception):
    """Python asked for the truth of a condition that differs by design."""

    def __init__(self, condition: "Node") -> None:
        super().__init__("it branches on a value that differs by design")
        self.condition = condition


class Node:
    """One operation. Equal ones of a graph are the same object, so nothing is computed twice."""

    __array_ufunc__ = None  # numpy must refuse a node, and not wrap it

    def __init__(self, graph: "Graph", operation: str, operands: tuple[Any, ...]) -> None:
        self.graph, self.operation, self.operands = graph, operation, operands

    def __bool__(self) -> bool:
        condition = self if isinstance(self, Condition) else self.graph.condition("!=", self, 0.0)
        if id(condition) not in self.graph.decided:
            raise Undecided(condition)
        return self.graph.decided[id(condition)]


class Condition(Node):
    def __and__(self, other: Any) -> Any:
        return self.graph.condition("and", self, other) if isinstance(other, Condition) else other and self

    def __or__(self, other: Any) -> Any:
        return self.graph.condition("or", self, other) if isinstance(other, Condition) else other or self

    def __eq__(self, other: object) -> bool:
        return bool(self) == bool(other)

    __rand__, __ror__ = __and__, __or__


def _is(value: Any, constant: float) -> bool:
    return not isinstance(value, Node) and value == constant


def _compare(symbol: str) -> Any:
    return lambda self, other: self.graph.condition(symbol, self, _number(other))


def _number(value: Any) -> Any:
    if isinstance(value, Condition):
        return where(value, 1.0, 0.0)
    return value if isinstance(value, Number) else float(value)


class Number(Node):
    """Adding 0 and multiplying by 0 or 1 vanish here: that is how the parts that a system lacks drop out."""

    def __add__(self, other: Any) -> Any:
        return self if _is(other, 0) else self.graph.number("add", self, _number(other))

    def __sub__(self, other: Any) -> Any:
        return self if _is(other, 0) else self.graph.number("sub", self, _number(other))

    def __rsub__(self, other: Any) -> Any:
        return -self if _is(other, 0) else self.graph.number("sub", _number(other), self)

    def __mul__(self, other: Any) -> Any:
        for switch, value in ((self, other), (other, self)):
            if (parts := _parts(switch, "select")) and _is(parts[1], 1) and _is(parts[2], 0):
                return where(parts[0], value, 0.0)
        return 0.0 if _is(other, 0) else self if _is(other, 1) else self.graph.number("mul", self, _number(other))

    def __truediv__(self, other: Any) -> Any:
        self.graph.note_hazard(other == 0)
        return self if _is(other, 1) else self.graph.number("div", self, _number(other))

    def __rtruediv__(self, other: Any) -> Any:
        self.graph.note_hazard(self == 0)
        return self.graph.number("div", _number(other), self)

    def __neg__(self) -> Any:
        if self.operation == "sub":
            return self.graph.number("sub", *reversed(self.operands))
        return self.operands[0] if self.operation == "neg" else self.graph.number("neg", self)

    def __abs__(self) -> Any:
        return self if at_most(0.0, self) else self.graph.number("fabs", *(_parts(self, "neg") or [self]))

    __radd__, __rmul__ = __add__, __mul__
    __lt__, __le__, __gt__, __ge__, __eq__, __ne__ = map(_compare, ("<", "<=", ">", ">=", "==", "!="))


class Graph:
    def __init__(self) -> None:
        self._nodes: dict[tuple[Any, ...], Any] = {}
        self.not_negative: set[int] = set()
        self.decided: dict[int, bool] = {}  # the conditions that hold, or fail, on the path being followed
        self._hazard: Any = None  # on that path: the condition under which Python would have raised

    def note_hazard(self, condition: Any) -> None:
        if self._hazard is not None:
            self._hazard = self._hazard | (condition if isinstance(condition, Node) else bool(condition))

    def number(self, operation: str, *operands: Any) -> Number:
        return self._node(Number, operation, operands)

    def condition(self, operation: str, *operands: Any) -> Condition:
        return self._node(Condition, operation, operands)

    def _node(self, kind: type[Node], operation: str, operands: tuple[Any, ...]) -> Any:
        key = (operation, *((id(operand),) if isinstance(operand, Node) else operand for operand in operands))
        if key not in self._nodes:
            self._nodes[key] = kind(self, operation, operands)
        return self._nodes[key]

    def all_paths(self, call: Callable[[], Iterable[Any]]) -> list[Any]:
        """Follow each way through the `if`s of `call`, and join its numbers by selects.

        After them comes one that is above 0 where Python would raise.
        """
        budget = iter(range(MAX_PATHS))

        def follow(decided: dict[int, bool]) -> list[Any]:
            if next(budget, None) is None:
                raise ValueError(f"the rule has more than {MAX_PATHS} ways through its `if`s")
            self.decided, self._hazard = decided, False
            try:
                return [*map(_number, call()), _number(self._hazard)]
            except Undecided as fork:
                condition = fork.condition
            yes, no = (follow(decided | {id(condition): truth}) for truth in (True, False))
            return [where(condition, *pair) for pair in zip(yes, no, strict=True)]

        try:
            return follow({})
        finally:
            self.decided, self._hazard = {}, None


def same(one: Any, other: Any) -> bool:
    return one is other or (not isinstance(other, Node) and _is(one, other))


def where(condition: Any, if_true: Any, if_false: Any) -> Any:
    if not isinstance(condition, Node):
        return if_true if condition else if_false
    if same(if_true, if_false):
        return if_true
    return condition.graph.number("select", condition, _number(if_true), _number(if_false))


def _parts(value: Any, operation: str) -> tuple[Any, ...]:
    return value.operands if isinstance(value, Node) and value.operation == operation else ()


def at_most(one: Any, other: Any, depth: int = 8, may_negate: bool = True) -> bool:
    """True if `one <= other` follows from how the two were computed. False says nothing."""
    if one is other or not (isinstance(one, Node) or isinstance(other, Node)):
        return one is other or one <= other
    if depth == 0:
        return False

    def holds(low: Any, high: Any) -> bool:
        return at_most(low, high, depth - 1)

    if _is(one, 0) and (_parts(other, "fabs") or id(other) in other.graph.not_negative):
        return True
    if _is(one, 0) and (terms := _parts(other, "mul") or _parts(other, "add") or _parts(other, "select")[1:]):
        return all(holds(0.0, term) for term in terms)
    if _is(one, 0) and (terms := _parts(other, "sub")):
        return holds(terms[1], terms[0])
    if _is(other, 0) and (terms := _parts(one, "sub")):
        return holds(terms[0], terms[1])
    if _parts(one, "neg") and not _is(other, 0) and holds(one, 0.0) and holds(0.0, other):
        return True
    if (_parts(one, "neg") or _parts(other, "neg")) and may_negate and at_most(-other, -one, depth, False):
        return True
    return (
        any(holds(part, other) for part in _parts(one, "min"))
        or any(holds(one, part) for part in _parts(other, "max"))
        or (bool(parts := _parts(one, "max")) and all(holds(part, other) for part in parts))
        or (bool(parts := _parts(other, "min")) and all(holds(one, part) for part in parts))
    )


def _extreme(operation: str, beats: Callable[[Any, Any], bool], no_bound: float) -> Callable[..., Any]:
    def is_no_bound(value: Any) -> bool:
        return not isinstance(value, Node) and value / no_bound >= 1

    def extreme(best: Any, *others: Any) -> Any:
        best, *rest = map(_number, (best, *others) if others else best)
        for other in rest:
            if beats(best, other) or (isinstance(best, Node) and is_no_bound(other)):
                continue
            if beats(other, best) or is_no_bound(best):
                best = other
            else:
                best = (best if isinstance(best, Node) else other).graph.number(operation, best, other)
        return best

    return extreme


# What the builtins `min` and `max` become in traced code, where they would otherwise fork the path.
# The engine clips all that a rule asks for; where the rule has done so already, that drops out.
minimum = _extreme("min", at_most, ENDLESS)
maximum = _extreme("max", lambda one, other: at_most(other, one), -ENDLESS)


def sqrt(value: Any) -> Any:
    if not isinstance(value, Number):
        return math.sqrt(value)
    value.graph.note_hazard(value < 0)
    return value.graph.number("sqrt", value)


def round_up(value: Any) -> Any:
    return value.graph.number("ceil", value) if isinstance(value, Number) else language.round_up(value)
