"""The table of inputs: a row for each step, and these columns."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

Row: TypeAlias = Sequence[float] | np.ndarray

# Every system has these. The units' own columns follow them.
(
    HOUR,
    DEMAND_MW,
    DEMAND_MVAR,
    FIXED_MW,
    FIXED_MVAR,
    EXISTING_MVAR,
    IMPORT_PRICE,
    EXPORT_PRICE,
    MONTH_ENDS,
    HEAT_DEMAND_MW,
    COMMON_COLUMNS,
) = range(11)

# From a heat net's first column on: the step's number, the consumers' demand, and the part of that which is a guess.
PIPES_STEP, PIPED_MW, USUAL_MW, PIPE_QUANTITIES = range(4)

# From the meters' window column on: the step's weight in the window in which it starts; 1 if the next step starts in
# that window too; and its weight in the next window.
WINDOW_SHARE, WINDOW_GOES_ON, NEXT_WINDOW_SHARE, WINDOW_QUANTITIES = range(4)

# From a car's first column on: what its stay still asks for as the step starts, if it has charged undisturbed;
# for how long it is plugged in during the step; for how long after it; and what may wait until after the horizon.
# In a stay that runs on at the horizon's start, for how long it does so.
ASKED_MWH, PLUGGED_HOURS, HOURS_AFTER, BEYOND_MWH, BEYOND_HOURS, STAY_QUANTITIES = range(6)


def month_numbers(table: np.ndarray) -> np.ndarray:
    """Of each step, counted from 0."""
    return np.cumsum(np.append(0, table[:-1, MONTH_ENDS] > 0))
