"""Check one design against pandapipes' own pipe flows."""

import copy

import numpy as np
import pandas as pd

from pandahybrid.errors import unknown
from pandahybrid.evaluation.gas_pressure import lowest_gas_pressure
from pandahybrid.evaluation.heat_replay import HeatReplay
from pandahybrid.kpis.catalogue import GAS_PRESSURE, LATER_YEAR
from pandahybrid.pipes.running import naming_step, run_pipeflow
from pandahybrid.system.system import System

_TYPICAL_STEPS = 12
_COLUMNS = {
    "losses_mw": "pipe_losses_mw",
    "plant_mw": "plant_heat_mw",
    "consumer_c": "min_consumer_temperature_c",
    "min_pressure_bar": "min_pressure_bar",
    "velocity_m_per_s": "max_velocity_m_per_s",
    "difference_bar": "min_pressure_difference_bar",
    "return_c": "max_return_temperature_c",
}


def _telling_rows(ours: pd.DataFrame) -> np.ndarray:
    """Where a quantity is highest or lowest, and some spread evenly over the load duration curve."""
    by_load, table = np.argsort(ours.produced_mw.to_numpy(), kind="stable"), ours.to_numpy()
    typical = by_load[((np.arange(_TYPICAL_STEPS) + 0.5) / _TYPICAL_STEPS * len(by_load)).astype(int)]
    return np.unique([*table.argmin(axis=0), *table.argmax(axis=0), *typical])


def _check_heat(replay: HeatReplay, all_steps: bool) -> dict[str, float]:
    series = replay.timeseries
    ours = pd.DataFrame({name: series[column].to_numpy() for name, column in _COLUMNS.items()})
    ours["produced_mw"] = ours.plant_mw + replay.sites_mw.clip(0).sum(axis=1)
    rows, net, found = np.arange(len(ours)) if all_steps else _telling_rows(ours), replay.piping.net, []
    for row in rows.tolist():
        trial, step = copy.copy(net), int(replay.steps[row])
        trial.update({table: net[table].copy() for table in replay.piping.tables()})
        own_pump_mw, point = replay.solve(row)["pump_mw"], replay.stock_point(row)
        for (table, index, column), course in replay.piping.courses.items():
            trial[table].loc[index, column] = trial[table][column].dtype.type(
                course.over(len(replay.model.of_step))[step]
            )
        point.write(trial)
        with naming_step(step):
            run_pipeflow(trial, "heat net")
            state, missed_k = point.read(trial)
        found.append(state | {"missed_k": missed_k, "own_pump_mw": own_pump_mw})
    real, ours = pd.DataFrame(found, index=rows), ours.loc[rows]
    miss = (ours - real).abs().max()
    return {
        "steps_checked": len(rows),
        "heat_produced_error_percent": 100
        * abs((ours.losses_mw - real.losses_mw).sum())
        / max(ours.produced_mw.sum(), 1e-6),
        "losses_error_mw": miss.losses_mw,
        "pump_error_mw": (real.pump_mw - real.own_pump_mw).abs().max() / replay.pump_efficiency,
        "consumer_temperature_error_k": miss.consumer_c,
        "return_temperature_error_k": max(real.missed_k.max(), miss.return_c),
        "pressure_error_bar": max(miss.min_pressure_bar, miss.difference_bar),
        "velocity_error_m_per_s": miss.velocity_m_per_s,
        "min_consumer_temperature_c": real.consumer_c.min(),
        "min_pressure_bar": real.min_pressure_bar.min(),
        "max_velocity_m_per_s": real.velocity_m_per_s.max(),
    }


def check_pipes(system: System, replay: HeatReplay | None, timeseries: pd.DataFrame, steps: str) -> dict[str, float]:
    if steps not in ("typical", "all"):
        raise unknown("choice of steps", steps, ("typical", "all"))
    found = _check_heat(replay, steps == "all") if replay else {}
    if system.gas:
        found[GAS_PRESSURE] = lowest_gas_pressure(system, timeseries, steps == "all").bar
    return {name: float(value) for name, value in found.items()}


def other_extreme_year(by_year: pd.DataFrame) -> int | None:
    """That whose flows differ most from the first year's. With growth, each figure is worst in one of the two."""
    if "max_velocity_m_per_s" not in by_year:
        return None
    velocities = by_year.max_velocity_m_per_s
    gaps = (velocities - velocities.iloc[0]).abs().fillna(0.0)
    return int(gaps.idxmax()) if gaps.max() > 1e-3 * velocities.iloc[0] else None


def worse_of(first: dict[str, float], later: dict[str, float], year: int) -> dict[str, float]:
    found = {name: (min if name.startswith("min_") else max)(value, later[name]) for name, value in first.items()}
    return found | {"steps_checked": first["steps_checked"] + later["steps_checked"], LATER_YEAR: float(year)}
