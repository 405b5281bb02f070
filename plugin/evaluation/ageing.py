"""Which of the project's years have to be simulated."""

from collections.abc import Collection

import numpy as np

from pandahybrid.errors import InputError
from pandahybrid.system.system import System

GROWTH = "economics.load_growth_percent_per_year"
HEAT_GROWTH = "economics.heat_growth_percent_per_year"
DEGRADATION = "degradation_percent_per_year"


def ageing_assets(system: System, keys: Collection[str]) -> list[str]:
    return [n for n, asset in system.assets.items() if asset.given.get(DEGRADATION) or f"{n}.{DEGRADATION}" in keys]


def simulated_years(system: System, keys: Collection[str]) -> np.ndarray:
    """The first alone if nothing changes with time. Otherwise the last too, and those on either side of
    each renewal of an ageing asset: one of these is the worst, and costs change smoothly between them.
    """
    ageing = ageing_assets(system, keys)
    if not (ageing or any(key in keys or system.economics.get(key.partition(".")[2]) for key in (GROWTH, HEAT_GROWTH))):
        return np.array([1])
    for key in ("economics.years", *(f"{name}.life_years" for name in ageing)):
        if key in keys:
            raise InputError(
                f"{key} cannot vary together with load growth or degradation: it sets the years to simulate"
            )
    last = system.values({})["economics"]["years"]
    years = {1, last}
    for name in ageing:
        life: float = system.assets[name].given.get("life_years") or last
        renewals = np.ceil(np.arange(life, last - 1 + 1e-9, life) - 1e-9).astype(int).tolist()
        years |= {*renewals, *(year + 1 for year in renewals)}
    return np.array(sorted(years))
