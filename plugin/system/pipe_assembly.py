"""Add a heat net to a plant: its state with idle sites, its sites, and its pumps."""

from functools import partial
from typing import Any

import numpy as np

from pandahybrid.elements.piped import pump_bus
from pandahybrid.elements.roles import Role
from pandahybrid.engine.inputs import PIPE_QUANTITIES
from pandahybrid.engine.records import NOWHERE, Pump, Unit
from pandahybrid.engine.state import Plant
from pandahybrid.engine.water_state import PipeState
from pandahybrid.pipes.model import HeatModel
from pandahybrid.system.columns import InputColumns
from pandahybrid.system.inventory import Values
from pandahybrid.system.system import System


def _demand_columns(model: HeatModel) -> np.ndarray:
    return np.column_stack([np.arange(model.steps), model.given_mw + model.usual_mw, model.usual_mw])


def add_pipes(
    system: System, values: Values, plant: Plant, columns: InputColumns, records: dict[str, Any], is_stock: bool
) -> HeatModel:
    """`records` has the heat plant and the pumps that are assets. Under pandapipes, each step is solved as it comes."""
    piping, pipes, factor = system.piping, plant.pipes, plant.heat.factor
    assert piping is not None
    model, sites, key = piping.model(values), piping.sites(values), piping.key(values, False)
    pipes.column = columns.add(("pipes", key), partial(_demand_columns, model), PIPE_QUANTITIES)
    if np.ptp(factor) == 0 and not is_stock:
        idle = partial(piping.idle_states, values, float(np.max(factor)))
        pipes.idle_column = columns.add(("idle pipes", key, float(np.max(factor))), idle, len(PipeState.types))
    pipes.is_live, pipes.per_efficiency = (
        bool(sites) or not pipes.idle_column,
        1 / piping.settings(values)["pump_efficiency"],
    )
    if pipes.is_live:
        pipes.water = model.works.blank_water()
    for number, assets in enumerate(sites.values(), 1):
        for asset in assets:
            records[asset.name].site = number
    return model


def add_pumps(system: System, values: Values, plant: Plant, records: dict[str, Any], bus_of: dict[Unit, int]) -> None:
    """One for each bus. The first asset is the plant's."""
    assert system.piping is not None
    pumps = plant.pipes.pumps = [records[asset.name] for asset in system.in_role(Role.PUMP)]
    for site, assets in zip(plant.pipes.water.sites, system.piping.sites(values).values(), strict=False):
        bus = pump_bus([values[asset.name] for asset in assets])
        if bus is not None and bus not in map(bus_of.get, pumps):
            system.check_placed(assets[0], bus)
            pumps.append(Pump(row=NOWHERE))
            bus_of[pumps[-1]] = bus
        site.pump = 0 if bus is None else [*map(bus_of.get, pumps)].index(bus)
