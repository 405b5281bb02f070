"""The lowest pressure that a year's fuel leaves in the gas net."""

import math
from dataclasses import replace

import pandas as pd

from pandahybrid.errors import SimulationError
from pandahybrid.evaluation.years import Year
from pandahybrid.kpis.catalogue import GAS_PRESSURE
from pandahybrid.pipes.gas import LowestPressure
from pandahybrid.system.system import System


def lowest_gas_pressure(system: System, timeseries: pd.DataFrame, solves_all: bool = False) -> LowestPressure:
    assert system.gas is not None
    fuel_mw = timeseries[[f"{name}.fuel_mw" for name in system.gas_sinks]].to_numpy(float)
    return system.gas.lowest(fuel_mw, system.clock.stamps.get_indexer(timeseries.index), solves_all)


def with_gas_pressure(system: System, year: Year, repetitions: Year | None = None) -> Year:
    """The gas net does not limit the dispatch, so the year stands even if it fails. The stock run has solved it."""
    try:
        lowest = year.gas or lowest_gas_pressure(system, (repetitions or year).timeseries)
    except SimulationError as error:
        return replace(year, totals=year.totals | {GAS_PRESSURE: math.nan}, gas_fault=str(error))
    return replace(year, totals=year.totals | {GAS_PRESSURE: lowest.bar}, gas=lowest)
