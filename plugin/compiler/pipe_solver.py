"""The pipe flow as a C function of its own, for the time loop and for Python alike."""

import ctypes
import threading
from collections.abc import Callable, Sequence
from functools import cache, partial
from types import FunctionType
from typing import Any

import numba
import numpy as np

from pandahybrid.compiler.cache import compile_cached, digest_with
from pandahybrid.compiler.lanes import record_at
from pandahybrid.compiler.lodging import lodge, reference_at
from pandahybrid.compiler.packing import Packed
from pandahybrid.compiler.views import OneLane, view_of
from pandahybrid.digests import digest_of
from pandahybrid.engine import water as package
from pandahybrid.engine.foresight.forecast import planner_in_python
from pandahybrid.engine.job import Job
from pandahybrid.engine.language import Link
from pandahybrid.engine.step import Aides
from pandahybrid.engine.water.layout import PipeLayout, Waterworks
from pandahybrid.engine.water.solving import Layouts, solve_water
from pandahybrid.engine.water_state import PipeState, Water

_water_at = record_at(Water)
_lock = threading.Lock()
_OF_SITES = ("mw", "pump_mw", "is_limited")
_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)

# Filled in by `_entry_point`.
_layouts_at: Any
_layout_at: Any


def _solve(water_address: int, layouts_address: int) -> int:
    water, layouts = _water_at(water_address), _layouts_at(layouts_address)  # noqa: F821
    number = layouts.of_step[water.step]
    solve_water(water, _layout_at(layouts.addresses[number]), number)  # noqa: F821
    return 0


@cache
def _entry_point(layouts: Any, layout: Any) -> Any:
    scope = globals() | {"_layouts_at": reference_at(layouts), "_layout_at": reference_at(layout)}
    digest = digest_of(digest_with(package), str(layouts), str(layout))
    return compile_cached(FunctionType(_solve.__code__, scope), digest, numba.int64(numba.int64, numba.int64))


def with_own_room(works: Waterworks) -> Waterworks:
    """For one thread."""
    return works._replace(layouts=[layout._replace(now=layout.now.copy()) for layout in works.layouts])


class CompiledWater:
    """`addresses` are those of the function and of what it knows, for as long as this is kept."""

    def __init__(self, works: Waterworks) -> None:
        self._each = [lodge(layout) for layout in works.layouts]
        self._all = lodge(Layouts(np.array([lodged.address for lodged in self._each]), works.of_step))
        with _lock:
            function = _entry_point(numba.typeof(self._all.value), numba.typeof(self._each[0].value))
        self.addresses = function.address, self._all.address


def interpreted_water(works: Waterworks) -> Callable[[Water, Any], None]:
    def solve(water: Water, _: Any) -> None:
        solve_water(water, works.layouts[works.of_step[water.step]], int(works.of_step[water.step]))

    return solve


class OneWater:
    """Solves the pipes for one design that is in Python."""

    def __init__(self, works: Waterworks) -> None:
        self.works = works = with_own_room(works)
        self.own = works.blank_water()
        self._packed = Packed(self.own, 1)
        self._memory, self._wholes = self._packed.memory[0], self._packed.memory[0].view(np.int64)
        self._step_slot = self._packed.whole_slot(self.own, "step")
        given = [
            Link(self.own, "factor"),
            Link(self.own, "plant_draws"),
            *(Link(s, "asked_mw") for s in self.own.sites),
        ]
        self._given = self.slots(given)
        self._state = self.slots([Link(self.own.state, name) for name in PipeState.types])
        self._sites = self.slots([Link(site, name) for site in self.own.sites for name in _OF_SITES])
        self._call: Callable[[], object]
        if numba.config.DISABLE_JIT:
            view, solve = self.view(), interpreted_water(works)
            self._call = lambda: solve(_at_step(view, int(self._wholes[self._step_slot, 0])), None)
        else:
            self._compiled = CompiledWater(works)
            function, data = self._compiled.addresses
            self._call = partial(_SIGNATURE(function), self._memory.ctypes.data, data)

    def view(self) -> Water:
        """Of the last solution."""
        return view_of(Water, OneLane(self._memory.ctypes.data, 0))

    def layout(self) -> PipeLayout:
        """Of the last solution."""
        return self.works.layouts[self.works.of_step[self._wholes[self._step_slot, 0]]]

    def slots(self, links: Sequence[Link]) -> np.ndarray:
        """Of fields of `own`."""
        return np.array([self._packed.slot(link) for link in links], int)

    def read(self, slots: np.ndarray) -> np.ndarray:
        return self._memory[slots, 0]

    def solve(self, step: int, factor: float, plant_draws: float, asked_mw: Sequence[float]) -> np.ndarray:
        """Returns the fields of a `PipeState`."""
        self._wholes[self._step_slot, 0] = step
        self._memory[self._given] = np.array([factor, plant_draws, *asked_mw])[:, None]
        self._call()
        return self.read(self._state)

    def __call__(self, water: Water, _: Any) -> None:
        """In the solver's place, for a `water` that has only its sites."""
        state = self.solve(water.step, water.factor, water.plant_draws, [site.asked_mw for site in water.sites])
        vars(water.state).update(zip(PipeState.types, state.tolist(), strict=True))
        for site, values in zip(water.sites, self.read(self._sites).reshape(-1, len(_OF_SITES)).tolist(), strict=True):
            vars(site).update(zip(_OF_SITES, values, strict=True))


def _at_step(water: Water, step: int) -> Water:
    water.step = step
    return water


def aides_in_python(job: Job) -> Aides:
    """For a design that `run_step` takes as it is, and whose limits are not kept."""
    return None, None, job.works and OneWater(job.works), None, *planner_in_python(job)
