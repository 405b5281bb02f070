"""Run a plain Python function as a rule: on one design, or compiled over the lanes of a batch."""

import ctypes
import inspect
import pickle
import re
import threading
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaError
from numba.core.extending import is_jitted
from numba.extending import intrinsic, register_jitable

from pandahybrid.engine import interface
from pandahybrid.engine.compiling import compile_cached, digest_of, engine_digest
from pandahybrid.engine.lanes import one_lane, record_at
from pandahybrid.engine.records import LANES
from pandahybrid.engine.state import Plant, Value
from pandahybrid.errors import InputError, warn

_plant_at = record_at(Plant)
_SIGNATURE = numba.int64(numba.int64, numba.int64)
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
_entry_points: dict[object, Any] = {}
_lock = threading.Lock()


class Rule:
    """A function `rule(step, parameter=default, ...)`, for the electric side or for `heat`."""

    def __init__(self, function: Callable[..., Any], heat: bool = False) -> None:
        function = getattr(function, "py_func", function)
        if not isinstance(function, FunctionType):
            raise InputError(f"a rule is a plain function of one step, not {function!r}")
        self.function, self.heat, self.name = function, heat, function.__name__
        arguments = list(inspect.signature(function).parameters.values())
        if not arguments or any(a.kind not in (a.POSITIONAL_ONLY, a.POSITIONAL_OR_KEYWORD) for a in arguments):
            raise InputError(f"rule {self.name!r} must take the step, then plain named parameters")
        self.defaults = {a.name: None if a.default is a.empty else a.default for a in arguments[1:]}
        self.digest = _digest(function)
        self._words = {word for member in functions_of(function) for word in _names(member.__code__)}

    def reads(self, field: str) -> bool:
        """Whether the rule, or a function that it calls, names this field of the step or of its answer."""
        return field in self._words or not self._words.isdisjoint({"getattr", "_asdict"})

    def ask(self, plant: Plant) -> None:
        """Ask the rule for one design, in Python."""
        observe, accept, answer_type, field = _SIDES[self.heat]
        answer = self.function(observe(plant), *(parameter.value for parameter in getattr(plant, field)))
        if not isinstance(answer, answer_type):
            raise InputError(f"rule {self.name!r} must return {answer_type.__name__}, not {answer!r}")
        if not accept(plant, answer):
            raise InputError(f"rule {self.name!r} returned NaN: {answer}")

    def address(self) -> int:
        """A C function that asks the rule for each lane of a packed plant, and returns 0 if it fails."""
        key = (self.digest or self.function, self.heat)
        with _lock:
            if key not in _entry_points:
                _entry_points[key] = self._entry_point()
        return ctypes.cast(getattr(_entry_points[key], "ctypes", _entry_points[key]), ctypes.c_void_p).value or 0

    def _entry_point(self) -> Any:
        try:
            return self._compile()
        except Exception as error:  # numba raises many kinds, and none of them stops the rule from running
            warn(f"rule {self.name!r} runs interpreted, which is slow. numba cannot compile it: {_cause(error)}")
            return _CALLBACK(self._interpret)

    def _compile(self) -> Any:
        rule = _jitable_copy(self.function, {})
        observe, accept, _, _ = _SIDES[self.heat]
        heat, values_of = self.heat, _values_of(len(self.defaults))
        # numba keys its cache by a pickle of the closure, which differs from run to run. Globals stay out of it.
        scope = dict(_plant_at=_plant_at, one_lane=one_lane, rule=rule, observe=observe, accept=accept)
        ask = FunctionType(_ask_lanes.__code__, scope | {"heat": heat, "values_of": values_of, "__name__": __name__})
        return compile_cached(ask, self.digest and digest_of(engine_digest(), self.digest, heat), _SIGNATURE)

    def _interpret(self, address: int, lanes: int) -> int:
        try:
            self.ask_packed(address)
        except Exception:  # the driver asks again, to raise this in its own thread
            return 0
        return 1

    def ask_packed(self, address: int) -> None:
        """Ask the rule in Python for each lane of the packed plant at `address`."""
        slots = _slots_at(address, len(Plant.slots))
        field = _SIDES[self.heat][3]
        offset, count = slots[Plant.slots[field], :2].view(np.int64)
        values = _slots_at(address + 8 * int(offset), int(count) * len(Value.slots))
        values = values[Value.slots["value"] :: len(Value.slots)]
        answers, known = [Plant.slots[name] for name in _ANSWERS[self.heat]], {}
        for lane in np.flatnonzero(slots[Plant.slots["failed_step"]] < 0):
            key = slots[_FLOAT_SLOTS, lane].tobytes() + values[:, lane].tobytes()
            if key not in known:  # spare lanes repeat a design
                plant = Plant(**dict(zip(_FLOATS, slots[_FLOAT_SLOTS, lane].tolist(), strict=True)))
                setattr(plant, field, [Value(value=value) for value in values[:, lane].tolist()])
                self.ask(plant)
                known[key] = [getattr(plant, name) for name in _ANSWERS[self.heat]]
            slots[answers, lane] = known[key]


_SIDES: dict[bool, tuple[Any, Any, type, str]] = {
    False: (interface.observe, interface.accept, interface.Setpoints, "parameters"),
    True: (interface.observe_heat, interface.accept_heat, interface.HeatSetpoints, "heat_parameters"),
}
_ANSWERS = {heat: [name for name in side[1].__code__.co_names if name in Plant.slots] for heat, side in _SIDES.items()}
_FLOATS = [name for name, hint in Plant.types.items() if hint is float]
_FLOAT_SLOTS = np.array([Plant.slots[name] for name in _FLOATS])

# Filled in for each rule by `Rule._compile`.
rule: Any
observe: Any
accept: Any
values_of: Any
heat: bool


def _ask_lanes(address: int, lanes: int) -> int:
    # A loop of unknown length over one design's scalars: LLVM vectorises it, and turns `if` into selects.
    plant = _plant_at(address)
    parameters = plant.heat_parameters if heat else plant.parameters  # noqa: F821
    answered = True
    for lane in range(lanes):
        design = one_lane(plant, lane)
        answered &= accept(design, rule(observe(design), *values_of(parameters, lane)))  # noqa: F821
    return answered


def _values_of(count: int) -> Any:
    """A compiled function that gives one lane of a list of `count` values as a tuple."""

    @intrinsic
    def values_of(typing_context: Any, values: Any, lane: Any) -> Any:
        result = numba.types.Tuple([numba.float64] * count)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            first = builder.gep(builder.extract_value(args[0], 0), [args[1]], inbounds=True)
            slots = (position * len(Value.slots) + Value.slots["value"] for position in range(count))
            offsets = (context.get_constant(numba.int64, slot * LANES) for slot in slots)
            loaded = [builder.load(builder.gep(first, [offset], inbounds=True)) for offset in offsets]
            return context.make_tuple(builder, result, loaded)

        return result(values, numba.int64), emit

    return values_of


def _slots_at(address: int, count: int) -> np.ndarray:
    return np.frombuffer((ctypes.c_double * (count * LANES)).from_address(address)).reshape(count, LANES)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
        elif isinstance(constant, tuple):  # the keywords of a call
            yield from (word for word in constant if isinstance(word, str))


def outside_values(function: FunctionType) -> dict[str, Any]:
    """The globals and closure variables that a function names."""
    found = {name: function.__globals__[name] for name in _names(function.__code__) if name in function.__globals__}
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return found | {name: cell.cell_contents for name, cell in cells}


def is_helper(value: object) -> bool:
    """Whether this is a function that is compiled along with the rule that calls it."""
    package = getattr(value, "__module__", None) or ""
    return isinstance(value, FunctionType) and not package.startswith(("numpy", "numba", "pandahybrid.engine"))


def functions_of(function: FunctionType) -> list[FunctionType]:
    """The function and the helpers that it calls, however indirectly."""
    found = [function]
    for caller in found:
        values = (getattr(value, "py_func", value) for value in outside_values(caller).values())
        found += [value for value in values if is_helper(value) and value not in found]
    return found


def _jitable_copy(function: FunctionType, copies: dict[FunctionType, FunctionType]) -> FunctionType:
    """A copy that numba may inline, with its helpers. numba remembers a function's globals, hence a copy."""
    if function not in copies:
        scope, code = dict(function.__globals__), function.__code__
        cells = {name: type(cell)() for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True)}
        copy = FunctionType(code, scope, function.__name__, function.__defaults__, tuple(cells.values()))
        copies[function] = register_jitable(forceinline=True, error_model="numpy")(copy)
        for name, value in outside_values(function).items():
            value = _jitable_copy(value, copies) if is_helper(value) else value
            if name in cells:
                cells[name].cell_contents = value
            else:
                scope[name] = value
    return copies[function]


def _describe(value: object, names: set[str]) -> object:
    if isinstance(value, CodeType):
        return (value.co_code, value.co_names, value.co_varnames, [_describe(c, names) for c in value.co_consts])
    if isinstance(value, ModuleType):  # `settings.LIMIT_MW` is frozen into the compiled rule too
        members = {name: member for name, member in vars(value).items() if name in names}
        return value.__name__, {n: _describe(m, names - {n}) for n, m in sorted(members.items())}
    if is_jitted(value) or isinstance(value, FunctionType):
        return _describe(getattr(value, "py_func", value).__code__, names)
    return repr(sorted(value, key=repr)) if isinstance(value, frozenset) else pickle.dumps(value)


def _digest(function: FunctionType) -> str | None:
    """A digest of the code and of every value that it names, or None if one of them has no stable form."""
    parts = []
    try:
        for member in functions_of(function):
            names = set(_names(member.__code__))
            values = {name: _describe(value, names) for name, value in outside_values(member).items()}
            parts.append((_describe(member.__code__, names), member.__defaults__, values))
    except (pickle.PicklingError, TypeError, AttributeError):
        return None
    return digest_of(*parts)


def _cause(error: Exception) -> str:
    """The line of numba's long message that says what is wrong."""
    lines = [line.strip() for line in re.sub(r"\x1b\[[0-9;]*m", "", str(error)).splitlines() if line.strip()]
    if isinstance(error, NumbaError):
        causes = [after for line, after in zip(lines, lines[1:], strict=False) if "Failed in nopython" in line]
        lines = [line for line in causes if "Failed in nopython" not in line][-1:] or lines
    return lines[0] if lines else type(error).__name__
