"""Prices that do not count, or not as they were probably meant."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd

from pandahybrid.elements.assets import Asset
from pandahybrid.elements.clock import HOURS_A_YEAR
from pandahybrid.elements.consistency import TYPICAL_USE
from pandahybrid.elements.fuel import burns_fuel
from pandahybrid.elements.groups import Part
from pandahybrid.elements.parameters import is_set
from pandahybrid.elements.periods import Period, are_periods, holding, in_words
from pandahybrid.elements.prices import DEMAND_CHARGE, TARIFFS, TIMED, is_timed
from pandahybrid.elements.roles import Role
from pandahybrid.system.heat_cautions import told
from pandahybrid.system.inventory import Values
from pandahybrid.system.merit import IN_MERIT_ORDER, merit_order
from pandahybrid.system.system import System
from pandahybrid.typedefs import Setting, Settings

Caution = tuple[str, bool]  # and whether it is worth a warning

_ALL_HOURS = pd.date_range("2001-01-01", periods=HOURS_A_YEAR, freq="h")
_LEAST_MONTH_HOURS = 28 * 24  # A shorter horizon recurs whole in every month.


def unrated_prices(system: System, values: Values) -> Iterator[tuple[Asset, str]]:
    """Those per kW of a rating that was left out, and so is endless."""
    for name, asset in system.assets.items():
        own = values[name]
        for part in asset.kind.parts[:1]:
            if not part.label and own[part.size] is None:
                yield from ((asset, key) for key in part.prices if is_set(own[key]))


def price_notes(system: System, values: Values, is_scheduled: bool) -> list[str]:
    """For one design. Warns of what is likely a mistake."""
    said = [*_of_economics(system, values), *([] if is_scheduled else _of_merit_orders(system, values))]
    for asset, key in unrated_prices(system, values):
        lack = f"{key} does not count, since it has no {asset.kind.parts[0].size} to be paid on"
        said.append((f"{asset.label}: {lack}. For a fixed sum, give capex_per_unit or om_per_unit_year.", True))
    for name, asset in system.assets.items():
        own = values[name]
        found = chain(
            _of_fuel(own),
            *(_of_part(part, own, values["economics"]) for part in asset.kind.parts),
            _of_grid(system, own, values["dispatch"]["islanded"]) if asset.role is Role.GRID else (),
            *(_of_times(system, key, price) for key, price in _timed(own).items() if isinstance(price, list)),
            () if asset.role is Role.GRID and values["dispatch"]["islanded"] else _of_the_calendar(system, own),
        )
        said += [(f"{asset.label}: {text}", is_grave) for text, is_grave in found]
    if any(isinstance(price, list) for name in system.assets for price in _timed(values[name]).values()):
        said += _of_the_clock(system)
    return told(said)


def _timed(own: Settings) -> dict[str, Setting]:
    return {key: own[key] for key in (*TARIFFS, DEMAND_CHARGE) if is_timed(own.get(key))} | own.get(TIMED, {})


def _of_economics(system: System, values: Values) -> Iterator[Caution]:
    economics = values["economics"]
    emits = any(is_set(value) for name in system.assets for key, value in values[name].items() if "emissions_" in key)
    if economics["emissions_price_per_t"] and not emits:
        cure = "" if values["dispatch"]["islanded"] else " Imports emit only if the grid has emissions_kg_per_kwh."
        yield f"emissions_price_per_t does not count, since nothing emits.{cure}", bool(cure)
    if economics["unserved_heat_price_per_kwh"] and not system.has_heat:
        yield "unserved_heat_price_per_kwh does not count, since there is no demand for heat.", False


def _of_fuel(own: Settings) -> Iterator[Caution]:
    if TYPICAL_USE in own:
        yield f"{own[TYPICAL_USE]}.", False
    if burns_fuel(own) and own["fuel_price_per_l"] and not (own["fuel_l_per_kwh"] or own["fuel_l_per_kw_hour"]):
        yield "fuel_price_per_l does not count, since fuel_l_per_kwh and fuel_l_per_kw_hour are 0.", True


def _of_part(part: Part, own: Settings, economics: Settings) -> Iterator[Caution]:
    _, replacement, salvage, _ = part.prices
    lives = (part.key("life_years"), "life_years", *(() if part.label else ("life_hours", "life_cycles")))
    if economics["annualise"] == "straight_line":
        for key in (key for key in (replacement, salvage) if own[key]):
            yield f"{key} does not count, since annualise='straight_line' charges the purchase price alone.", False
        return
    if own[replacement] and all(own.get(key) is None for key in lives):
        yield f"{replacement} does not count, since with no {lives[0]} it lasts for the whole project.", True
    if own[salvage] and not economics["salvage"]:
        yield f"{salvage} does not count, since the economics have salvage=False.", False


def _of_grid(system: System, own: Settings, is_islanded: bool) -> Iterator[Caution]:
    given = [key for key in (*TARIFFS, DEMAND_CHARGE) if own[key]]
    window, step = own["demand_window_minutes"], system.clock.step_minutes
    if is_islanded and given:
        yield f"nothing is paid for {' or '.join(given)}, since the net is islanded.", False
    elif own[DEMAND_CHARGE] and window < step:
        meter = f"a meter's {window}-minute means may peak higher"
        yield f"demand charges are on steps of {step:g} minutes; {meter}.", False


def _of_times(system: System, key: str, price: list[Setting]) -> Iterator[Caution]:
    if not are_periods(price):
        return
    ever, here = (holding(price, times).sum(axis=1) for times in (_ALL_HOURS, system.clock.wall))
    for number, period in enumerate(price):
        name, hours = f"period {number + 1} of {key} ({in_words([period])})", period.get("hours", [])
        is_fallback = period.keys() == {"price"} and number == len(price) - 1 and key != DEMAND_CHARGE
        if period["price"] and not ever[number] and not is_fallback:
            cure = " If it is charged besides them, give it on_top." * (key == DEMAND_CHARGE)
            yield f"{name} never holds, since earlier ones take all its hours.{cure}", True
        elif period["price"] and ever[number] and not here[number]:
            yield f"{name} holds in no step of the horizon, and so is not in the yearly figures.", False
        if len(hours) == 2 and (hours[1] - hours[0]) % 22 != 1:
            yield f"{name} holds in these two hours alone; a range needs each of its hours listed.", False


def _shares_of_time(key: str, periods: list[Period], times: pd.DatetimeIndex, hours: float) -> np.ndarray:
    """For which each period is paid. A demand charge is paid for every month in which it holds at all."""
    holds = holding(periods, times)
    if key != DEMAND_CHARGE:
        return holds.mean(axis=1)
    months = np.asarray(times.month) * (hours >= _LEAST_MONTH_HOURS)
    return np.array([np.isin(months, months[row]).mean() for row in holds])


def _of_the_calendar(system: System, own: Settings) -> Iterator[Caution]:
    """Prices by month or weekday that a short horizon bills over 1 % otherwise than a year would."""
    clock = system.clock
    for key, price in _timed(own).items() if clock.hours < HOURS_A_YEAR else ():
        if not (are_periods(price) and any(period.keys() & {"months", "weekdays"} for period in price)):
            continue
        here = _shares_of_time(key, price, clock.wall, clock.hours)
        ever, prices = _shares_of_time(key, price, _ALL_HOURS, HOURS_A_YEAR), np.array([p["price"] for p in price])
        # What one period of an energy price loses, another gains, so only their differences count.
        misses = np.abs((here - ever) * (prices if key == DEMAND_CHARGE else prices - ever @ prices))
        if misses.sum() > 0.01 * (ever @ np.abs(prices)):
            worst = int(misses.argmax())
            yield (
                f"the horizon's calendar does not stand for the year's, so {key} is wrong in the yearly figures: "
                f"period {worst + 1} ({in_words([price[worst]])}) is billed for {100 * here[worst]:.0f} % of the year "
                f"instead of {100 * ever[worst]:.0f} %. Give profiles of a whole year.",
                True,
            )


def _of_the_clock(system: System) -> Iterator[Caution]:
    clock = system.clock
    if clock.stamps.tz is not None and str(clock.stamps.tz) == "UTC" and not clock.daylight_saving:
        yield "Prices by the hour follow the profiles' clock, which is UTC; give the profiles their local zone.", False
    if clock.stamps.tz is None and not clock.daylight_saving and any("follow daylight" in n for n in system.notes):
        yield "Prices by the hour follow standard time, an hour off in summer. Read and set the profiles anew.", True


def _of_merit_orders(system: System, values: Values) -> Iterator[Caution]:
    for group in IN_MERIT_ORDER:
        by_node: dict[str | None, list[Asset]] = {}
        for asset in system.in_role(*group):
            by_node.setdefault(values[asset.name].get("node"), []).append(asset)
        for assets in by_node.values():
            if share := _out_of_order(system, values, [asset for asset in assets if burns_fuel(values[asset.name])]):
                names = ", ".join(repr(asset.name) for asset in assets if burns_fuel(values[asset.name]))
                yield (
                    f"The merit order of {names} is by their mean fuel prices. By each step's own it would differ "
                    f"in {100 * share:.3g} % of the steps, as it does in an optimal schedule.",
                    False,
                )


def _out_of_order(system: System, values: Values, assets: list[Asset]) -> float:
    """The share of the steps whose fuel prices rank these units otherwise than the mean prices do."""
    units = [values[asset.name] for asset in assets]
    if len(units) < 2 or not any(TIMED in own for own in units):
        return 0.0
    by_step = [
        {**own, **{key: system.price_series(asset, key, given) for key, given in own.get(TIMED, {}).items()}}
        for asset, own in zip(assets, units, strict=True)
    ]
    economics = values["economics"]
    differs = merit_order(by_step, economics, system.clock.steps) != merit_order(units, economics, 1)
    return float(differs.any(axis=1).mean())
