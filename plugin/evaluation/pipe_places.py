"""The junction or pipe at which a heat net has one of its extremes."""

import pandas as pd

from pandahybrid.engine.water import layout as kinds
from pandahybrid.evaluation.heat_replay import HeatReplay

OF_PIPES = (
    "max_velocity_m_per_s",
    "min_pressure_bar",
    "max_pressure_bar",
    "min_pressure_difference_bar",
    "min_consumer_temperature_c",
    "max_return_temperature_c",
)


def place_of(replay: HeatReplay, kpi: str) -> tuple[str, int] | None:
    """The table and the row, in a replay of one step: of those that the figure is taken over, the one that has it."""
    tables = {name: table.iloc[0] for name, table in replay.tables.items()}
    elements, bar = replay.model.laid[replay.model.of_step[replay.steps[0]]].elements, tables["pressure"]
    elements = [e for e in elements if e.start in bar.index]
    if kpi == "max_velocity_m_per_s":
        found = tables["velocity"].abs()
    elif kpi == "min_consumer_temperature_c":
        found = tables["temperature"][[e.start for e in elements if e.is_consumer]]
    elif kpi == "max_return_temperature_c":
        found = tables["temperature"][[e.start for e in elements if kinds.PLANT <= e.kind <= kinds.SITE]]
    elif kpi == "min_pressure_difference_bar" and (links := [e for e in elements if e.kind >= kinds.FLOW_AND_HEAT]):
        found = pd.Series([bar[e.start] - bar[e.end] for e in links], [e.start for e in links])
    else:
        found = bar
    if (apart := (found - replay.timeseries[kpi].iloc[0]).abs().dropna()).empty:
        return None
    return "pipe" if kpi == "max_velocity_m_per_s" else "junction", int(apart.idxmin())
