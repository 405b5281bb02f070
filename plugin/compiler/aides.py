"""Limit keeping and looking ahead as C functions of their own, so that each is compiled only for those who use it."""

import threading
from collections.abc import Callable
from functools import cache
from types import FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

from pandahybrid.compiler.cache import compile_cached, digest_with
from pandahybrid.compiler.lanes import record_at
from pandahybrid.compiler.lodging import Lodged, lodge, reference_at
from pandahybrid.digests import digest_of
from pandahybrid.engine import keeping
from pandahybrid.engine.keeping.outlook import look_ahead
from pandahybrid.engine.state import Plant

_plant_at = record_at(Plant)
_lock = threading.Lock()
# Filled in by `_entry_point`.
_aide: Any
_told_at: Any


def _consult(plant_address: int, told_address: int) -> int:
    return _aide(_plant_at(plant_address), _told_at(told_address))  # noqa: F821


@cache
def _entry_point(aide: Callable[..., bool], package: ModuleType, numba_type: Any) -> Any:
    function = FunctionType(_consult.__code__, globals() | {"_aide": aide, "_told_at": reference_at(numba_type)})
    digest = digest_of(digest_with(package), aide.__name__, str(numba_type))
    return compile_cached(function, digest, numba.int64(numba.int64, numba.int64))


def compiled_aide(aide: Callable[..., bool], package: ModuleType, told: tuple) -> tuple[tuple[int, int], Lodged]:
    """The addresses of this function of `package` and of `told`, which hold as long as the second result is kept."""
    lodged = lodge(told)
    with _lock:
        return (_entry_point(aide, package, numba.typeof(told)).address, lodged.address), lodged


@cache
def compiled_look_ahead() -> Callable[..., None]:
    def run(reserve_mwh: np.ndarray, room_mwh: np.ndarray, usable_mwh: float, slot_hours: float) -> None:
        look_ahead(reserve_mwh, room_mwh, usable_mwh, slot_hours)

    return compile_cached(run, digest_with(keeping))
