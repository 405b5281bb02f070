"""Where and when a simulated year is beyond the net's limits."""

import numpy as np
import pandas as pd

from pandahybrid.elements.limits import loading_limits_percent, voltage_limits_pu
from pandahybrid.elements.nets import Net
from pandahybrid.evaluation.years import BRANCH_TABLES, Year
from pandahybrid.system.network import LIMIT_TOLERANCE


def violations_of(net: Net, year: Year) -> pd.DataFrame:
    """A row for each limit of a bus or branch that is broken, the worst first."""
    low_pu, high_pu = voltage_limits_pu(net)
    limits = [("bus", "min_vm_pu", low_pu, -1), ("bus", "max_vm_pu", high_pu, 1)]
    limits += [(table, "max_loading_percent", loading_limits_percent(net, table), 1) for table in BRANCH_TABLES]
    steps, rows = np.flatnonzero(year.timeseries["beyond_limit"] > 0), []
    for table, limit, allowed, sign in limits:
        values = year.results[table].to_numpy()[steps]
        excess = np.nan_to_num(sign * (values - allowed.to_numpy()), nan=-np.inf)
        for column in np.flatnonzero((excess > LIMIT_TOLERANCE).any(axis=0)):
            beyond, worst = np.flatnonzero(excess[:, column] > LIMIT_TOLERANCE), excess[:, column].argmax()
            first, at = year.timeseries.index[steps[[beyond[0], worst]]]
            place = table, allowed.index[column], limit
            rows.append((*place, allowed.iloc[column], float(values[worst, column]), at, len(beyond), first))
    found = pd.DataFrame(
        rows, columns=["element", "index", "limit", "allowed", "worst", "worst_at", "steps", "first_at"]
    )
    return found.iloc[np.argsort(-(found.worst / found.allowed - 1).abs().to_numpy(), kind="stable")].reset_index(
        drop=True
    )
