"""A rule as a C function that answers for every lane of a batch. Where that cannot be had or fails, Python is asked."""

import ctypes
import re
import threading
from collections import OrderedDict
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.core.compiler import Compiler
from numba.core.errors import NumbaError
from numba.extending import register_jitable

from pandahybrid.compiler.answers import with_memory_of
from pandahybrid.compiler.cache import compile_cached, engine_digest
from pandahybrid.compiler.guards import AS_PYTHON_WOULD
from pandahybrid.compiler.lanes import array_at, record_at
from pandahybrid.compiler.layout import LANES
from pandahybrid.compiler.packing import Packed
from pandahybrid.compiler.views import OneLane, view_of
from pandahybrid.digests import digest_of
from pandahybrid.engine.asking import SIDES
from pandahybrid.engine.copying import Copier
from pandahybrid.engine.functions import is_helper
from pandahybrid.engine.interface import are_numbers
from pandahybrid.engine.job import Asked, CallForm, Job, form_of
from pandahybrid.engine.language import in_lane
from pandahybrid.engine.rules import HEAT_SIDE, Rule
from pandahybrid.engine.state import Plant
from pandahybrid.errors import warn

_SIGNATURE = numba.int64(numba.int64, numba.int64, numba.int64)
_CALLBACK = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 4)
_MOST_KEPT = 128
_LARGEST_FROZEN_BYTES = 10**6  # numba points at a larger array, which no file can
_OFTEN = 1000  # that Python has had to answer for a compiled rule

# A loop of unknown length over one design's scalars: LLVM vectorises it, and turns `if` into selects.
_ASK_ALL = """
def ask_all(address, lanes, arrays):
    plant, answered = plant_at(address), True
    for seat in seats(plant):
        parameters, cells = seat.parameters, seat.cells
        for lane in range(lanes):
            design, own = in_lane(plant, lane), in_lane(seat, lane)
            if design.flow.failed > 0.0:
                continue
            answer = function(observe(design, own, {memory}), {arguments})
            {kept}, = answer.memory{comma}
            answered &= accept(design, own, answer) & are_numbers(design, {kept_sum}, 0.0, 0.0)
    return answered
"""


_compiled: OrderedDict[object, tuple[Any, object]] = OrderedDict()  # each with what its key points at
_lock = threading.Lock()


def compiled_rule(asked: Asked) -> Any:
    """`int64 f(plant, lanes, arrays)` of addresses, which returns 0 if the rule fails. None if it needs Python."""
    rule, form = asked.rule, form_of(asked.seat)
    rule.check_unchanged()
    key = rule.function.__code__ if rule.snapshot is None else (rule.code_key, rule.side, form)
    with _lock:
        if key not in _compiled:
            _compiled[key] = _compile_or_warn(rule, form), rule.snapshot and rule.reach.unknown
            if len(_compiled) > _MOST_KEPT:
                _compiled.popitem(last=False)
        _compiled.move_to_end(key)
        return _compiled[key][0]


def _compile_or_warn(rule: Rule, form: CallForm) -> Any:
    cause = f"it depends on {rule.reach.python_object}, which only Python can run"
    if rule.snapshot is not None:
        try:
            return _compile(rule, form)
        except Exception as error:  # numba raises many kinds, and none of them stops the rule from running
            cause = _cause(error)
    warn(f"rule {rule.name!r} runs interpreted, which is slow. numba cannot compile it: {cause}")
    return None


def _compile(rule: Rule, form: CallForm) -> Any:
    side = SIDES[rule.side]
    stand_ins = {side.answer: with_memory_of(side.answer, form.cells)} if form.has_several else {}
    function = Copier(is_helper, rule.reach.words, partial(_jitable, rule.reach.digest), stand_ins).copy(rule.snapshot)
    scope = side._asdict() | {"function": function, "plant_at": record_at(Plant), "__name__": __name__}
    scope |= {"in_lane": in_lane, "array_at": array_at, "are_numbers": are_numbers}
    exec(_source(form), scope)
    # numba keys its cache by a pickle of the closure, which differs from run to run. Globals stay out of it.
    asking = FunctionType(
        _ask_lanes.__code__, globals() | {"ask_all": register_jitable(forceinline=True)(scope["ask_all"])}
    )
    may_keep = rule.digest and rule.reach.array_bytes <= _LARGEST_FROZEN_BYTES
    return compile_cached(
        asking, digest_of(engine_digest(), rule.digest, rule.side, form) if may_keep else None, _SIGNATURE, Compiler
    )


def _source(form: CallForm) -> str:
    def argument(number: int, dimensions: int) -> str:
        value = f"in_lane(parameters[{number}], lane).value"
        shape = "".join(f"parameters[{number}].shape[{axis}].size, " for axis in range(dimensions))
        return f"array_at(arrays + 8 * int({value}), ({shape}))" if dimensions else value

    cells = [f"in_lane(cells[{number}], lane)" for number in range(form.cells)]
    memory = ", ".join(f"{cell}.memory" for cell in cells) or "0.0"
    kept = [f"{cell}.next_memory" for cell in cells] or ["unused"]
    return _ASK_ALL.format(
        memory=f"({memory},)" if form.has_several else memory,
        arguments=", ".join(argument(*each) for each in enumerate(form.dimensions)),
        kept=", ".join(kept),
        comma="" if form.has_several else ",",
        kept_sum=" + ".join(f"abs({each})" for each in kept),
    )


ask_all: Any  # filled in for each rule by `_compile`


def _ask_lanes(address: int, lanes: int, arrays: int) -> int:
    try:
        return ask_all(address, lanes, arrays)  # noqa: F821
    except Exception:
        return False


def _jitable(digest: str, copy: FunctionType) -> object:
    copy.__qualname__ = f"{copy.__name__}_{digest}"  # code that was cached for another rule may hold one of its name
    # numba imports a function's module to load it from the cache, and the rule's own may not be importable.
    copy.__module__, code = __name__, copy.__code__
    if code.co_kwonlyargcount:  # which it does not know
        names = code.co_varnames[code.co_argcount :][: code.co_kwonlyargcount]
        copy.__code__ = code.replace(co_argcount=code.co_argcount + len(names), co_kwonlyargcount=0)
        copy.__defaults__ = *(copy.__defaults__ or ()), *map((copy.__kwdefaults__ or {}).get, names)
        copy.__kwdefaults__ = None
    return register_jitable(forceinline=True, **AS_PYTHON_WOULD)(copy)


def _cause(error: Exception) -> str:
    """The line of numba's long message that says what is wrong."""
    lines = [line.strip() for line in re.sub(r"\x1b\[[0-9;]*m", "", str(error)).splitlines() if line.strip()]
    if isinstance(error, NumbaError):
        causes = [after for line, after in pairwise(lines) if "Failed in nopython" in line]
        lines = [line for line in causes if "Failed in nopython" not in line][-1:] or lines
    return lines[0] if lines else type(error).__name__


def rules_in_use(job: Job) -> list[Asked]:
    return [asked for asked in job.asked if job.plant.has.heat or asked.rule.side != HEAT_SIDE]


class RuleTable:
    """For each rule of a job, `addresses` has its C function or 0, the way to Python, and the job's arrays."""

    def __init__(self, job: Job, packed: Packed) -> None:
        askers, self._errors = job.askers(), list[BaseException]()
        self._compiled = [
            compiled_rule(asked) if job.plant.has.heat or asked.rule.side != HEAT_SIDE else None for asked in job.asked
        ]
        self._compiled += [None] * (len(askers) - len(self._compiled))
        names = [
            asked.rule.name if compiled else "" for asked, compiled in zip(job.asked, self._compiled, strict=False)
        ]
        self._callbacks = [
            _callback(asker, packed, self._errors, name) for asker, name in zip(askers, [*names, ""], strict=False)
        ]
        self.addresses = np.array(
            [
                [
                    compiled.address if compiled else 0,
                    ctypes.c_void_p.from_buffer(callback).value,
                    job.arrays.ctypes.data,
                ]
                for compiled, callback in zip(self._compiled, self._callbacks, strict=True)
            ],
            np.int64,
        )

    def error(self) -> BaseException:
        """Why a rule has given no answer."""
        return self._errors.pop()


def _callback(ask: Callable[[Plant], bool], packed: Packed, errors: list[BaseException], compiled_name: str) -> Any:
    first, stride, designs, calls = packed.memory.ctypes.data, packed.memory.strides[0], packed.designs, 0

    def ask_each_lane(address: int, lanes: int, arrays: int) -> int:
        nonlocal calls
        used, memory = min(designs - (address - first) // stride * LANES, LANES), OneLane(address, 0)
        try:
            plant = view_of(Plant, memory)
            for lane in range(used):
                memory.lane, memory.followers = lane, (LANES - used) * (lane == used - 1)
                if not plant.flow.failed:
                    ask(plant)
            if (calls := calls + 1) == _OFTEN and compiled_name:
                warn(f"rule {compiled_name!r} often runs interpreted, which is slow: it meets infinity, or 2 ** -1")
        except BaseException as error:  # it cannot pass through compiled code
            errors.append(error)
            return 0
        return 1

    return _CALLBACK(ask_each_lane)
