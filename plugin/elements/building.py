"""Turn an asset's parameters into the engine's record of it. A value may be an array over designs."""

from typing import NamedTuple

import numpy as np

from pandahybrid.elements.fuel import curve_of, kinks_of
from pandahybrid.elements.parameters import is_set
from pandahybrid.engine import records
from pandahybrid.engine.inputs import ASKED_MWH, HOURS_AFTER, STAY_QUANTITIES
from pandahybrid.engine.language import ENDLESS
from pandahybrid.engine.records import Car, Charger, Collector, Dump, Heater, Kink, Machine, Pump, Source, Store, Timer
from pandahybrid.typedefs import Numbers, Settings

CHARGING = {"at_once": records.AT_ONCE, "spread": records.SPREAD, "surplus": records.ON_SURPLUS}


class Building(NamedTuple):
    """What a record is built from, besides the asset's own values."""

    units: Numbers  # its `count`, times pandapower's `scaling`
    left: Numbers  # the share of its size that ageing has left
    factor: Numbers  # by which this year's weather or demand differs from the profiles
    step_hours: float
    series: np.ndarray  # its kind's, or empty
    column: int  # of the inputs, at which that series begins


def or_endless(limit: Numbers, units: Numbers = 1.0) -> Numbers:
    return ENDLESS * (np.asarray(units) > 0) if limit is None else limit * units


def turbine(values: Settings, given: Building) -> Source:
    """A source that gives no kvar but by a law of its own. An `sn_mva` limits its output."""
    peak_mw = values["p_mw"] * given.units
    path = values.get("derate", 1.0) * values.get("converter_efficiency", 1.0)
    record = Source(column=given.column, rating_mw=peak_mw * (path * given.factor * given.left), limit_mw=ENDLESS)
    if values.get("sn_mva") is not None:
        record.sn_mva = record.limit_mw = values["sn_mva"] * given.units * (peak_mw > 0)
    return record


def source(values: Settings, given: Building) -> Source:
    """If its kind has an `sn_mva`, it has an inverter, which gives kvar."""
    record = turbine(values, given)
    record.gives_kvar = "sn_mva" in values
    if record.gives_kvar and values["sn_mva"] is None:
        record.sn_mva = np.maximum(values["p_mw"] * given.units, record.rating_mw * given.series.max())
    return record


def collector(values: Settings, given: Building) -> Collector:
    return Collector(column=given.column, area_m2=values["area_m2"] * given.units * given.factor * given.left)


def store(values: Settings, given: Building) -> Store:
    """A battery or a thermal store. One with no `soc_percent` is put halfway, for the driver to move."""
    units, step_hours = given.units, given.step_hours
    capacity_mwh = values["max_e_mwh"] * units * given.left
    high_mwh = capacity_mwh * values["max_soc_percent"] / 100
    low_mwh = np.maximum(capacity_mwh * values["min_soc_percent"] / 100, values.get("min_e_mwh", 0.0) * units)
    low_mwh = np.minimum(low_mwh, high_mwh) if is_set(values["min_soc_percent"] + values.get("min_e_mwh", 0.0)) else 0.0
    start_mwh = (
        (low_mwh + high_mwh) / 2 if values["soc_percent"] is None else capacity_mwh * values["soc_percent"] / 100
    )
    path = values.get("converter_efficiency", 1.0)
    gained, drawn = (
        step_hours * path * values["charge_efficiency"],
        step_hours / (path * values["discharge_efficiency"]),
    )
    record = Store(
        capacity_mwh=capacity_mwh,
        min_mwh=low_mwh,
        max_mwh=high_mwh,
        energy_mwh=np.maximum(start_mwh, low_mwh),
        kept_share=(1 - values["self_discharge_percent_per_hour"] / 100) ** step_hours,
        mwh_per_mw_in=gained,
        mwh_per_mw_out=drawn,
        mw_per_mwh_in=1 / gained,
        mw_per_mwh_out=1 / drawn,
    )
    if "max_heat_mw" in values:
        record.charge_limit_mw = record.discharge_limit_mw = or_endless(values["max_heat_mw"], units)
    else:
        record.gives_kvar, record.sn_mva = True, values["sn_mva"] * units * (capacity_mwh > 0)
        record.discharge_limit_mw = np.minimum(record.sn_mva, or_endless(values["c_rate"], capacity_mwh))
        record.charge_limit_mw = np.minimum(record.discharge_limit_mw, values["charge_controller_mw"] * units)
    return record


def whole_steps(hours: Numbers, step_hours: float) -> Numbers:
    return np.ceil(hours / step_hours - 1e-9)


def _like_units(values: Settings) -> dict[str, Numbers]:
    is_several = bool(np.max(values["count"]) > 1)
    return {"is_several": is_several, "count": np.maximum(values["count"], 1.0) if is_several else 1.0}


def machine(values: Settings, given: Building) -> Machine:
    """A generator or a CHP unit."""
    units, step_hours, like = given.units, given.step_hours, _like_units(values)
    is_timed = is_set(values["min_run_hours"]) or is_set(values["min_stop_hours"])
    max_mw = values["p_mw"] * units
    # A plain zero, unlike an array of them, tells the engine that it can skip the minimum.
    min_mw = max_mw * values["min_load_percent"] / 100 if is_set(values["min_load_percent"]) else 0.0
    kinks = kinks_of(values)
    ratio, heat = values.get("heat_to_power", 0.0), curve_of(values.get("heat_curve"), kinks)
    return Machine(
        **like,
        has_ramps=values["ramp_up_mw_per_hour"] is not None or values["ramp_down_mw_per_hour"] is not None,
        timers=[Timer() for _ in range(int(np.max(like["count"])) if is_timed else 0)],
        max_mw=max_mw,
        high_mw=max_mw,
        min_mw=min_mw,
        low_mw=min_mw / like["count"] if is_set(min_mw) else min_mw,
        sn_mva=values["sn_mva"] * units,
        ramp_up_mw=or_endless(values["ramp_up_mw_per_hour"], units * step_hours),
        ramp_down_mw=or_endless(values["ramp_down_mw_per_hour"], units * step_hours),
        min_run_steps=whole_steps(values["min_run_hours"], step_hours),
        min_stop_steps=whole_steps(values["min_stop_hours"], step_hours),
        idle_heat_mw=ratio * heat.idle * max_mw,
        heat_per_mw=ratio * heat.slope,
        full_heat_mw=ratio * max_mw,
        kinks=[Kink(from_mw=k * max_mw, heat_slope=ratio * c) for k, c in zip(kinks, heat.changes, strict=True)],
    )


def boiler(values: Settings, given: Building) -> Heater:
    electric = values["bus"] is not None
    efficiency = values["efficiency"] if electric else 1.0  # fuel is counted afterwards, from the heat
    return _heater(values, given, electric=electric, efficiency=efficiency)


def heat_pump(values: Settings, given: Building) -> Heater:
    record = _heater(values, given, electric=True, efficiency=1.0, cop_column=given.column)
    record.has_pauses = values["max_sink_temperature_c"] is not None
    record.has_minimum, record.min_share = (
        is_set(values["min_load_percent"]),
        values["min_load_percent"] / 100 / record.count,
    )
    record.mvar_per_mw = np.tan(np.arccos(values["power_factor"]))
    return record


def _heater(values: Settings, given: Building, **own: Numbers) -> Heater:
    rating_mw, min_mw = values["heat_mw"] * given.units, values.get("min_p_mw", 0.0) * given.units
    return Heater(rating_mw=rating_mw, min_mw=min_mw, **_like_units(values), **own)


def charger(values: Settings, given: Building) -> Charger:
    """A greater demand is more chargers of the same kind, as it is more load."""
    scale, first = given.units * given.factor, given.series[:, :STAY_QUANTITIES]
    cars = [Car(column=given.column + offset) for offset in range(0, given.series.shape[1], STAY_QUANTITIES)]
    if first[-1, HOURS_AFTER] > 0:  # the car that is there at the end is the one at the start
        cars[0].stays_on, cars[0].energy_mwh = 1.0, scale * first[0, ASKED_MWH]
        cars[0].max_mwh = scale * first[:, ASKED_MWH].max()
    return Charger(
        charging=CHARGING[values["charging"]],
        cars=cars,
        scale=scale,
        rating_mw=values["p_mw"],
        min_mw=values["min_p_mw"],
    )


def dump_load(values: Settings, given: Building) -> Dump:
    rating_mw = or_endless(values["max_p_mw"], given.units)
    return Dump(rating_mw=rating_mw, before_curtailment=1.0 * values["before_curtailment"])


def cooler(values: Settings, given: Building) -> Dump:
    return Dump(rating_mw=or_endless(values["heat_mw"], given.units))


def pump(values: Settings, given: Building) -> Pump:
    return Pump()
