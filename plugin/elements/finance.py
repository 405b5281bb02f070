"""The time value of money. Every function takes numbers or arrays."""

import math
from functools import lru_cache

import numpy as np

from pandahybrid.typedefs import Numbers


def real_rate(discount_rate: Numbers, inflation_rate: Numbers) -> Numbers:
    """r = (1 + i) / (1 + f) − 1, which discounts amounts in today's prices."""
    return (1 + discount_rate) / (1 + inflation_rate) - 1


def series_value(rate: Numbers, interval_years: Numbers, count: Numbers) -> Numbers:
    """The present value of paying 1 after each of `count` intervals: Σ (1 + r)^(−k × interval).

    That is `count` at a rate of zero, and 0 for no payments, even if the interval is endless.
    With an interval of 1 it is the inverse of the annuity factor:

    >>> round(float(1 / series_value(0.05, 1, 20)), 6)
    0.080243
    """
    if not any(isinstance(value, np.ndarray) and value.ndim for value in (rate, interval_years, count)):
        return _one_series_value(float(rate), float(interval_years), float(count))
    return _series_values(rate, interval_years, count)


@lru_cache(maxsize=1024)
def _one_series_value(rate: float, interval_years: float, count: float) -> float:
    """A search asks for the same few again with each population."""
    return float(_series_values(rate, interval_years, count))


def _series_values(rate: Numbers, interval_years: Numbers, count: Numbers) -> Numbers:
    growth = np.log1p(rate) * np.where(count > 0, interval_years, 1.0)
    level = np.abs(growth) < 1e-12
    growth = np.where(level, 1.0, growth)
    return np.where(level, count, -np.expm1(-growth * count) / np.expm1(growth))


def replacements(life_years: Numbers, years: Numbers) -> Numbers:
    """How often something is bought again: at each multiple of its life before the project ends."""
    return np.maximum(np.ceil(years / life_years - 1e-12) - 1, 0)


def life_left(life_years: Numbers, years: Numbers) -> Numbers:
    """The share of its life that the last purchase has left at the project's end; 1 for an endless life."""
    return np.maximum(replacements(life_years, years) + 1 - years / life_years, 0)


def years_to_repay(owed: Numbers, yearly_saving: Numbers) -> Numbers:
    """Endless if nothing is saved."""
    return np.where(yearly_saving <= 0, np.inf, owed / np.maximum(yearly_saving, 1e-200))


def payback_years(extra_cost: np.ndarray) -> float:
    """When the summed extra cost, by year from year 0, falls to zero for good. NaN with no outlay.

    >>> payback_years(np.array([100.0, -40.0, -40.0, -40.0]))
    2.5
    """
    if extra_cost[0] <= 0:
        return math.nan
    owed = np.cumsum(extra_cost)
    last = int(np.flatnonzero(owed > 0)[-1])
    return math.inf if last == len(owed) - 1 else last + float(years_to_repay(owed[last], -extra_cost[last + 1]))
