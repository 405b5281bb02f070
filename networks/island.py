"""A small island's feeder, and a year of weather and load for it."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pandahybrid.networks.rts import rts_load

__all__ = ["island", "island_profiles"]

POWER_FACTOR = 0.92
_POWER_FACTOR_SPREAD = 0.05

_PLACES_KM = {
    "power house": (0.0, 0.0),
    "harbour": (0.7, -0.4),
    "town": (1.6, 0.5),
    "airstrip": (3.1, 1.7),
    "wind farm": (6.2, 3.4),
}
_CABLE, _OVERHEAD = "NA2XS2Y 1x95 RM/25 6/10 kV", "34-AL1/6-ST1A 10.0"
_LINES = (
    ("power house", "harbour", _CABLE),
    ("power house", "town", _OVERHEAD),
    ("town", "airstrip", _OVERHEAD),
    ("airstrip", "wind farm", _OVERHEAD),
)
_SUBSTATIONS = (  # place, transformer in MVA, peak load in MW
    ("harbour", 0.25, 0.16),
    ("town", 0.4, 0.23),
    ("airstrip", 0.25, 0.06),
)


def island() -> Any:
    """A radial 10 kV feeder with three substations and a peak load of 450 kW. It has no assets.

    Loads hold their peaks at a power factor of 0.92. Plant belongs at the buses "power house", "airstrip"
    and "wind farm", which is 7 km out. The `ext_grid` at the power house only holds the voltage.
    """
    import pandapower as pp

    net = pp.create_empty_network("island")
    buses = {
        name: pp.create_bus(net, 10.0, name=name, geodata=(1000 * east, 1000 * north))
        for name, (east, north) in _PLACES_KM.items()
    }
    pp.create_ext_grid(net, buses["power house"], vm_pu=1.02, name="voltage reference")
    for start, end, conductor in _LINES:
        length_km = round(math.dist(_PLACES_KM[start], _PLACES_KM[end]), 2)
        pp.create_line(net, buses[start], buses[end], length_km, conductor, name=f"{start} to {end}")
    for place, sn_mva, peak_mw in _SUBSTATIONS:
        east, north = _PLACES_KM[place]
        low = pp.create_bus(net, 0.4, name=f"{place} 0.4 kV", geodata=(1000 * east + 100, 1000 * north - 200))
        pp.create_transformer(net, buses[place], low, f"{sn_mva} MVA 10/0.4 kV", name=place)
        pp.create_load(net, low, peak_mw, peak_mw * _kvar_per_kw(POWER_FACTOR), name=place)
    return net


def island_profiles(seed: int = 0) -> pd.DataFrame:
    """An hourly year at Sand Point, Alaska, from NREL's TMY3 as pvlib ships it, with the island's load.

    The weather is `ghi`, `dni`, `dhi` (W/m²), `temp_air` (°C) and `wind_speed` (m/s at 10 m). `demand` is the
    year of the IEEE Reliability Test System, with its first day again as the 365th. `reactive_demand`
    multiplies the loads' kvar, so that each hour's power factor is drawn evenly from 0.92 ± 5 %.
    """
    import pvlib

    from pandahybrid.profiles import read_profiles

    year = read_profiles(Path(pvlib.__file__).parent / "data" / "703165TY.csv")
    demand = np.resize(rts_load(), len(year))
    deviation = np.random.default_rng(seed).uniform(-_POWER_FACTOR_SPREAD, _POWER_FACTOR_SPREAD, len(year))
    reactive = demand * _kvar_per_kw(POWER_FACTOR * (1 + deviation)) / _kvar_per_kw(POWER_FACTOR)
    return year.assign(demand=demand, reactive_demand=reactive)


def _kvar_per_kw(power_factor: Any) -> Any:
    return np.tan(np.arccos(power_factor))
