"""What a heat net faces, step by step."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import zero_Celsius

from pandahybrid.errors import InputError, SimulationError
from pandahybrid.pipes.heat_net import HeatNet
from pandahybrid.pipes.operating_point import FlowSearch

__all__ = ["Conditions", "naming_step"]


class Conditions:
    """A heat net with its `demand_mw[step, consumer]`, and ground and supply temperatures.

    A temperature is one value, one a step, or None for the net's own.
    """

    def __init__(
        self, heat: HeatNet, demand_mw: ArrayLike, ground_c: ArrayLike | None = None, supply_c: ArrayLike | None = None
    ) -> None:
        demand, consumers = np.asarray(demand_mw, dtype=float), len(heat.in_service)
        if demand.ndim != 2 or demand.shape[1] != consumers or not len(demand):
            raise InputError(f"heat demand needs the shape (steps, {consumers}), not {demand.shape}")
        self.heat, self.steps = heat, len(demand)
        self.demand_mw = np.where(heat.in_service, demand, 0.0)
        if len(wrong := np.argwhere(~(np.isfinite(self.demand_mw) & (self.demand_mw >= 0)))):
            step, row = wrong[0]
            raise InputError(f"step {step}: {heat.consumer_name(row)} has a demand of {demand[step, row]} MW")
        self._own_ground = ground_c is None
        self.ground_c = self._series(
            "ground temperature", heat.ground_k() - zero_Celsius if ground_c is None else ground_c
        )
        self.supply_c = self._series(
            "supply temperature", heat.supply_k - zero_Celsius if supply_c is None else supply_c
        )

    def by_site(self, what: str, values_mw: ArrayLike) -> np.ndarray:
        """One value, one a site, or one a step and site, as `[step, site]`."""
        values, shape = np.asarray(values_mw, dtype=float), (self.steps, len(self.heat.sites))
        if values.shape not in ((), shape[1:], shape):
            raise InputError(f"{what} needs the shape {shape[1:]} or {shape}, not {values.shape}")
        if not (values >= 0).all():
            raise InputError(f"{what} must be 0 or more, not {values.min()}")
        return np.broadcast_to(values, shape)

    def search(self, step: int, offered_mw: ArrayLike = 0.0, start: FlowSearch | None = None) -> FlowSearch:
        ground_c = None if self._own_ground else self.ground_c[step]
        return FlowSearch(self.heat, self.demand_mw[step], ground_c, self.supply_c[step], offered_mw, start)

    def _series(self, what: str, given: ArrayLike) -> np.ndarray:
        values = np.asarray(given, dtype=float)
        if values.shape not in ((), (self.steps,)):
            raise InputError(f"the {what} needs one value or {self.steps}, not the shape {values.shape}")
        values = np.broadcast_to(values, self.steps)
        if len(wrong := np.flatnonzero(~np.isfinite(values))):
            raise InputError(f"step {wrong[0]}: the {what} is {values[wrong[0]]}")
        return values


@contextmanager
def naming_step(step: int) -> Iterator[None]:
    """Puts the step in front of an error's message."""
    try:
        yield
    except (InputError, SimulationError) as error:
        raise type(error)(f"step {step}: {error}") from error
