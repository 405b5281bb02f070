"""A net as planners have it, with no dispatch and perhaps no profiles or plant, made fit to run."""

import numpy as np
import pandas as pd

from pandahybrid.controllers import GridFirst
from pandahybrid.elements import kinds
from pandahybrid.elements.assets import KIND_COLUMN, Asset, add_asset, read_assets
from pandahybrid.elements.nets import Net, members, power_net
from pandahybrid.elements.piped import pipe_net
from pandahybrid.elements.roles import HEAT, SUPPLYING, Role
from pandahybrid.elements.timeseries import known_profiles, set_profiles
from pandahybrid.system.system import find_dispatcher, snapshot

#: Stands in for whatever heats a net that has no heat assets. It is larger than any heat net.
_OWN_PLANT = {"heat_mw": 1e5, "efficiency": 1.0, "emissions_kg_per_kwh_fuel": 0.0, "existing": True}
_OWN_NAME = "unlimited own plant"


def is_stand_in(asset: Asset) -> bool:
    """For the plant of a bare heat net. Its rating means nothing."""
    return asset.name.rstrip("'") == _OWN_NAME and asset.given.get("heat_mw") == _OWN_PLANT["heat_mw"]


def runnable(net: Net) -> tuple[Net, list[str]]:
    """The net, or a copy with the dispatch, the heat or the time axis that it lacks; and the notes on that."""
    controllers = (each for member in members(net) for each in member.controller.object)
    has_steps = any(getattr(each, "data_source", None) is not None for each in controllers) or known_profiles(net)
    if (has_dispatch := find_dispatcher(net)) and has_steps:
        return net, []
    net, notes = snapshot(net), []
    if not has_steps:
        set_profiles(net, pd.DataFrame(index=range(1)))
        notes.append("The net has no profiles, so its one load case stands for the whole year.")
    return net, ([] if has_dispatch else _add_dispatch(net)) + notes


def _add_dispatch(net: Net) -> list[str]:
    power, who = power_net(net), ["the external grid takes and gives all"]
    is_plain = power.storage[KIND_COLUMN].isna() if KIND_COLUMN in power.storage else slice(None)
    power.storage.loc[is_plain, "max_e_mwh"] = np.nan  # so that they keep their own power, and are no batteries
    if pipe_net(net) is not None:
        assets = read_assets(net)
        makers = (a for a in assets if HEAT in a.kind.carriers and a.role in SUPPLYING and a.role is not Role.STORE)
        if any(asset.in_service and asset.values().get("node") is None for asset in makers):
            heat = "its heat assets run in merit order"
        else:
            name = _OWN_NAME
            while name in {asset.name for asset in assets}:
                name += "'"
            add_asset(net, kinds.BOILER, name, True, dict(_OWN_PLANT))
            heat = "the heat net's own plant gives all the heat, as a lossless boiler with free fuel and no emissions"
        who = [*who * (len(power.bus) > 1), heat]
    GridFirst(net)
    return [f"The net has no dispatch, so {', and '.join(who)}."]
