"""A net as planners have it, with no dispatch and perhaps no profiles, made fit to run."""

import numpy as np
import pandas as pd

from pandahybrid.controllers import GridFirst
from pandahybrid.elements.assets import KIND_COLUMN
from pandahybrid.elements.nets import Net, members, power_net
from pandahybrid.elements.timeseries import known_profiles, set_profiles
from pandahybrid.system.system import find_dispatcher, snapshot


def runnable(net: Net) -> tuple[Net, list[str]]:
    """The net, or a copy with the dispatch or the time axis that it lacks; and the notes on that."""
    if find_dispatcher(net):
        return net, []
    net = snapshot(net)
    power, notes = power_net(net), ["The net has no dispatch, so the external grid takes and gives all."]
    is_plain = power.storage[KIND_COLUMN].isna() if KIND_COLUMN in power.storage else slice(None)
    power.storage.loc[is_plain, "max_e_mwh"] = np.nan  # so that they keep their own power, and are no batteries
    controllers = (each for member in members(net) for each in member.controller.object)
    has_data = any(getattr(each, "data_source", None) is not None for each in controllers)
    if not (has_data or known_profiles(net)):
        set_profiles(net, pd.DataFrame(index=range(1)))
        notes.append("The net has no profiles, so its one load case stands for the whole year.")
    GridFirst(net)
    return net, notes
