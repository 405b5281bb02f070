"""The controller that replays a solved schedule."""

from typing import Any

import numpy as np

from pandahybrid.controllers.dispatch import Dispatch
from pandahybrid.elements.assets import read_assets
from pandahybrid.elements.nets import Net
from pandahybrid.elements.roles import Role
from pandahybrid.errors import InputError
from pandahybrid.kpis.catalogue import KPIS
from pandahybrid.scheduling.nets.planning import Plan, Replayable
from pandahybrid.system.system import split_key

_ENERGIES = ("losses", "unserved", "pipe_losses", "pump", "heat_unserved", "ev_unserved")


class Replay(Dispatch):
    """Give each unit its set-point from `schedule`, the result of `pandahybrid.schedule`.

    Run it with `run_timeseries(net, schedule.steps)`. The grid takes up what the schedule did not foresee;
    on an island, the generators and batteries do. The schedule is saved with the net.
    """

    def __init__(
        self,
        net: Net,
        schedule: Replayable,
        *,
        in_service: bool = True,
        order: float = 0,
        level: float | list[float] = 0,
    ) -> None:
        if not isinstance(schedule, Replayable):
            raise InputError(f"Replay takes the result of pandahybrid.schedule, not a {type(schedule).__name__}")
        assets = {asset.name: asset for asset in read_assets(net)}
        for key, value in schedule.design.items():
            name, parameter = split_key(key)
            if name in assets and (own := assets[name].values()[parameter]) != value:
                raise InputError(f"the schedule is for {key} = {value}, but the net has {own}; set it there first")
        plan, islanded = schedule.for_replay()
        options: dict[str, Any] = {"islanded": islanded, "keep_limits": plan.keeps_limits or None}
        super().__init__(net, "optimal", in_service=in_service, order=order, level=level, **options)
        self.plan = plan.stored()

    def report(self) -> dict[str, float]:
        """What the networks made of the steps of the last run: their extremes, and energies in sum.

        `largest_deviation_mw` is the furthest that a generator, CHP unit or heater was from its set-point.
        """
        table, plan = self.timeseries.dropna(axis=1, how="all"), Plan.restored(self.plan)
        assert self._session is not None
        system = self._session.system
        found = {"steps": len(table)}
        for kpi in (kpi for kpi in KPIS.values() if kpi.needs_networks and kpi.column in table):
            found[kpi.name] = table[kpi.column].min() if kpi.more_is_better else table[kpi.column].max()
        for name in (name for name in _ENERGIES if f"{name}_mw" in table):
            found[f"{name}_mwh"] = table[f"{name}_mw"].sum() * system.clock.step_hours
        rows, deviations = np.searchsorted(plan.steps, system.clock.stamps.get_indexer(table.index)), [0.0]
        for name, asset in system.assets.items():
            if f"{name}.mw" in plan.blocks[0].columns:
                planned_mw = np.concatenate([block.columns[f"{name}.mw"] for block in plan.blocks])[rows]
                column = "p_mw" if asset.role is Role.MACHINE else "heat_mw"
                deviations.append((table[f"{name}.{column}"] - planned_mw).abs().max())
        return {name: float(value) for name, value in found.items()} | {"largest_deviation_mw": float(max(deviations))}

    def __repr__(self) -> str:
        return f"Replay of {len(Plan.restored(self.plan).steps):,} steps"
