"""Checks of an asset's values against each other, and the defaults that depend on other values.

A value may be an array with an entry for each design; None means left out.
"""

from collections.abc import Callable

import numpy as np

from pandahybrid.errors import InputError
from pandahybrid.typedefs import Numbers, Setting

DIESEL_KG_PER_L = 2.68
GAS_KG_PER_KWH = 0.2
MOST_CONDENSING = 1.3  # the higher heating value over the lower, of the wettest wood chips
TYPICAL_USE = "typical_use"  # among a unit's values: in words, a use of fuel that its price made us assume
_LITRE_CURVE = ("fuel_l_per_kw_hour", "fuel_l_per_kwh")
_NEED_THE_SUN = {"sky_model": "isotropic", "tracker": "none", "reflection": "none"}  # unless they are these
_DAILY_STAY = ("arrive_hour", "leave_hour", "energy_mwh")
_EMISSIONS = ("emissions_kg_per_l", "emissions_kg_per_kwh_fuel", "emissions_kg_per_kwh")


def _given(values: dict[str, Setting], *names: str) -> list[str]:
    return [name for name in names if values[name] is not None]


def _exactly_one(values: dict[str, Setting], owner: str, *names: str) -> None:
    if len(given := _given(values, *names)) != 1:
        found = f"not {' and '.join(given)}" if given else "but has none"
        raise InputError(f"{owner}: needs one of {', '.join(names)}, {found}", owner=owner, keys=given)


def _require(holds: Numbers, owner: str, problem: str, *keys: str) -> None:
    if holds is not True and not np.all(holds):
        raise InputError(f"{owner}: {problem}", owner=owner, keys=keys)


def one_source_of_sun(values: dict[str, Setting], owner: str) -> None:
    _exactly_one(values, owner, "profile", "irradiance", "ghi", "monthly_ghi_kwh_per_m2")
    if source := _given(values, "profile", "irradiance"):
        by_angle = [name for name, unset in _NEED_THE_SUN.items() if values.get(name, unset) != unset]
        by_angle += ["ground_coverage_ratio"] * (values.get("ground_coverage_ratio") is not None)
        problem = f"{source[0]} does not say where the light comes from, so it takes no {' or '.join(by_angle)}"
        _require(not by_angle, owner, f"{problem}; give ghi in its place", *by_angle)
    if values["profile"] is not None:
        _require(values.get("wind_speed") is None, owner, "has a profile, so it takes no wind_speed", "wind_speed")


def _one_source_of_density(values: dict[str, Setting], owner: str) -> None:
    given = _given(values, "air_density_kg_per_m3", "temp_air", "altitude_m", "pressure_hpa")
    if values["profile"] is not None:
        _require(not given, owner, f"has a profile, so it takes no {' or '.join(given)}; give wind_speed", *given)
    if "air_density_kg_per_m3" in given:
        _require(len(given) == 1, owner, f"has air_density_kg_per_m3, so it takes no {' or '.join(given[1:])}", *given)
    if "pressure_hpa" in given:
        _require("altitude_m" not in given, owner, "has pressure_hpa, so it takes no altitude_m", "altitude_m")
        _require("temp_air" in given, owner, "pressure_hpa needs temp_air", "pressure_hpa")


def one_source_of_wind(values: dict[str, Setting], owner: str) -> None:
    _exactly_one(values, owner, "profile", "wind_speed")
    _one_source_of_density(values, owner)
    cut_in, rated, cut_out = (values[f"{name}_m_per_s"] for name in ("cut_in", "rated", "cut_out"))
    if isinstance(values["curve"], str):
        _require(
            (cut_in < rated) & (rated <= cut_out),
            owner,
            "needs cut_in_m_per_s < rated_m_per_s <= cut_out_m_per_s",
            "cut_in_m_per_s",
            "rated_m_per_s",
            "cut_out_m_per_s",
        )
    else:
        _require(np.array(values["curve"])[:, 1] <= 1.5, owner, "curve must give the output per unit of p_mw", "curve")


def one_source_of_cop(values: dict[str, Setting], owner: str) -> None:
    _exactly_one(values, owner, "cop", "source_temperature_c")


def one_source_of_stays(values: dict[str, Setting], owner: str) -> None:
    daily = _given(values, *_DAILY_STAY)
    if values["stays"] is not None:
        _require(not daily, owner, f"has a table of stays, so it takes no {' or '.join(daily)}", *daily)
    elif lacking := [name for name in _DAILY_STAY if name not in daily]:
        raise InputError(f"{owner}: needs {', '.join(lacking)}, or else a table of stays")


def charge_within_bounds(values: dict[str, Setting], owner: str) -> None:
    low, high, start = values["min_soc_percent"], values["max_soc_percent"], values["soc_percent"]
    _require(low <= high, owner, "min_soc_percent is above max_soc_percent", "min_soc_percent", "max_soc_percent")
    if start is not None:
        _require(
            (low <= start) & (start <= high),
            owner,
            "soc_percent is outside min_soc_percent to max_soc_percent",
            "soc_percent",
        )


def backup_at_node(values: dict[str, Setting], owner: str) -> None:
    problem = "backup_percent needs a node, since the heat rule sets the stores of the main one"
    _require(values["backup_percent"] is None or values["node"] is not None, owner, problem, "backup_percent")


def window_fits_an_hour(values: dict[str, Setting], owner: str) -> None:
    """So that no window lies in two periods."""
    problem = "demand_window_minutes must divide an hour, as 5, 10, 15, 30 and 60 do"
    _require(60 % values["demand_window_minutes"] == 0, owner, problem, "demand_window_minutes")


def battery_power(values: dict[str, Setting], owner: str) -> None:
    if values["sn_mva"] is None:
        values["sn_mva"] = values["max_e_mwh"] * (1.0 if values["c_rate"] is None else values["c_rate"])
    if values["charge_controller_mw"] is None:
        values["charge_controller_mw"] = values["sn_mva"]


def genset_power(values: dict[str, Setting], owner: str) -> None:
    values["p_mw"] = values["sn_mva"] * values["power_factor"]


def chp_power(values: dict[str, Setting], owner: str) -> None:
    values["sn_mva"] = values["p_mw"] / values["power_factor"]


def typical_fuel(
    litres: tuple[float, float], efficiency: float, liquid: bool
) -> Callable[[dict[str, Setting], str], None]:
    """Fuel is counted in litres, as energy, or both. Whichever is priced but not given is typical."""

    def complete(values: dict[str, Setting], owner: str) -> None:
        per_litre = _given(values, "fuel_price_per_l", "emissions_kg_per_l")
        per_kwh = _given(values, "fuel_price_per_kwh", "emissions_kg_per_kwh_fuel", "fuel_kwh_per_kw_hour")
        if not _given(values, "efficiency", *_LITRE_CURVE):
            takes_litres = bool(per_litre or (liquid and not per_kwh))
            if takes_litres:
                values.update(zip(_LITRE_CURVE, litres, strict=True))
            else:
                values["efficiency"] = efficiency
            if takes_litres != liquid:  # and so not what its kind burns by default
                assumed = " and ".join(f"{key}={values[key]:g}" for key in _given(values, "efficiency", *_LITRE_CURVE))
                values[TYPICAL_USE] = f"it has {(per_litre or per_kwh)[0]} but no use of fuel, so it gets {assumed}"
        in_litres, as_energy = bool(_given(values, *_LITRE_CURVE)), values["efficiency"] is not None
        _require(in_litres or not per_litre, owner, f"{' and '.join(per_litre)} needs fuel_l_per_kwh", *per_litre)
        _require(as_energy or not per_kwh, owner, f"{' and '.join(per_kwh)} needs an efficiency", *per_kwh)
        if not _given(values, *_EMISSIONS):
            values.update({_EMISSIONS[0]: DIESEL_KG_PER_L} if in_litres else {_EMISSIONS[1]: GAS_KG_PER_KWH})
        for name in (*_LITRE_CURVE, *_EMISSIONS, "fuel_price_per_l", "fuel_price_per_kwh", "fuel_kwh_per_kw_hour"):
            values[name] = 0.0 if values[name] is None else values[name]
        for name in ("fuel_curve", "heat_curve"):
            if values.get(name) is not None:
                _require(
                    values[name][-1] == [100, 100], owner, f"{name} must end at [100, 100], which is full load", name
                )

    return complete


def boiler_fuel(values: dict[str, Setting], owner: str) -> None:
    if values["bus"] is None:
        typical_fuel((0.0, 0.11), 0.9, liquid=False)(values, owner)
        return
    fuel = _given(values, *(name for name in values if name.startswith(("fuel_", "emissions_", "gas_", "escalation_"))))
    _require(not fuel, owner, f"has a bus, so it is electric and takes no {' or '.join(fuel)}", "bus")
    if values["efficiency"] is None:
        values["efficiency"] = 0.99
    _require(values["efficiency"] <= 1, owner, "is electric, so its efficiency is at most 1", "efficiency")
