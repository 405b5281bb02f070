"""Assets at junctions: their native elements in the heat and gas nets.

A heat load is a `heat_consumer`, and any other heat asset a `circ_pump_mass`. An asset that has a bus
too keeps its parameters in the power net, and its pipe-side rows name it in `LINK_COLUMN`. Junctions
are read from the native rows alone, so that they follow pandapipes' own re-indexing.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from scipy.constants import zero_Celsius

from pandahybrid.elements.nets import Net, is_pipe_net, members
from pandahybrid.elements.roles import Role
from pandahybrid.errors import InputError
from pandahybrid.typedefs import Setting, Settings

LINK_COLUMN = "hybrid_of"
JUNCTION_COLUMNS = {
    "circ_pump_mass": {"junction": "flow_junction", "return_junction": "return_junction"},
    "heat_consumer": {"junction": "from_junction", "return_junction": "to_junction"},
    "sink": {"gas_junction": "junction"},
}
#: What a profile multiplies: the first of these that the row has.
PROFILED_CELLS = {
    "heat_consumer": ("qext_w", "controlled_mdot_kg_per_s"),
    "heat_exchanger": ("qext_w",),
    "sink": ("mdot_kg_per_s",),
}
DRAW = "a store that charges (pandahybrid)"  # the name of a consumer that is there for one step
JUNCTIONS = ("junction", "return_junction", "gas_junction")


def pipe_nets(net: Net, gas: bool) -> list[Net]:
    found = list(filter(is_pipe_net, members(net)))
    if is_pipe_net(net) and net.get("fluid") is None:
        raise InputError('the pipe net has no fluid; give it one with pandapipes.create_fluid_from_lib(net, "water")')
    return [member for member in found if member.get("fluid") is not None and bool(member.fluid.is_gas) == gas]


def pipe_net(net: Net, gas: bool = False) -> Net:
    """The heat net, or the gas net; None if there is none."""
    if len(found := pipe_nets(net, gas)) > 1:
        raise InputError(f"a multinet with {len(found)} {'gas' if gas else 'heat'} nets is not supported")
    return found[0] if found else None


def linked_rows(net: Net) -> Iterator[tuple[str, str, int, dict[str, Any]]]:
    """The asset's name, and the table, index and cells of each row that stands for one."""
    for member in filter(is_pipe_net, members(net)):
        for table in JUNCTION_COLUMNS.keys() & member.keys():
            if LINK_COLUMN in member[table].columns:
                for index, row in member[table].to_dict("index").items():
                    if isinstance(row[LINK_COLUMN], str):
                        yield row[LINK_COLUMN], table, index, row


def junctions_of(table: str, row: Mapping[str, Any]) -> dict[str, int]:
    return {name: int(row[column]) for name, column in JUNCTION_COLUMNS.get(table, {}).items()}


def plant_junctions(heat: Net) -> tuple[int, int | None] | None:
    """The supply and the return of the first that holds both pressure and temperature. An ext_grid has no return."""
    for table in ("circ_pump_pressure", "circ_pump_mass", "ext_grid"):
        rows = heat.get(table, pd.DataFrame(columns=["in_service", "type"]))
        if len(rows := rows[rows.in_service.astype(bool) & (rows["type"] == "pt")]):
            if table == "ext_grid":
                return int(rows.junction[rows.t_k.idxmax()]), None
            return int(rows.flow_junction.iloc[0]), int(rows.return_junction.iloc[0])
    return None


def pump_bus(site: list[Settings]) -> int | None:
    """Where the pump draws power that serves assets with these values."""
    return next((own[key] for key in ("pump_bus", "bus") for own in site if own.get(key) is not None), None)


def drop_draws(heat: Net) -> None:
    if "heat_consumer" in heat and (are_draws := heat.heat_consumer["name"] == DRAW).any():
        heat["heat_consumer"] = heat.heat_consumer[~are_draws].copy()


def check_junctions(net: Net, role: Role, values: dict[str, Setting], owner: str) -> None:
    """Also fills in a `return_junction` that was left out."""
    if "return_junction" in values and "junction" not in values:
        raise InputError(f"{owner}: return_junction needs a junction", keys=["return_junction"])
    for name in JUNCTIONS:
        if name in values:
            carrier = "gas" if name == "gas_junction" else "heat"
            if (member := pipe_net(net, carrier == "gas")) is None:
                raise InputError(
                    f"{owner}: {name} needs a pandapipes multinet with a {carrier} net, or such a net alone",
                    keys=[name],
                )
            if values[name] not in member.junction.index:
                raise InputError(f"{owner}: the {carrier} net has no junction {values[name]}", keys=[name])
    if "junction" in values:
        heat = pipe_net(net)
        if role is not Role.DEMAND and plant_junctions(heat) == (values["junction"], None):
            for name in JUNCTIONS[:2]:  # there it is part of the plant, and needs no row
                values.pop(name, None)
        elif values.setdefault("return_junction", None) is None:
            values["return_junction"] = return_of(heat, values["junction"], owner)
        if "junction" in values and values["junction"] == values["return_junction"]:
            raise InputError(f"{owner}: junction and return_junction must differ", keys=["return_junction"])


def return_of(heat: Net, junction: int, owner: str) -> int:
    if junction not in heat.junction.index:
        raise InputError(f"{owner}: the heat net has no junction {junction}", keys=["junction"])
    for table in ("circ_pump_pressure", "circ_pump_mass"):
        if table in heat and len(behind := heat[table].return_junction[heat[table].flow_junction == junction]):
            return int(behind.iloc[0])
    across = junction
    for table in ("heat_consumer", "flow_control", "heat_exchanger", "flow_control"):  # the last three may be in a row
        if table in heat and len(ends := heat[table].to_junction[heat[table].from_junction == across]):
            across = int(ends.iloc[0])
            if table == "heat_consumer":
                break
    if across != junction:
        return across
    name = str(heat.junction.name[junction])
    twins = heat.junction.index[heat.junction.name == name.replace("supply", "return")]
    if "supply" in name and len(twins) == 1:
        return int(twins[0])
    raise InputError(
        f"{owner}: needs a return_junction, since none plainly belongs to junction {junction}. "
        "An open net has no return, and so no plant but the central one",
        keys=["junction"],
    )


def add_heat_row(net: Net, role: Role, name: str, in_service: bool, values: Settings) -> tuple[Net, str, int]:
    """A pump starts with no flow: the controller sets that of a site, and the plant's own moves the rest."""
    import pandapipes

    heat, common = pipe_net(net), {"name": name, "in_service": in_service}
    assert heat is not None
    supply, back = values["junction"], values["return_junction"]
    if role is Role.DEMAND:
        return_k = values["return_temperature_c"] + zero_Celsius
        index = pandapipes.create_heat_consumer(
            heat, supply, back, 1e6 * values["heat_mw"], treturn_k=return_k, **common
        )
        return heat, "heat_consumer", index
    supply_k = heat.junction.tfluid_k[supply]
    index = pandapipes.create_circ_pump_const_mass_flow(heat, back, supply, None, 0.0, supply_k, "t", **common)
    return heat, "circ_pump_mass", index


def add_gas_row(net: Net, name: str, junction: int) -> tuple[Net, str, int]:
    import pandapipes

    gas = pipe_net(net, gas=True)
    return gas, "sink", pandapipes.create_sink(gas, junction, 0.0, name=name)


def move_asset(net: Net, role: Role, name: str, row: tuple[str, int] | None, values: dict[str, Setting]) -> None:
    """To other junctions of the heat net. `row` is the asset's own, if it has that there."""
    rows = (found[1:3] for found in linked_rows(net) if found[0] == name and found[1] != "sink")
    if (row := row or next(rows, None)) is None:
        heat, table, index = add_heat_row(net, role, name, True, values)
        heat[table][LINK_COLUMN] = (
            heat[table].get(LINK_COLUMN, pd.Series(None, heat[table].index, object)).astype(object)
        )
        heat[table].loc[index, LINK_COLUMN] = name
        return
    for parameter, column in JUNCTION_COLUMNS[row[0]].items():
        pipe_net(net)[row[0]].loc[row[1], column] = values[parameter]
