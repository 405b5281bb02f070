"""Prices over the steps of a horizon, and the windows over which a meter averages."""

from typing import NamedTuple

import numpy as np

from pandahybrid.elements.clock import Clock, Profiles
from pandahybrid.elements.periods import are_periods, holding
from pandahybrid.errors import InputError, warn
from pandahybrid.typedefs import Setting

TARIFFS = ("import_price_per_kwh", "export_price_per_kwh")
DEMAND_CHARGE = "demand_charge_per_kw_month"
FUEL_PRICES = ("fuel_price_per_l", "fuel_price_per_kwh")
#: Where one of these varies with time, an asset's values hold its mean, and under `TIMED` what was given.
AVERAGED = (*FUEL_PRICES, "emissions_kg_per_kwh")
TIMED = "timed"


def is_timed(price: Setting) -> bool:
    return isinstance(price, str | list)


def weighted(total: str, key: str) -> str:
    """The name of a total in which each step counts by how far the parameter `key` is above its mean."""
    return f"{total} by {key}"


def price_series(key: str, price: str | list[Setting], profiles: Profiles, owner: str) -> np.ndarray:
    """From a profile, 24 values or periods."""
    if isinstance(price, str):
        return _from_profile(key, price, profiles, owner)
    clock = profiles.clock
    if not are_periods(price):
        return np.array(price)[clock.wall.hour]
    holds = holding(price, clock.wall)
    if not (fits := holds.any(axis=0)).all():
        step = int(fits.argmin())
        time = clock.wall[step]
        raise InputError(
            f"{owner}: no period of {key} fits step {step} ({time:%Y-%m-%d %H:%M}), which has month {time.month}, "
            f"weekday {time.weekday()} and hour {time.hour}; a last period with only a price takes the rest",
            owner=owner,
            keys=[key],
        )
    return np.array([period["price"] for period in price])[holds.argmax(axis=0)]


def _from_profile(key: str, name: str, profiles: Profiles, owner: str) -> np.ndarray:
    values = profiles.get(name, owner, low=-np.inf if key in TARIFFS else 0.0)
    if key in TARIFFS and np.median(np.abs(values)) > 5 and (values < 0).any():
        warn(f"{owner}: profile {name!r} looks like an exchange price per MWh, not per kWh; scale it by 0.001.")
    if key == "emissions_kg_per_kwh" and np.median(values) > 5:
        warn(f"{owner}: profile {name!r} looks like emissions in g/kWh, not kg/kWh; scale it by 0.001.")
    return values


class MeterWindows(NamedTuple):
    """For each step, how it enters the means of a meter whose windows are longer than a step."""

    share: np.ndarray  # its weight in the window in which it starts
    goes_on: np.ndarray  # 1 if the next step starts in that window too
    next_share: np.ndarray  # its weight in the next window, if it reaches into that


def meter_windows(clock: Clock, minutes: float) -> MeterWindows:
    """They begin on the hour. One that the horizon cuts has the mean of the part that is there."""
    first = clock.wall[0]
    starts = first.minute + first.second / 60 + np.arange(clock.steps) * clock.step_minutes
    number = ((starts + 1e-6) // minutes).astype(int)
    inside = np.minimum((number + 1) * minutes - starts, clock.step_minutes)
    beyond = np.append(clock.step_minutes - inside[:-1], 0.0)
    lengths = np.bincount(np.append(number, number + 1), np.append(inside, beyond))
    goes_on = np.append(np.diff(number) == 0, False)
    return MeterWindows(inside / lengths[number], 1.0 * goes_on, beyond / lengths[number + 1].clip(1e-9))
