"""The rule "optimal", and the options that say over which horizon its schedule is solved."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from pandahybrid.elements.parameters import Effect, Form, Parameter, by_name
from pandahybrid.elements.settings import curtailment_of
from pandahybrid.elements.timeseries import Clock
from pandahybrid.errors import InputError
from pandahybrid.scheduling.model.problem import Problem
from pandahybrid.scheduling.solving.horizons import Periods, Rolling
from pandahybrid.system.inventory import Values
from pandahybrid.system.system import System


def _option(name: str, doc: str, default: Any = None, **more: Any) -> Parameter:
    return Parameter(name, doc, default, effect=Effect.SHAPE, **more)


OPTIONS = by_name(
    _option(
        "horizon", "What is solved at a time", "auto", form=Form.WORD, choices=("auto", "whole", "rolling", "periods")
    ),
    _option("window_hours", "Length of a period, or of what a rolling window keeps", 168.0, above_low=True),
    _option("look_ahead_hours", "How far a rolling window sees beyond what it keeps", 48.0),
    _option("period_starts", "First step of each period; by default mid-month", form=Form.LIST, whole=True),
    _option("period_weights", "How many times each period counts", form=Form.LIST, above_low=True),
    _option("gap", "Relative gap at which a solve stops", 0.001, high=1.0),
    _option("time_limit_s", "Time after which a solve returns its best so far", 60.0, above_low=True),
)
_USED_BY = {
    "window_hours": ("rolling", "periods"),
    "look_ahead_hours": ("rolling",),
    "period_starts": ("periods",),
    "period_weights": ("periods",),
}


def optimal(step: Any) -> NoReturn:
    """The least-cost schedule with perfect foresight. It stands where a rule does, but sees all steps at once."""
    raise InputError("the rule 'optimal' plans the whole horizon, and cannot be asked for one step")


def is_optimal(rule: Any) -> bool:
    return getattr(rule, "function", None) is optimal


def keeps_limits(system: System, values: Values) -> bool:
    """Whether a schedule is to keep the net's limits, and the net has any."""
    return bool(curtailment_of(values["dispatch"])) and system.topology.has_branches


def option(dispatch: Mapping[str, Any], name: str) -> Any:
    return OPTIONS[name].default if dispatch.get(name) is None else dispatch[name]


def horizon_kind(dispatch: Mapping[str, Any]) -> str:
    """The horizon that was named, or that the other options imply. "auto" if they leave it open."""
    given, kind = [name for name in _USED_BY if dispatch.get(name) is not None], option(dispatch, "horizon")
    if kind == "auto" and given:
        kind = "periods" if any(name.startswith("period") for name in given) else "rolling"
    for name in given:
        if kind not in _USED_BY[name]:
            raise InputError(f"dispatch: {name} has no meaning with horizon={kind!r}", keys=[name])
    return kind


def as_options(horizon: Periods | Rolling, step_hours: float) -> dict[str, Any]:
    options = {"window_hours": horizon.steps * step_hours}
    if isinstance(horizon, Rolling):
        return options | {"horizon": "rolling", "look_ahead_hours": horizon.look_ahead * step_hours}
    weights = horizon.weights if np.iterable(horizon.weights) else [1.0] * len(horizon.starts)
    return options | {"horizon": "periods", "period_starts": list(horizon.starts), "period_weights": weights}


def horizon_of(dispatch: Mapping[str, Any], clock: Clock, problem: Problem) -> Periods | Rolling | None:
    kind = horizon_kind(dispatch)
    if kind == "periods":
        return periods_of(dispatch, clock)
    # Without on/off decisions, a year is one linear program that solves in seconds.
    easy = not any(unit.switched or unit.curves for unit in problem.converters)
    is_small = clock.steps <= 40_000 and clock.steps * len(problem.supplies) <= 400_000
    if kind == "whole" or (kind == "auto" and easy and is_small):
        return None
    window, ahead = (_steps(dispatch, name, clock) for name in ("window_hours", "look_ahead_hours"))
    return Rolling(window, ahead) if window + ahead < clock.steps else None


def periods_of(dispatch: Mapping[str, Any], clock: Clock) -> Periods:
    steps = _steps(dispatch, "window_hours", clock)
    given, weights = dispatch.get("period_starts"), dispatch.get("period_weights")
    if given is None:
        starts, lengths = _mid_months(clock, steps)
    else:
        starts = np.array(given, int)
        if starts.max() + steps > clock.steps or np.any(np.diff(starts) < steps):
            raise InputError(
                f"dispatch: periods of {steps} steps must be in order, not overlap and end by step "
                f"{clock.steps}, but period_starts is {starts.tolist()}",
                keys=["period_starts"],
            )
        # Each period stands for the steps that are nearer to it than to any other.
        lengths = np.diff([0, *(starts[:-1] + starts[1:] + steps) / 2, clock.steps])
    if weights is not None and len(weights) != len(starts):
        raise InputError(
            f"dispatch: period_weights has {len(weights)} entries for {len(starts)} periods", keys=["period_weights"]
        )
    if weights is not None:
        lengths = clock.steps * np.array(weights) / sum(weights)
    return Periods(starts.tolist(), steps, (lengths / steps).tolist())


def _steps(dispatch: Mapping[str, Any], name: str, clock: Clock) -> int:
    steps = option(dispatch, name) / clock.step_hours
    if abs(steps - round(steps)) > 1e-6 and dispatch.get(name) is not None:
        raise InputError(f"dispatch: {name} must be a whole number of {clock.step_minutes:g}-minute steps", keys=[name])
    return round(steps)


def _mid_months(clock: Clock, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """A period from a midnight near the middle of each month that has room for one, and the months' lengths."""
    firsts = np.flatnonzero(np.diff(clock.stamps.month, prepend=0))
    lengths = np.diff(firsts, append=clock.steps)
    firsts, lengths = firsts[lengths >= steps], lengths[lengths >= steps]
    if not len(firsts):
        raise InputError(f"dispatch: no month of the profiles holds a period of {steps} steps")
    midnights = clock.stamps[firsts + (lengths - steps) // 2].floor(
        pd.Timedelta(days=1), ambiguous=False, nonexistent="shift_forward"
    )
    return np.maximum(clock.stamps.searchsorted(midnights), firsts), lengths * clock.steps / lengths.sum()
