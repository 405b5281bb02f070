"""A rule's answers in compiled code: tuples of floats, so that `0` in one branch and `0.5` in another unify."""

import math
from collections.abc import Callable
from typing import NamedTuple

from numba.extending import overload

from pandahybrid.engine.interface import HeatSetpoints, Setpoints


class _Setpoints(NamedTuple):
    storage_mw: float
    genset_mw: float
    genset_target_mw: float
    q_mvar: float
    max_export_mw: float
    memory: float
    curtail_mw: float


class _HeatSetpoints(NamedTuple):
    chp_mw: float
    storage_mw: float
    memory: float


@overload(Setpoints, strict=False, jit_options={"forceinline": True})
def _compiled_setpoints(*args: object, **kwargs: object) -> Callable[..., tuple[float, ...]]:
    def build(
        storage_mw: float = 0.0,
        genset_mw: float = 0.0,
        genset_target_mw: float = 0.0,
        q_mvar: float = 0.0,
        max_export_mw: float = math.inf,
        memory: float = 0.0,
        curtail_mw: float = 0.0,
    ) -> _Setpoints:
        return _Setpoints(
            float(storage_mw),
            float(genset_mw),
            float(genset_target_mw),
            float(q_mvar),
            float(max_export_mw),
            float(memory),
            float(curtail_mw),
        )

    return build


@overload(HeatSetpoints, strict=False, jit_options={"forceinline": True})
def _compiled_heat_setpoints(*args: object, **kwargs: object) -> Callable[..., tuple[float, ...]]:
    def build(chp_mw: float = 0.0, storage_mw: float = 0.0, memory: float = 0.0) -> _HeatSetpoints:
        return _HeatSetpoints(float(chp_mw), float(storage_mw), float(memory))

    return build
