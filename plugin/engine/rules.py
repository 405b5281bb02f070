"""Run a plain Python function as a rule: on one design, or compiled over the lanes of a batch."""

import ctypes
import inspect
import re
import threading
from collections.abc import Callable
from itertools import pairwise
from types import FunctionType
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core.errors import NumbaError
from numba.extending import intrinsic, register_jitable

from pandahybrid.engine import interface
from pandahybrid.engine.compiling import compile_cached, digest_of, engine_digest
from pandahybrid.engine.functions import Copier, digest_of_function, functions_of, is_helper, words_in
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
        self.digest = digest_of_function(function)
        self._words = {word for member in functions_of(function) for word in words_in(member.__code__)}

    def reads(self, field: str) -> bool:
        """Whether the rule, or a function that it calls, names this field of the step or of its answer."""
        return field in self._words or not self._words.isdisjoint({"getattr", "_asdict"})

    def ask(self, plant: Plant) -> None:
        """Ask the rule for one design, in Python."""
        observe, accept, answer_type, field = SIDES[self.heat]
        answer = self.function(observe(plant), *(parameter.value for parameter in getattr(plant, field)))
        if not isinstance(answer, answer_type):
            raise InputError(f"rule {self.name!r} must return {answer_type.__name__}, not {answer!r}")
        if not accept(plant, answer):
            raise InputError(f"rule {self.name!r} returned NaN: {answer}")

    def failure(self, error: Exception, step: int) -> InputError:
        cause = error if isinstance(error, InputError) else f"rule {self.name!r} raised {error!r}"
        return InputError(f"{cause} at step {step}")

    def address(self) -> int:
        """A C function that asks the rule for each lane of a packed plant, and returns 0 if it fails."""
        return self._entered()[1]

    @property
    def compiles(self) -> bool:
        return not isinstance(self._entered()[0], _CALLBACK)

    def _entered(self) -> tuple[Any, int]:
        key = (self.digest or self.function, self.heat)
        with _lock:
            if key not in _entry_points:
                function = self._entry_point()
                _entry_points[key] = function, ctypes.cast(getattr(function, "ctypes", function), ctypes.c_void_p).value
        return _entry_points[key]

    def _entry_point(self) -> Any:
        try:
            return self._compile()
        except Exception as error:  # numba raises many kinds, and none of them stops the rule from running
            warn(f"rule {self.name!r} runs interpreted, which is slow. numba cannot compile it: {_cause(error)}")
            return _CALLBACK(self._interpret)

    def _compile(self) -> Any:
        # numba remembers a function's globals, so it gets a copy, in case they change.
        copier = Copier(is_helper, _jitable)
        # numba keys its cache by a pickle of the closure, which differs from run to run. Globals stay out of it.
        scope = globals() | SIDES[self.heat]._asdict()
        scope |= {"rule": copier.copy(self.function), "heat": self.heat, "values_of": _values_of(len(self.defaults))}
        digest = self.digest and digest_of(engine_digest(), self.digest, self.heat)
        return compile_cached(FunctionType(_ask_lanes.__code__, scope), digest, _SIGNATURE)

    def _interpret(self, address: int, lanes: int) -> int:
        try:
            self.ask_packed(address)
        except Exception:  # the driver asks again, to raise this in its own thread
            return 0
        return 1

    def ask_packed(self, address: int) -> None:
        """Ask the rule in Python for each lane of the packed plant at `address`."""
        slots = _slots_at(address, len(Plant.slots))
        field = SIDES[self.heat].parameters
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


class Side(NamedTuple):
    """How the engine talks to a rule of the electric or the heat side."""

    observe: Callable[[Any], Any]
    accept: Callable[[Any, Any], Any]
    answer: type
    parameters: str  # the plant's field that holds them


SIDES = {
    False: Side(interface.observe, interface.accept, interface.Setpoints, "parameters"),
    True: Side(interface.observe_heat, interface.accept_heat, interface.HeatSetpoints, "heat_parameters"),
}
_ANSWERS = {heat: [n for n in side.accept.__code__.co_names if n in Plant.slots] for heat, side in SIDES.items()}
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


def _jitable(copy: FunctionType) -> Any:
    # numba imports a function's module to load it from the cache, and the rule's own may not be importable.
    copy.__module__ = __name__
    return register_jitable(forceinline=True, error_model="numpy")(copy)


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
    return np.ctypeslib.as_array((ctypes.c_double * (count * LANES)).from_address(address)).reshape(count, LANES)


def _cause(error: Exception) -> str:
    """The line of numba's long message that says what is wrong."""
    lines = [line.strip() for line in re.sub(r"\x1b\[[0-9;]*m", "", str(error)).splitlines() if line.strip()]
    if isinstance(error, NumbaError):
        causes = [after for line, after in pairwise(lines) if "Failed in nopython" in line]
        lines = [line for line in causes if "Failed in nopython" not in line][-1:] or lines
    return lines[0] if lines else type(error).__name__
