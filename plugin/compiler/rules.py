"""A rule as a C function that answers for every lane of a batch: compiled if it can be, or else calling Python."""

import ctypes
import re
import threading
from itertools import pairwise
from types import FunctionType
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core.errors import NumbaError
from numba.extending import register_jitable

import pandahybrid.compiler.answers  # noqa: F401
from pandahybrid.compiler.cache import compile_cached, engine_digest
from pandahybrid.compiler.copying import Copier
from pandahybrid.compiler.lanes import record_at, values_in_lane
from pandahybrid.compiler.layout import LANES, layout_of
from pandahybrid.compiler.views import OneLane, view_of
from pandahybrid.digests import digest_of
from pandahybrid.engine.functions import is_helper
from pandahybrid.engine.language import in_lane
from pandahybrid.engine.rules import SIDES, Rule
from pandahybrid.engine.state import Plant
from pandahybrid.errors import warn

_plant_at = record_at(Plant)
_SIGNATURE = numba.int64(numba.int64, numba.int64)
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
_FLOAT_SLOTS = np.array(layout_of(Plant).floats)


class EntryPoint(NamedTuple):
    """`int64 f(int64 plant_address, int64 lanes)`, which returns 0 if the rule fails."""

    address: int
    is_compiled: bool
    owner: object  # keeps the code alive


_entry_points: dict[object, EntryPoint] = {}
_lock = threading.Lock()


def entry_point(rule: Rule) -> EntryPoint:
    key = (rule.digest or rule.function, rule.heat)
    with _lock:
        if key not in _entry_points:
            try:
                compiled = _compile(rule)
                _entry_points[key] = EntryPoint(compiled.address, True, compiled)
            except Exception as error:  # numba raises many kinds, and none of them stops the rule from running
                warn(f"rule {rule.name!r} runs interpreted, which is slow. numba cannot compile it: {_cause(error)}")
                _entry_points[key] = _interpreted(rule)
        return _entry_points[key]


def _interpreted(rule: Rule) -> EntryPoint:
    def interpret(address: int, lanes: int) -> int:
        try:
            ask_each_lane(rule, address)
        except Exception:  # the driver asks again, to raise this in its own thread
            return 0
        return 1

    callback = _CALLBACK(interpret)
    return EntryPoint(ctypes.cast(callback, ctypes.c_void_p).value or 0, False, callback)


def ask_each_lane(rule: Rule, address: int) -> None:
    """Ask the rule in Python for the packed plant at `address`."""
    size = layout_of(Plant).size
    slots = np.ctypeslib.as_array((ctypes.c_double * (size * LANES)).from_address(address)).reshape(size, LANES)
    memory = OneLane(address, 0)
    plant = view_of(Plant, memory)
    flow, parameters = plant.flow, getattr(plant, SIDES[rule.heat].state).parameters
    asked: dict[object, int] = {}
    for lane in range(LANES):
        memory.lane = lane
        if flow.failed_step >= 0:
            continue
        key = slots[_FLOAT_SLOTS, lane].tobytes(), *(parameter.value for parameter in parameters)
        if (twin := asked.setdefault(key, lane)) == lane:
            rule.ask(plant)
        else:  # spare lanes repeat a design
            slots[_FLOAT_SLOTS, lane] = slots[_FLOAT_SLOTS, twin]


def _compile(rule: Rule) -> Any:
    # numba remembers a function's globals, so it gets a copy, in case they change.
    function = Copier(is_helper, _jitable).copy(rule.function)
    # numba keys its cache by a pickle of the closure, which differs from run to run. Globals stay out of it.
    scope = globals() | SIDES[rule.heat]._asdict()
    scope |= {"function": function, "heat": rule.heat, "values_of": values_in_lane(len(rule.defaults))}
    digest = rule.digest and digest_of(engine_digest(), rule.digest, rule.heat)
    return compile_cached(FunctionType(_ask_lanes.__code__, scope), digest, _SIGNATURE)


# Filled in for each rule by `_compile`.
function: Any
observe: Any
accept: Any
values_of: Any
heat: bool


def _ask_lanes(address: int, lanes: int) -> int:
    # A loop of unknown length over one design's scalars: LLVM vectorises it, and turns `if` into selects.
    plant = _plant_at(address)
    parameters = plant.heat_rule.parameters if heat else plant.rule.parameters  # noqa: F821
    answered = True
    for lane in range(lanes):
        design = in_lane(plant, lane)
        answered &= accept(design, function(observe(design), *values_of(parameters, lane)))  # noqa: F821
    return answered


def _jitable(copy: FunctionType) -> object:
    # numba imports a function's module to load it from the cache, and the rule's own may not be importable.
    copy.__module__ = __name__
    return register_jitable(forceinline=True, error_model="numpy")(copy)


def _cause(error: Exception) -> str:
    """The line of numba's long message that says what is wrong."""
    lines = [line.strip() for line in re.sub(r"\x1b\[[0-9;]*m", "", str(error)).splitlines() if line.strip()]
    if isinstance(error, NumbaError):
        causes = [after for line, after in pairwise(lines) if "Failed in nopython" in line]
        lines = [line for line in causes if "Failed in nopython" not in line][-1:] or lines
    return lines[0] if lines else type(error).__name__
