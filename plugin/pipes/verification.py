"""How far the surrogate is from real pipe flows."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pandahybrid.errors import InputError
from pandahybrid.pipes.conditions import Conditions, naming_step
from pandahybrid.pipes.operating_point import NO_HEAT_MW, QUANTITIES
from pandahybrid.pipes.surrogate import Surrogate

__all__ = ["Verification", "verify"]

_TYPICAL_STEPS = 12


class Verification(NamedTuple):
    """Both tables have a row for each step checked, and the quantities, `produced_mw` and `feed_mw`."""

    pipe_flow: pd.DataFrame
    surrogate: pd.DataFrame

    @property
    def errors(self) -> dict[str, float]:
        """The largest absolute error of each column, and that of the summed heat as `produced_share`."""
        miss = self.surrogate - self.pipe_flow
        share = abs(miss["produced_mw"].sum()) / max(self.pipe_flow["produced_mw"].sum(), NO_HEAT_MW)
        return {**{name: float(miss[name].abs().max()) for name in miss}, "produced_share": float(share)}


def verify(
    conditions: Conditions, surrogate: Surrogate, offered_mw: ArrayLike = 0.0, steps: Iterable[int] | None = None
) -> Verification:
    """Solves real pipe flows for one design, which offers `offered_mw[step, site]`.

    `steps` are by default those where a quantity, the heat produced or the feed-in is highest or lowest, and
    twelve typical ones spread evenly over the load duration curve. `range(conditions.steps)` checks all. A
    step with no possible solution raises `SimulationError`, which names it.
    """
    offered = conditions.by_site("offered_mw", offered_mw)
    feed_mw = surrogate.accepted_mw(offered)
    predicted = _table(conditions, surrogate.at(feed_mw), feed_mw, list(range(conditions.steps)))
    chosen = _telling_steps(predicted) if steps is None else [int(step) for step in steps]
    if not chosen or min(chosen) < 0 or max(chosen) >= conditions.steps:
        raise InputError(f"the steps to check must be one or more of 0 to {conditions.steps - 1}")
    points, search = [], None
    try:
        for step in chosen:
            with naming_step(step):
                search = conditions.search(step, offered[step], start=search)
                points.append(search.run())
    finally:
        conditions.heat.restore()
    quantities = np.array([point.quantities for point in points])
    real = _table(conditions, quantities, np.array([point.feed_mw for point in points]), chosen)
    return Verification(real, predicted.loc[chosen])


def _table(conditions: Conditions, quantities: np.ndarray, feed_mw: np.ndarray, steps: list[int]) -> pd.DataFrame:
    table = pd.DataFrame(quantities, index=pd.Index(steps, name="step"), columns=QUANTITIES)
    produced_mw = conditions.demand_mw[steps].sum(axis=1) + table["losses_mw"]
    return table.assign(produced_mw=produced_mw, feed_mw=feed_mw.sum(axis=1))


def _telling_steps(predicted: pd.DataFrame) -> list[int]:
    by_load = np.argsort(predicted["produced_mw"].to_numpy(), kind="stable")
    typical = by_load[((np.arange(_TYPICAL_STEPS) + 0.5) / _TYPICAL_STEPS * len(by_load)).astype(int)]
    return np.unique([*predicted.idxmin(), *predicted.idxmax(), *typical]).tolist()
