"""One operating point of a heat net.

pandapipes fails at low load when it is left to find the consumers' flows, and when a feed-in reverses the
central pump. With every mass flow given it has nothing hard to solve. So the flows are found here, by a few
pipe flows in a row, each of them well posed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import zero_Celsius

from pandahybrid.errors import InputError, SimulationError
from pandahybrid.pipes.heat_net import Flows, HeatNet, Reading, run_pipeflow

__all__ = ["NO_HEAT_MW", "QUANTITIES", "FlowSearch", "OperatingPoint", "solve"]

QUANTITIES = ("losses_mw", "pump_mw", "min_consumer_temperature_c", "min_pressure_bar", "max_velocity_m_per_s")
NO_HEAT_MW = 1e-6  # a demand or an offer below this moves no water

_PLANT_FLOW_SHARE = 0.02  # of the circulating water stays with the plant, whose pump holds the pressure
_TOLERANCE_K = 0.02
_FEED_TOLERANCE = 1e-3
_MAX_PIPEFLOWS = 60
_REMEMBERED = 5


class OperatingPoint(NamedTuple):
    """A solved heat net. plant_mw + sum(feed_mw) = delivered_mw + losses_mw, to rounding."""

    losses_mw: float
    pump_mw: float  # electric, of all pumps
    min_consumer_temperature_c: float  # among those that draw heat; the supply temperature if none does
    min_pressure_bar: float
    max_velocity_m_per_s: float
    plant_mw: float
    delivered_mw: float
    feed_mw: np.ndarray  # accepted, by site
    consumer_temperature_c: np.ndarray  # NaN where no heat is drawn

    @property
    def quantities(self) -> np.ndarray:
        return np.array([getattr(self, name) for name in QUANTITIES])


class FlowSearch:
    """The search for one operating point, in pieces, for a caller that runs the pipe flows itself.

        search.write()
        pipeflow(net)
        point = search.advance()  # None: write and run again

    `demand_mw` is by consumer and `offered_mw` by site. A temperature of None leaves the net's own. `start`,
    an earlier search on the same net, only saves pipe flows. `HeatNet.restore` undoes the writing.
    """

    def __init__(
        self,
        heat: HeatNet,
        demand_mw: ArrayLike,
        ground_c: float | None = None,
        supply_c: float | None = None,
        offered_mw: ArrayLike = 0.0,
        start: "FlowSearch | None" = None,
    ) -> None:
        self.heat, self.pipeflows = heat, 0
        self._demand_mw = _powers("heat demand", demand_mw, len(heat.in_service)) * heat.in_service
        self._drawing = self._demand_mw >= NO_HEAT_MW
        self._demand_w = self._demand_mw * self._drawing * 1e6
        offered = _powers("heat offered", offered_mw, len(heat.sites))
        self._offered_mw = np.where(offered >= NO_HEAT_MW, offered, 0.0)
        self._supply_k = heat.supply_k if supply_c is None else supply_c + zero_Celsius
        self._given_ground_k = None if ground_c is None else ground_c + zero_Celsius
        self._ground_k = heat.ground_k() if self._given_ground_k is None else self._given_ground_k
        self._controlled = self._drawing & ~np.isnan(heat.treturn_k)
        self._check_temperatures()

        # What the pipe flows teach: how fast water cools on its way to each consumer, how much a site warms
        # it, and how much circulates past the consumers.
        self._cooling_kg_per_s: np.ndarray = start._cooling_kg_per_s if start else 0.0 * self._demand_w
        self._rise_k: np.ndarray = start._rise_k if start else np.full(len(heat.sites), 30.0)
        self._bypass_kg_per_s: float = start._bypass_kg_per_s if start else 0.0
        self._history: list[tuple[np.ndarray, np.ndarray]] = []
        self._damping = 1.0
        self._guess = self._model_guess(np.full(len(self._demand_w), self._supply_k))
        if start and np.array_equal(start._demand_w, self._demand_w) and start._supply_k == self._supply_k:
            self._guess = start._guess
        self._flows, self._limited = self._flows_of(self._guess)

    def write(self) -> None:
        """Writes the present guess into the net's native tables."""
        self.heat.write(self._demand_w, self._flows, self._supply_k, self._given_ground_k)

    def advance(self, check_pressures: bool = True) -> OperatingPoint | None:
        """Reads the pipe flow of the written guess: the operating point, or None and a better guess."""
        reading = self.heat.read()
        self.pipeflows += 1
        self._check_connected(reading)
        self._learn(reading)
        if self._settled(reading):
            self.heat.check_temperatures(reading, self._flows)
            if check_pressures:
                self.heat.check_pressures(reading, self._flows)
            return self._point(reading)
        if self.pipeflows >= _MAX_PIPEFLOWS:
            raise SimulationError(f"the flows in the heat net did not converge in {self.pipeflows} pipe flows")
        self._guess = self._accelerated(self._model_guess(reading.inlet_k))
        self._flows, self._limited = self._flows_of(self._guess)
        return None

    def run(self, check_pressures: bool = True) -> OperatingPoint:
        """Runs the pipe flows here, and leaves the set-points of the last one in the net."""
        while True:
            self.write()
            run_pipeflow(self.heat.net, "heat net")
            if (point := self.advance(check_pressures)) is not None:
                return point

    def _check_temperatures(self) -> None:
        supply_c, ground_c = self._supply_k - zero_Celsius, self._ground_k - zero_Celsius
        if not (-75 < ground_c < supply_c and 0 < supply_c < 200):
            raise InputError(
                f"a supply at {supply_c:g} °C in ground at {ground_c:g} °C is no heat net: the supply must "
                "be the warmer, and between 0 and 200 °C"
            )
        if (starved := self._controlled & (self.heat.treturn_k >= self._supply_k)).any():
            row = int(starved.argmax())
            raise SimulationError(
                f"{self.heat.consumer_name(row)} cannot draw heat from a supply at {supply_c:.1f} °C and "
                f"return it at {self.heat.treturn_k[row] - zero_Celsius:.1f} °C"
            )

    def _check_connected(self, reading: Reading) -> None:
        if (cut_off := self._drawing & np.isnan(reading.inlet_k + reading.pressure_drop_bar)).any():
            name = self.heat.consumer_name(int(cut_off.argmax()))
            raise SimulationError(f"{name} has a demand, but is not connected to the plant")
        if (cut_off := (self._offered_mw > 0) & np.isnan(reading.source_w[1:])).any():
            site = self.heat.sites[int(cut_off.argmax())]
            raise SimulationError(f"circ_pump_mass {site} is offered heat, but is not connected to the plant")

    def _heat_capacity(self, warm_k: ArrayLike, cold_k: ArrayLike) -> np.ndarray:
        """In J/(kg K), averaged as pandapipes does."""
        at = self.heat.net.fluid.get_heat_capacity
        return (at(warm_k) + at(cold_k)) / 2

    def _learn(self, reading: Reading) -> None:
        consumers, sites = self._flows
        kept = (reading.inlet_k - self._ground_k) / (self._supply_k - self._ground_k)
        cooling = -consumers * np.log(np.clip(kept, 1e-9, 1.0))
        self._cooling_kg_per_s = np.where(self._controlled, cooling, self._cooling_kg_per_s)
        self._rise_k = np.where(sites > 0, np.maximum(self._supply_k - reading.return_k[1:], 1e-3), self._rise_k)
        connected = ~np.isnan(reading.pressure_drop_bar)
        self._bypass_kg_per_s = max(np.nansum(reading.source_kg_per_s) - consumers[connected].sum(), 0.0)

    def _model_guess(self, inlet_k: np.ndarray) -> np.ndarray:
        """Logarithms of the flows of the consumers with a return temperature, then of the sites' rises.

        Each such consumer is taken to sit alone on a pipe that cools as the last pipe flow showed. Unlike
        demand / (c ΔT), that has a positive flow even when the water arrived colder than it should leave.
        """
        rows = self._controlled
        treturn_k, cooling = self.heat.treturn_k[rows], self._cooling_kg_per_s[rows]
        needed = self._demand_w[rows] / self._heat_capacity(inlet_k[rows], treturn_k)
        span_k = self._supply_k - self._ground_k
        low = np.log(needed / (self._supply_k - np.minimum(treturn_k, self._ground_k)))
        high = np.log((needed + span_k * cooling) / (self._supply_k - treturn_k))
        for _ in range(30):
            flow = np.exp(middle := (low + high) / 2)
            enough = flow * (self._ground_k + span_k * np.exp(-cooling / flow) - treturn_k) > needed
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return np.concatenate([high, np.log(self._rise_k)])

    def _accelerated(self, proposed: np.ndarray) -> np.ndarray:
        """Anderson's mixing of the last few guesses, which learns how the consumers affect each other."""
        miss = proposed - self._guess
        # Where a site's water meets the plant's, a pipe reverses between guesses, and older ones mislead.
        if self._history and np.linalg.norm(miss) > np.linalg.norm(self._history[-1][1]):
            self._history = []
            self._damping = max(0.7 * self._damping, 0.25)
        self._history = [*self._history[-_REMEMBERED:], (self._guess, miss)]
        step = self._damping * miss
        if len(self._history) > 1 and len(miss):
            moves, changes = (np.diff(column, axis=0) for column in zip(*self._history, strict=True))
            weights = np.linalg.lstsq(changes.T, miss, rcond=1e-6)[0]
            step -= np.clip(weights @ (moves + self._damping * changes), -0.5, 0.5)
        return self._guess + step

    def _flows_of(self, guess: np.ndarray) -> tuple[Flows, bool]:
        """The mass flows, and whether the net refuses some of the heat offered."""
        heat, split = self.heat, int(self._controlled.sum())
        by_deltat = self._demand_w / (
            self._heat_capacity(self._supply_k, self._supply_k - np.nan_to_num(heat.deltat_k)) * heat.deltat_k
        )
        consumers = np.nan_to_num(heat.fixed_kg_per_s) + np.nan_to_num(by_deltat)
        consumers[self._controlled] = np.exp(guess[:split])
        rise_k = np.exp(guess[split:])
        wanted = self._offered_mw * 1e6 / (self._heat_capacity(self._supply_k, self._supply_k - rise_k) * rise_k)
        room = self._room_kg_per_s(consumers)
        limited = bool(wanted.sum() > room)
        return Flows(consumers, wanted * room / wanted.sum() if limited else wanted), limited

    def _room_kg_per_s(self, consumer_kg_per_s: np.ndarray) -> float:
        circulating = consumer_kg_per_s.sum() + self._bypass_kg_per_s
        return (1 - _PLANT_FLOW_SHARE) * circulating if circulating > 1e-9 else 0.0

    def _settled(self, reading: Reading) -> bool:
        if (np.abs(reading.outlet_k - self.heat.treturn_k)[self._controlled] > _TOLERANCE_K).any():
            return False
        fed_mw = np.nan_to_num(reading.source_w[1:]) / 1e6
        if not self._limited:
            return np.allclose(fed_mw, self._offered_mw, rtol=_FEED_TOLERANCE, atol=0.0)
        room = self._room_kg_per_s(self._flows.consumer_kg_per_s)
        share = min(fed_mw.sum() / self._offered_mw.sum(), 1.0)
        return bool(np.isclose(self._flows.site_kg_per_s.sum(), room, rtol=_FEED_TOLERANCE)) and np.allclose(
            fed_mw, share * self._offered_mw, rtol=_FEED_TOLERANCE, atol=0.0
        )

    def _point(self, reading: Reading) -> OperatingPoint:
        source_mw = np.nan_to_num(reading.source_w) / 1e6
        losses_mw = float(source_mw.sum() - self._demand_w.sum() / 1e6)
        # An offer that the net takes is booked whole; the plant makes up the search's tolerance.
        feed_mw = np.minimum(source_mw[1:], self._offered_mw) if self._limited else self._offered_mw
        delivered_mw = float(self._demand_mw.sum())
        temperature_c = np.where(self._drawing, reading.inlet_k - zero_Celsius, np.nan)
        return OperatingPoint(
            losses_mw=losses_mw,
            pump_mw=reading.hydraulic_w / self.heat.pump_efficiency / 1e6,
            min_consumer_temperature_c=float(np.nanmin(temperature_c, initial=self._supply_k - zero_Celsius)),
            min_pressure_bar=reading.min_pressure_bar,
            max_velocity_m_per_s=reading.max_velocity_m_per_s,
            plant_mw=delivered_mw + losses_mw - float(feed_mw.sum()),
            delivered_mw=delivered_mw,
            feed_mw=feed_mw,
            consumer_temperature_c=temperature_c,
        )


def solve(
    heat: HeatNet,
    demand_mw: ArrayLike,
    ground_c: float | None = None,
    supply_c: float | None = None,
    offered_mw: ArrayLike = 0.0,
) -> OperatingPoint:
    """Solves one operating point, and restores the user's set-points whatever happens.

    Sites feed in at the supply temperature. Together they may move nearly all the water that circulates;
    what they offer beyond that is refused pro rata. Raises `SimulationError` if the point has no solution,
    or none that is physically possible.
    """
    try:
        return FlowSearch(heat, demand_mw, ground_c, supply_c, offered_mw).run()
    finally:
        heat.restore()


def _powers(what: str, values_mw: ArrayLike, count: int) -> np.ndarray:
    values = np.asarray(values_mw, dtype=float)
    if values.shape not in ((), (count,)):
        raise InputError(f"{what} needs {count} values, not an array of shape {values.shape}")
    if (wrong := ~(np.isfinite(values) & (values >= 0))).any():
        raise InputError(f"{what} must be 0 MW or more, not {values[wrong].flat[0]}")
    return np.broadcast_to(values, count)
