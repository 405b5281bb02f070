"""Refuse a problem that makes no sense, naming the asset and the parameter."""

from collections import Counter
from math import inf

import numpy as np

from pandahybrid.checks import AMOUNT, EFFICIENCY, FINITE, LIMIT, POSITIVE, SHARE, Range, count, number, series
from pandahybrid.errors import InputError, unknown
from pandahybrid.scheduling.model.problem import (
    Carrier,
    Converter,
    FlexibleDemand,
    FlowCurve,
    Line,
    Problem,
    Storage,
    Supply,
)

# Rows of a schedule's balance that belong to the carrier itself.
DEMAND, UNSERVED, DUMPED = "demand", "unserved", "dumped"
BEYOND_LIMITS, WEAR = "beyond limits", "cost of wear"  # among its costs

_SERIES = {
    "demand_mw": FINITE,
    "unserved_price_per_mwh": AMOUNT,
    "dump_max_mw": LIMIT,
    "dump_price_per_mwh": FINITE,
    "max_mw": LIMIT,
    "min_mw": AMOUNT,
    "price_per_mwh": FINITE,
    "quadratic_price_per_mw2_h": AMOUNT,
    "export_max_mw": LIMIT,
    "export_price_per_mwh": FINITE,
    "cost_per_mwh": FINITE,
    "no_load_cost_per_h": FINITE,
    "charge_max_mw": LIMIT,
    "discharge_max_mw": LIMIT,
    "discharge_cost_per_mwh": AMOUNT,
}
_SCALARS = {
    **dict.fromkeys(["start_cost", "min_up_h", "min_down_h"], AMOUNT),
    **dict.fromkeys(["max_mwh", "min_mwh", "start_mwh", "end_min_mwh"], AMOUNT),
    **dict.fromkeys(["ramp_up_mw_per_h", "ramp_down_mw_per_h"], LIMIT),
    **dict.fromkeys(["charge_efficiency", "discharge_efficiency"], EFFICIENCY),
    "loss_per_h": SHARE,
}


def check(problem: Problem) -> None:
    count("the number of steps", problem.steps)
    number("step_h", problem.step_h, POSITIVE)
    _series("month", problem.month, FINITE, problem.steps)
    carriers = [carrier.name for carrier in problem.carriers]
    if not carriers:
        raise InputError("there is nothing to schedule: the problem has no carrier")
    assets: list[Supply | Converter | Storage | FlexibleDemand]
    assets = [*problem.supplies, *problem.converters, *problem.stores, *problem.demands]
    for names in (carriers, [DEMAND, UNSERVED, DUMPED, *(asset.name for asset in assets)]):
        if repeated := [name for name, uses in Counter(names).items() if uses > 1]:
            raise InputError(f"the name {repeated[0]!r} is already taken")
    parts: list[Carrier | Supply | Converter | Storage | FlexibleDemand] = [*problem.carriers, *assets]
    for part in parts:
        for key, value in vars(part).items():
            if value is None and key in ("unserved_price_per_mwh", "start_mwh"):
                continue
            if key in _SERIES:
                _series(f"{part.name}.{key}", value, _SERIES[key], problem.steps)
            elif key in _SCALARS:
                number(f"{part.name}.{key}", value, _SCALARS[key])
    for asset in assets:
        for name in [*asset.inputs, *asset.outputs] if isinstance(asset, Converter) else [asset.carrier]:
            if name not in carriers:
                raise InputError(f"{asset.name}: {unknown('carrier', name, carriers)}")
    for supply in problem.supplies:
        _check_supply(supply)
    for converter in problem.converters:
        _check_converter(converter, problem.steps)
    for store in problem.stores:
        _check_store(store)


def _series(what: str, value: object, allowed: Range, steps: int) -> None:
    if not isinstance(value, int | float | np.number | np.ndarray):
        raise InputError(f"{what} must be a number or a numpy array, not a {type(value).__name__}")
    series(what, value, allowed, steps)


def _check_supply(supply: Supply) -> None:
    for charge in supply.demand_charges:
        number(f"{supply.name}'s demand charge", charge.price_per_mw_month, AMOUNT)
    if np.any(supply.min_mw > supply.max_mw):
        raise InputError(f"{supply.name}.min_mw is above its max_mw")


def _check_converter(unit: Converter, steps: int) -> None:
    number(f"{unit.name}.min_mw", unit.min_mw, AMOUNT)
    count(f"{unit.name}.count", unit.count)
    top = float(np.max(unit.max_mw))
    if top == inf and (unit.switched or unit.curves):
        raise InputError(f"{unit.name} has on/off decisions or a curve, so it needs a finite max_mw")
    if unit.min_mw > top > 0:
        raise InputError(f"{unit.name}.min_mw ({unit.min_mw:g}) is above its max_mw ({top:g})")
    sides = {"input": unit.inputs, "output": unit.outputs}
    for side, flows in sides.items():
        for carrier, flow in flows.items():
            what = f"{unit.name}'s {side} of {carrier}"
            if isinstance(flow, FlowCurve):
                _check_curve(what, flow, unit.min_mw, top)
            elif isinstance(flow, Line):
                _series(what, flow.per_mw, FINITE, steps)
                _series(what, flow.while_on_mw, FINITE, steps)
            else:
                _series(what, flow, AMOUNT, steps)
    if (history := unit.history) is not None:
        number(f"{unit.name}.history.for_h", history.for_h, LIMIT)
        low, high = (history.on * unit.min_mw, inf) if history.on else (0.0, 0.0)
        state = f"at least {low:g} while on" if history.on else "0 while off"
        number(f"{unit.name}.history.p_mw", history.p_mw, Range(low, high, endless=True, words=state))


def _check_curve(what: str, curve: FlowCurve, min_mw: float, max_mw: float) -> None:
    points = np.asarray(series(f"the points of {what}", curve.p_mw, AMOUNT, len(curve.p_mw)))
    if len(points) < 2 or len(points) != len(curve.flow_mw) or np.any(np.diff(points) <= 0):
        raise InputError(f"the curve of {what} needs two or more rising points, and one flow for each")
    series(what, curve.flow_mw, AMOUNT, len(points))
    if points[0] > min_mw + 1e-9 or points[-1] < max_mw - 1e-9:
        raise InputError(
            f"the curve of {what} spans {points[0]:g} to {points[-1]:g} MW, "
            f"but the unit runs from {min_mw:g} to {max_mw:g} MW"
        )


def _check_store(store: Storage) -> None:
    for key in ("min_mwh", "start_mwh", "end_min_mwh"):
        if (getattr(store, key) or 0.0) > store.max_mwh:
            raise InputError(f"{store.name}.{key} is above its max_mwh ({store.max_mwh:g})")
