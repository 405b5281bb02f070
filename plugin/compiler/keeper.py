"""Limit keeping as a C function of its own, so that it is compiled only for those who use it."""

import threading
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

import numba
import numpy as np

from pandahybrid.compiler.cache import compile_cached, digest_with
from pandahybrid.compiler.lanes import record_at
from pandahybrid.compiler.lodging import Lodged, lodge, reference_at
from pandahybrid.digests import digest_of
from pandahybrid.engine import keeping
from pandahybrid.engine.keeping.outlook import look_ahead
from pandahybrid.engine.keeping.own_flow import OwnFlow, keep_limits
from pandahybrid.engine.state import Plant

_plant_at = record_at(Plant)
_lock = threading.Lock()
_net_at: Any  # is filled in by `_entry_point`


def _keep(plant_address: int, net_address: int) -> int:
    return keep_limits(_plant_at(plant_address), _net_at(net_address))  # noqa: F821


@cache
def _entry_point(numba_type: Any) -> Any:
    function = FunctionType(_keep.__code__, globals() | {"_net_at": reference_at(numba_type)})
    return compile_cached(
        function, digest_of(digest_with(keeping), str(numba_type)), numba.int64(numba.int64, numba.int64)
    )


def compiled_keeper(net: OwnFlow) -> tuple[tuple[int, int], Lodged]:
    """The addresses of the function and of `net`, which hold for as long as the second result is kept."""
    lodged = lodge(net)
    with _lock:
        return (_entry_point(numba.typeof(net)).address, lodged.address), lodged


@cache
def compiled_look_ahead() -> Callable[..., None]:
    def run(reserve_mwh: np.ndarray, room_mwh: np.ndarray, usable_mwh: float, slot_hours: float) -> None:
        look_ahead(reserve_mwh, room_mwh, usable_mwh, slot_hours)

    return compile_cached(run, digest_with(keeping))
