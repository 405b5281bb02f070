"""A made-up district heating net of about 4 MW in northern Italy, and a year for it."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.constants import zero_Celsius
from scipy.interpolate import PchipInterpolator

__all__ = ["district_heating", "district_heating_profiles"]

_SUPPLY_K, _RETURN_K, _GROUND_K = (celsius + zero_Celsius for celsius in (85, 55, 10))
_BYPASS_KG_PER_S = 0.1
_SPACING_M = 150.0
_BRANCHES = {"west": (-1.0, 0.0), "north": (0.0, 1.0), "east": (1.0, 0.0)}
# Along each branch: the nominal width of the pipe to a substation, and the substation's peak in kW.
_SUBSTATIONS = ((100, 450), (100, 350), (80, 300), (65, 250))

_STAMPS = pd.date_range("2021-01-01", periods=8760, freq="h", tz="Etc/GMT-1", name="time")
_HOUR = _STAMPS.hour.to_numpy()
_SITE = (45.0, 8.0)  # degrees north and east
# PVGIS's typical year at the site.
_MONTHLY_GHI_KWH_PER_M2 = (47.8, 67.0, 118.6, 121.4, 149.8, 216.2, 205.2, 178.5, 135.5, 89.0, 60.6, 46.2)
_MONTHLY_AIR_C = (5.2, 7.0, 8.7, 12.4, 17.0, 22.5, 21.9, 22.1, 20.2, 15.0, 6.3, 4.1)
_LOW_SUN_W_PER_M2 = 50.0  # under a dimmer clear sky, a reading says little about the clouds
_SCALING_ROUNDS = 20
# From benchmarks/fit_district_heating.py.
FITTED_SUMMER_SHARE = 0.01
FITTED_HEATING_LIMIT_C = 12.3


def district_heating() -> Any:
    """A pandapipes multinet with no assets: "heat" has twelve substations at their peaks, and "power" one bus.

    Plant belongs at the bus "plant" and the junction "plant supply".
    """
    import pandapipes as ppi
    import pandapower as pp
    from pandapipes.multinet.create_multinet import add_nets_to_multinet, create_empty_multinet

    power = pp.create_empty_network("district heating power")
    pp.create_ext_grid(power, pp.create_bus(power, 15.0, name="plant", geodata=(0.0, 0.0)), name="grid")
    heat = ppi.create_empty_network("district heating", fluid="water")
    ppi.set_user_pf_options(heat, mode="bidirectional", iter=50)

    def junctions(name: str, place: tuple[float, float]) -> tuple[int, int]:
        supply = ppi.create_junction(heat, 7.0, _SUPPLY_K, name=f"{name} supply", geodata=place)
        return supply, ppi.create_junction(heat, 3.0, _RETURN_K, name=f"{name} return", geodata=place)

    plant = junctions("plant", (0.0, 0.0))
    ppi.create_circ_pump_const_pressure(heat, plant[1], plant[0], 7.0, 4.0, _SUPPLY_K, name="plant")
    for branch, (east, north) in _BRANCHES.items():
        last = plant
        for number, (width, peak_kw) in enumerate(_SUBSTATIONS, start=1):
            name, pipe = f"{branch} {number}", (f"ISOPLUS_DRE{width}_STD", _SPACING_M / 1000)
            here = junctions(name, (east * number * _SPACING_M, north * number * _SPACING_M))
            ppi.create_pipe(heat, last[0], here[0], *pipe, text_k=_GROUND_K, name=f"to {name}")
            ppi.create_pipe(heat, here[1], last[1], *pipe, text_k=_GROUND_K, name=f"from {name}")
            ppi.create_heat_consumer(heat, *here, peak_kw * 1000, treturn_k=_RETURN_K, name=name)
            last = here
        ppi.create_flow_control(heat, *last, _BYPASS_KG_PER_S, name=f"{branch} bypass")
    multinet = create_empty_multinet("district heating")
    add_nets_to_multinet(multinet, power=power, heat=heat)
    return multinet


def district_heating_profiles() -> pd.DataFrame:
    """An hourly year in Central European Time, for a site at 45° N, 8° E.

    `temp_air` (°C) follows the monthly means of PVGIS's typical year there. `heat_demand` (per unit) and
    `power_price` (per kWh) are modelled. `fitted_heat_demand` is the same model with the summer load and heating
    limit that the study `solar-district-heating` fits to its paper. `measured_ghi` (W/m²) and `measured_temp_air`
    (°C) have the weather of Greensboro, North Carolina, from NREL's TMY3 as pvlib ships it, brought to the site's
    sun and monthly means.
    """
    return pd.DataFrame(
        {
            "temp_air": _daily_air_c() + 4 * np.cos(2 * np.pi * (_HOUR - 15) / 24),
            "heat_demand": heat_demand(summer_share=0.07, heating_limit_c=17.0),
            "power_price": 0.048 + 0.028 * _peak(9, 2.5) + 0.036 * _peak(19, 2.5),
            "fitted_heat_demand": heat_demand(FITTED_SUMMER_SHARE, FITTED_HEATING_LIMIT_C),
            **_measured_weather(),
        },
        _STAMPS.copy(),
    )


def heat_demand(summer_share: float, heating_limit_c: float) -> np.ndarray:
    """Per unit of the peak: a flat summer load, and space heat by the degrees that the day is below the limit."""
    daytime = (_HOUR >= 5) & (_HOUR < 22)
    daily_shape = 0.2 + 0.35 * daytime + 0.45 * _peak(6, 2) + 0.3 * _peak(18, 2.5)
    space_heat = np.maximum(heating_limit_c - _daily_air_c(), 0) * daily_shape
    return summer_share + (1 - summer_share) * space_heat / space_heat.max()


def _peak(at_hour: float, width_hours: float) -> np.ndarray:
    return np.exp(-(((_HOUR - at_hour) / width_hours) ** 2))


def _daily_air_c() -> np.ndarray:
    mid_months = (np.arange(-1, 13) + 0.5) * 365 / 12
    return PchipInterpolator(mid_months, np.pad(_MONTHLY_AIR_C, 1, "wrap"))(np.arange(len(_STAMPS)) / 24)


@cache  # each case of a study asks anew
def _measured_weather() -> dict[str, np.ndarray]:
    """Greensboro's clouds before the site's sun. Hours match as they are: solar noon is 8 minutes apart."""
    import pvlib

    from pandahybrid.profiles import read_profiles

    year = read_profiles(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
    month, steps = _STAMPS.month.to_numpy() - 1, np.arange(len(_STAMPS))

    def clear_sky(stamps: pd.Index, latitude: float, longitude: float) -> np.ndarray:
        place = pvlib.location.Location(latitude, longitude, altitude=0)
        return place.get_clearsky(stamps + pd.Timedelta(minutes=30), "haurwitz")["ghi"].to_numpy()

    site = year.attrs["site"]
    clear_there, clear_here = clear_sky(year.index, site["latitude"], site["longitude"]), clear_sky(_STAMPS, *_SITE)
    lit = clear_there > _LOW_SUN_W_PER_M2
    ghi = clear_here * np.interp(steps, steps[lit], year["ghi"].to_numpy()[lit] / clear_there[lit])
    for _ in range(_SCALING_ROUNDS):  # what the clear sky cuts off in one round, duller hours take up in the next
        factor = 1000 * np.array(_MONTHLY_GHI_KWH_PER_M2) / np.bincount(month, ghi)
        ghi = np.minimum(ghi * factor[month], clear_here)
    air_c = year["temp_air"].to_numpy()
    warmer_k = _MONTHLY_AIR_C - np.bincount(month, air_c) / np.bincount(month)
    return {"measured_ghi": ghi, "measured_temp_air": air_c + warmer_k[month]}
