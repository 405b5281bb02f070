"""A system's gas net: what it faces at each step, and where its assets draw from it."""

from pandahybrid.elements.piped import linked_rows, pipe_net, pipe_nets
from pandahybrid.errors import InputError
from pandahybrid.pipes.gas import GasModel, heating_value_mj_per_kg
from pandahybrid.system.drivers import pipe_controls
from pandahybrid.system.inventory import Inventory


def gas_sinks(system: Inventory) -> dict[str, int]:
    """The sink of each asset that draws from the gas net."""
    sinks = {
        name: index for name, table, index, _ in linked_rows(system.net) if table == "sink" and name in system.assets
    }
    for name in sinks:
        heating_value_mj_per_kg(pipe_net(system.net, gas=True))
        if system.assets[name].values()["efficiency"] is None:
            raise InputError(
                f"{system.assets[name].label}: draws from the gas net, so its fuel needs an efficiency",
                owner=name,
                keys=["efficiency", "gas_junction"],
            )
    return sinks


def gas_model(system: Inventory, sinks: dict[str, int]) -> GasModel | None:
    """None without a gas net, and with several: no asset can draw from those, and only the stock run solves them."""
    if len(nets := pipe_nets(system.net, gas=True)) != 1:
        return None
    controlled, _ = pipe_controls(nets[0], system.clock)
    for name, sink in sinks.items():
        if ("sink", sink, "mdot_kg_per_s") in controlled:
            raise InputError(
                f"{system.assets[name].label} draws the gas that it burns, so no ConstControl may set that"
            )
    return GasModel(nets[0], list(sinks.values()), {cell: s.factor * s.values for cell, s in controlled.items()})
