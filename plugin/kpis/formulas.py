"""The key figures that are more than one total."""

import numpy as np

from pandahybrid.elements.roles import BOTH, HEAT, Role
from pandahybrid.kpis.declaration import Accounts
from pandahybrid.typedefs import Numbers


def ratio(part: Numbers, whole: Numbers) -> Numbers:
    return part / np.maximum(whole, 1e-200)


def _served_mwh(year: Accounts) -> Numbers:
    return year["demand_mwh"] - year["unserved_mwh"] + year.get("ev_charged_mwh")


def cost_of_energy(year: Accounts) -> Numbers:
    served_kwh = 1000 * year.levelised(_served_mwh(year) + year["heat_demand_mwh"] - year.get("heat_unserved_mwh"))
    return np.where(served_kwh > 1e-6, ratio(year["annual_cost"], served_kwh), np.inf)


def renewable_share(year: Accounts) -> Numbers:
    fossil_mwh = year.sum_of("output_mwh", Role.MACHINE) + year["import_mwh"] + year["fixed_generation_mwh"]
    used_mwh = _served_mwh(year) + year.get("heating_mwh") + year["export_mwh"]
    return np.maximum(1 - ratio(fossil_mwh, used_mwh), 0.0) * (used_mwh > 0)


def first_violation_year(year: Accounts) -> Numbers | None:
    if len(year["unserved_mwh"]) == 1:
        return None
    hours = year["violation_hours"]
    first = np.where((hours > 0).any(axis=0), (hours > 0).argmax(axis=0) + 1.0, np.inf)
    return np.where(np.isnan(hours).any(axis=0), np.nan, first)


def heat_produced_mwh(year: Accounts) -> Numbers:
    made_mwh = year.sum_of("heat_mwh", Role.MACHINE, BOTH) + year.sum_of("heat_mwh", Role.CONVERTER)
    return made_mwh + year.sum_of("heat_mwh", Role.SOURCE, HEAT) + year.get("fed_in_heat_mwh")


def _useful_heat_mwh(year: Accounts) -> Numbers:
    return heat_produced_mwh(year) - year["heat_dumped_mwh"]


def solar_heat_share(year: Accounts) -> Numbers:
    return ratio(year.sum_of("heat_mwh", Role.SOURCE, HEAT) - year["solar_heat_dumped_mwh"], _useful_heat_mwh(year))


def chp_heat_share(year: Accounts) -> Numbers:
    """Solar heat is the first to be dumped, and the CHP's the next."""
    dumped_mwh = year["heat_dumped_mwh"] - year["solar_heat_dumped_mwh"]
    return ratio(np.maximum(year.sum_of("heat_mwh", Role.MACHINE, BOTH) - dumped_mwh, 0.0), _useful_heat_mwh(year))


def _pumped_mwh(year: Accounts) -> Numbers:
    return sum(year[f"{name}.heat_mwh"] for name, asset in year.assets.items() if asset.kind.lifts_heat)


def _heater_share(year: Accounts) -> Numbers:
    rest = np.maximum(1 - solar_heat_share(year) - chp_heat_share(year), 0.0)  # which a fixed feed-in shares
    return np.minimum(rest, ratio(year.sum_of("heat_mwh", Role.CONVERTER), _useful_heat_mwh(year)))


def heat_pump_heat_share(year: Accounts) -> Numbers:
    return _heater_share(year) * ratio(_pumped_mwh(year), year.sum_of("heat_mwh", Role.CONVERTER))


def boiler_heat_share(year: Accounts) -> Numbers:
    if any(asset.counts_as_boiler for asset in year.assets.values()):
        return _heater_share(year)
    return _heater_share(year) - heat_pump_heat_share(year)


def is_efficient_district_heating(renewable_share: Numbers, cogenerated_share: Numbers) -> Numbers:
    """By Directive 2012/27/EU: half the heat is renewable, three quarters cogenerated, or half a mix of both."""
    mixed = (np.minimum(renewable_share, cogenerated_share) > 1e-9) & (renewable_share + cogenerated_share >= 0.5)
    return (renewable_share >= 0.5) | (cogenerated_share >= 0.75) | mixed


def efficient_district_heating(year: Accounts) -> Numbers:
    renewable = solar_heat_share(year)
    if any(asset.kind.lifts_heat for asset in year.assets.values()):
        renewable = renewable + heat_pump_heat_share(year) * ratio(year["ambient_heat_mwh"], _pumped_mwh(year))
    return np.where(np.isnan(renewable), np.nan, is_efficient_district_heating(renewable, chp_heat_share(year)))
