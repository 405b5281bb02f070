"""Looking ahead as a C function of its own, so that it is compiled only for those who use it."""

import threading
from functools import cache
from types import FunctionType
from typing import Any

import numba

from pandahybrid.compiler.cache import compile_cached, digest_with
from pandahybrid.compiler.lanes import record_at
from pandahybrid.compiler.lodging import Lodged, lodge, reference_at
from pandahybrid.digests import digest_of
from pandahybrid.engine import foresight
from pandahybrid.engine.foresight.planning import Forecast, plan_ahead
from pandahybrid.engine.state import Plant

_plant_at = record_at(Plant)
_lock = threading.Lock()
_forecast_at: Any  # is filled in by `_entry_point`


def _plan(plant_address: int, forecast_address: int) -> int:
    plan_ahead(_plant_at(plant_address), _forecast_at(forecast_address))  # noqa: F821
    return 0


@cache
def _entry_point(numba_type: Any) -> Any:
    function = FunctionType(_plan.__code__, globals() | {"_forecast_at": reference_at(numba_type)})
    return compile_cached(
        function, digest_of(digest_with(foresight), str(numba_type)), numba.int64(numba.int64, numba.int64)
    )


def compiled_planner(forecast: Forecast) -> tuple[tuple[int, int], Lodged]:
    lodged = lodge(forecast)
    with _lock:
        return (_entry_point(numba.typeof(forecast)).address, lodged.address), lodged
