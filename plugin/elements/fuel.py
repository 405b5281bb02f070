"""Fuel and heat curves of generators, CHP units and boilers, and what it costs to run them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pandahybrid.elements.dating import price_level
from pandahybrid.typedefs import Numbers, Settings


class Curve(NamedTuple):
    """y = idle + slope × load + Σ change × max(load − kink, 0), with load and y per unit of full load."""

    idle: Numbers
    slope: Numbers
    changes: list[float]


class Use(NamedTuple):
    """How a unit ran: over a year, or in one hour of a step."""

    hours: Numbers
    output_mwh: Numbers
    above_kinks_mwh: Sequence[Numbers] = ()


def kinks_of(values: Settings) -> list[float]:
    """The loads, per unit, at which the fuel or the heat curve bends."""
    curves = (values.get(name) or [] for name in ("fuel_curve", "heat_curve"))
    return sorted({load / 100 for points in curves for load, _ in points[1:-1]})


def curve_of(points: list[list[float]] | None, kinks: list[float]) -> Curve:
    """Below its first point, a curve goes on along its first segment."""
    if points is None:
        return Curve(0.0, 1.0, [0.0] * len(kinks))
    loads, outputs = np.array(points).T / 100
    slopes = np.diff(outputs) / np.diff(loads)
    change_at = dict(zip(loads[1:-1].tolist(), np.diff(slopes).tolist(), strict=True))
    return Curve(outputs[0] - slopes[0] * loads[0], slopes[0], [change_at.get(kink, 0.0) for kink in kinks])


def rating_mw(values: Settings) -> Numbers:
    return values["count"] * (values["heat_mw"] if "heat_mw" in values else values["p_mw"])


def burns_fuel(values: Settings) -> bool:
    return values.get("fuel_l_per_kwh") is not None


def _fuel_kwh_per_kwh(values: Settings) -> Numbers:
    return 0.0 if values["efficiency"] is None else 1 / values["efficiency"]


def fuel_used(values: Settings, use: Use) -> tuple[Numbers, Numbers]:
    """Fuel in litres, and as energy in MWh. A unit's fuel is counted in whichever way it was given."""
    rated_mwh = rating_mw(values) * use.hours
    litres = 1000 * values["fuel_l_per_kw_hour"], 1000 * values["fuel_l_per_kwh"]
    energy = values["fuel_kwh_per_kw_hour"], _fuel_kwh_per_kwh(values)
    if values.get("fuel_curve") is None:
        return litres[0] * rated_mwh + litres[1] * use.output_mwh, energy[0] * rated_mwh + energy[1] * use.output_mwh
    curve = curve_of(values["fuel_curve"], kinks_of(values))
    full_load_mwh = curve.idle * rated_mwh + curve.slope * use.output_mwh
    full_load_mwh += sum(change * above for change, above in zip(curve.changes, use.above_kinks_mwh, strict=True))
    return sum(litres) * full_load_mwh, sum(energy) * full_load_mwh


def use_at(values: Settings, on: Numbers, output_mw: Numbers) -> Use:
    """An hour at this output, from this share of its like units."""
    return Use(on, output_mw, [np.maximum(output_mw - on * kink * rating_mw(values), 0.0) for kink in kinks_of(values)])


def fuel_cost(values: Settings, litres: Numbers, fuel_mwh: Numbers) -> Numbers:
    return price_level(values) * (values["fuel_price_per_l"] * litres + 1000 * values["fuel_price_per_kwh"] * fuel_mwh)


def emissions_t(values: Settings, litres: Numbers, fuel_mwh: Numbers, output_mwh: Numbers) -> Numbers:
    by_fuel = values["emissions_kg_per_l"] * litres / 1000 + values["emissions_kg_per_kwh_fuel"] * fuel_mwh
    return by_fuel + values["emissions_kg_per_kwh"] * output_mwh


def running_upkeep(values: Settings, use: Use) -> Numbers:
    return 1000 * (values["om_per_kwh"] * use.output_mwh + values["om_per_kw_hour"] * rating_mw(values) * use.hours)


def running_cost(values: Settings, use: Use, emissions_price_per_t: Numbers) -> Numbers:
    """Fuel, upkeep and emissions."""
    litres, fuel_mwh = fuel_used(values, use)
    emitted_t = emissions_t(values, litres, fuel_mwh, use.output_mwh)
    return fuel_cost(values, litres, fuel_mwh) + running_upkeep(values, use) + emissions_price_per_t * emitted_t
