"""What a design saves against doing nothing, and when it has paid back."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pandahybrid.elements.finance import payback_years
from pandahybrid.evaluation.simulation import Simulation


class Saving(NamedTuple):
    """A payback is NaN with no outlay, and infinite if there is none within the project."""

    present_value: float
    payback_years: float
    discounted_payback_years: float


def saving_of(design: Simulation, nothing: Simulation) -> Saving:
    return Saving(
        nothing.kpis["npc"] - design.kpis["npc"],
        payback_years(_paid(design.cash_flow) - _paid(nothing.cash_flow)),
        payback_years(_paid(design.discounted_cash_flow) - _paid(nothing.discounted_cash_flow)),
    )


def _paid(cash_flow: pd.DataFrame) -> np.ndarray:
    """By year. Salvage is a book value, which pays nothing back."""
    return cash_flow.loc[:, cash_flow.columns.get_level_values("item") != "salvage"].sum(axis=1).to_numpy(float)
