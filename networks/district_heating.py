"""A made-up district heating net of about 4 MW in northern Italy, and a year for it."""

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
# PVGIS's typical year at 45° N, 8° E.
_MONTHLY_AIR_C = (5.2, 7.0, 8.7, 12.4, 17.0, 22.5, 21.9, 22.1, 20.2, 15.0, 6.3, 4.1)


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
    """An hourly year in Central European Time: `temp_air` (°C), `heat_demand` (per unit) and `power_price` (per kWh).

    The air follows the monthly means of PVGIS's typical year at 45° N, 8° E. Demand and price are modelled.
    """
    stamps = pd.date_range("2021-01-01", periods=8760, freq="h", tz="Etc/GMT-1", name="time")
    hour, day = stamps.hour.to_numpy(), np.arange(len(stamps)) / 24

    def peak(at_hour: float, width_hours: float) -> np.ndarray:
        return np.exp(-(((hour - at_hour) / width_hours) ** 2))

    mid_months = (np.arange(-1, 13) + 0.5) * 365 / 12
    daily_c = PchipInterpolator(mid_months, np.pad(_MONTHLY_AIR_C, 1, "wrap"))(day)
    daytime = (hour >= 5) & (hour < 22)
    space_heat = np.maximum(17 - daily_c, 0) * (0.2 + 0.35 * daytime + 0.45 * peak(6, 2) + 0.3 * peak(18, 2.5))
    hot_water = 0.07
    return pd.DataFrame(
        {
            "temp_air": daily_c + 4 * np.cos(2 * np.pi * (hour - 15) / 24),
            "heat_demand": hot_water + (1 - hot_water) * space_heat / space_heat.max(),
            "power_price": 0.048 + 0.028 * peak(9, 2.5) + 0.036 * peak(19, 2.5),
        },
        stamps,
    )
