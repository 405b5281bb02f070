"""A site's year and some tariffs, which the tests and the comparison with PySAM share."""

import numpy as np
import pandapower as pp
import pandas as pd

import pandahybrid as ph
from pandahybrid.evaluation.evaluator import Evaluator

SUMMER, WORKDAYS = [6, 7, 8, 9], [0, 1, 2, 3, 4]
SEASONS = [{"months": SUMMER, "price": 0.19}, {"price": 0.12}]
TIME_OF_USE = [
    {"months": SUMMER, "weekdays": WORKDAYS, "hours": range(16, 21), "price": 0.42},
    {"weekdays": WORKDAYS, "hours": range(8, 22), "price": 0.21},
    {"months": SUMMER, "price": 0.13},
    {"price": 0.09},
]
FEED_IN = [{"hours": range(10, 15), "price": 0.02}, {"price": 0.07}]
PEAK_PERIODS = [
    {"months": SUMMER, "weekdays": WORKDAYS, "hours": range(16, 21), "price": 22.0},
    {"weekdays": WORKDAYS, "hours": range(8, 22), "price": 6.5},
]
#: Import price, export price and demand charge.
TARIFFS = {
    "seasons": (SEASONS, 0.05, 0.0),
    "periods": (TIME_OF_USE, FEED_IN, 0.0),
    "flat demand charge": (TIME_OF_USE, FEED_IN, 11.0),
    "demand charges by period": (TIME_OF_USE, FEED_IN, PEAK_PERIODS),
    "both kinds of demand charge": (TIME_OF_USE, FEED_IN, [*PEAK_PERIODS, {"price": 11.0, "on_top": True}]),
}
ITEMS = ("purchases", "sales", "demand charges")


def year_kw(step_minutes):
    """Load and PV of an office. The year starts on a Monday, as SAM's does."""
    times = pd.date_range("2018-01-01", periods=8760 * 60 // step_minutes, freq=f"{step_minutes}min")
    hour, season = times.hour + times.minute / 60, np.cos(2 * np.pi * (times.dayofyear - 200) / 365)
    noise = np.random.RandomState(7).uniform(size=(2, len(times)))  # this generator's stream is frozen
    load = 60 + 70 * (times.weekday < 5) * np.exp(-(((hour - 14) / 5) ** 2)) + 15 * season + 40 * noise[0] ** 3
    sun = 220 * np.maximum(np.sin(np.pi * (hour - 6) / 12), 0) * (0.7 + 0.3 * season) * (0.4 + 0.6 * noise[1])
    return pd.DataFrame({"load": load, "sun": sun}, index=times)


def site(profiles, **terms):
    """One bus with the profile "load" in kW, and "sun" if there is one."""
    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 0.4))
    ph.set_profiles(net, profiles.assign(sun=profiles.sun / 1000) if "sun" in profiles else profiles)
    ph.create_load(net, 0, 0.001, profile="load")
    if "sun" in profiles:
        ph.create_pv(net, 0, 1.0, profile="sun")
    ph.create_grid(net, **terms)
    ph.controllers.SelfConsumption(net)
    return net


def bill(run):
    """The first year's purchases, sales and demand charges."""
    return [float(run.cash_flow["grid"].get(item, {1: 0.0})[1]) for item in ITEMS]


def evaluated(net, designs):
    """The key figures of designs that run side by side, as in a search."""
    return pd.DataFrame(Evaluator(net).evaluate({key: pd.Series(designs[key]).to_numpy() for key in designs}, False))


def own_bill(name, step_minutes):
    keys = ("import_price_per_kwh", "export_price_per_kwh", "demand_charge_per_kw_month")
    return bill(ph.simulate(site(year_kw(step_minutes), **dict(zip(keys, TARIFFS[name], strict=True)))))
