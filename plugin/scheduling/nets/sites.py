"""What the pipes let a heat net's sites give and take, learnt from the schedules that ask for more."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pandahybrid.compiler.pipe_solver import OneWater
from pandahybrid.elements.roles import Role
from pandahybrid.engine.language import Link
from pandahybrid.engine.pipes import AGREEMENT
from pandahybrid.engine.state import SOLVER_NOISE_MW
from pandahybrid.scheduling.model.checks import DUMPED
from pandahybrid.scheduling.model.problem import FlowLimit, Problem
from pandahybrid.scheduling.nets.translation import HEAT, solar_at_site
from pandahybrid.scheduling.solving.result import SolvedSchedule
from pandahybrid.system.assembly import Assembly

MARGIN = 5e-4  # of a site's room, since the pipes find it no more closely
NUDGE_SHARE = 0.02  # of the heat of the sites
_LEAST_SLOPE = 0.005


class _Bound(NamedTuple):
    """On a weighted sum of what the sites feed in."""

    weights: np.ndarray
    upper_mw: float


class SiteRoom:
    """Sites share pipes, so a bound on one is a tangent in the heat of all."""

    def __init__(self, job: Assembly) -> None:
        assert job.works is not None
        self._job, self._solver = job, OneWater(job.works)
        sites = self._solver.own.sites
        self._slots = self._solver.slots([Link(site, field) for field in ("mw", "is_limited") for site in sites])
        self._bounds: dict[int, list[_Bound]] = {}  # by step
        self._surveyed: set[tuple[int, float]] = set()  # sites, each with the sign of its heat

    @property
    def is_limited(self) -> bool:
        return bool(self._bounds)

    def limits(self, problem: Problem, price_per_mwh: float | None = None) -> Iterator[FlowLimit]:
        """The first bound of all steps makes one limit, and so on."""
        shares = self._shares(problem)
        for number in range(max(map(len, self._bounds.values()), default=0)):
            weights, upper_mw = np.zeros((problem.steps, len(self._slots) // 2)), np.full(problem.steps, np.inf)
            for step, bounds in self._bounds.items():
                if len(bounds) > number:
                    weights[step], upper_mw[step] = bounds[number]
            yield FlowLimit({(HEAT, name): weights @ share for name, share in shares.items()}, upper_mw, price_per_mwh)

    def learn(self, problem: Problem, schedule: SolvedSchedule) -> bool:
        """Put each step through the pipes. Returns whether that has added a bound."""
        steps, flows = schedule.weight.index.tolist(), schedule.flows_mw[HEAT]
        planned_mw = np.zeros((len(steps), len(self._slots) // 2))
        for name, share in self._shares(problem).items():
            planned_mw += np.outer(flows.get(name, 0.0), share)
        planned_mw[np.abs(planned_mw) < SOLVER_NOISE_MW] = 0.0
        load_mw = next(np.asarray(carrier.demand_mw) for carrier in problem.carriers if carrier.name == HEAT)
        limited: set[tuple[int, float]] = set()
        for step, asked_mw in zip(steps, planned_mw, strict=True):
            limited |= self._bound(step, load_mw[step], asked_mw) if asked_mw.any() else set()
        # Or else each round would only move the excess to the next cheapest steps.
        for site, sign in sorted(limited - self._surveyed):
            most_mw = sign * np.max(sign * planned_mw[:, site])
            for step, asked_mw in zip(steps, planned_mw.copy(), strict=True):
                if step not in self._bounds or sign * asked_mw[site] <= 0:
                    asked_mw[site] = most_mw
                    self._bound(step, load_mw[step], asked_mw)
        self._surveyed |= limited
        return bool(limited)

    def _shares(self, problem: Problem) -> dict[str, np.ndarray]:
        """For each of the problem's flows of heat, how much of it is at each site."""
        job, at = self._job, np.eye(len(self._slots) // 2 + 1)[:, 1:]
        sites = {a.label: getattr(job.records.get(name), "site", 0) for name, a in job.system.assets.items()}
        sites |= {solar_at_site(site): site for site in range(1, len(at))}
        parts = (part.name for parts in (problem.supplies, problem.converters, problem.stores) for part in parts)
        shares = {name: at[sites[name]] for name in parts if sites.get(name)}
        chps = [job.records[asset.name] for asset in job.system.in_role(Role.MACHINE)]
        chp_mw = sum(float(unit.full_heat_mw) * at[unit.site] for unit in chps)
        if np.any(chp_mw) and job.plant.heat.max_dump_mw > 0:  # their surplus is dumped where it is made
            shares[DUMPED] = chp_mw / sum(float(unit.full_heat_mw) for unit in chps)
        return shares

    def _carried(self, step: int, load_mw: float, asked_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What each site feeds in, and whether the pipes have kept that from what is asked."""
        plant_draws = float(asked_mw.sum() > load_mw * (1 + AGREEMENT))
        self._solver.solve(step, float(self._job.plant.heat.factor), plant_draws, asked_mw.tolist())
        given_mw, is_limited = self._solver.read(self._slots).reshape(2, -1)
        lack_mw = np.abs(asked_mw - given_mw)
        return given_mw, (is_limited > 0) & (lack_mw > MARGIN * np.abs(asked_mw) + SOLVER_NOISE_MW)

    def _bound(self, step: int, load_mw: float, asked_mw: np.ndarray) -> set[tuple[int, float]]:
        """Rule this heat out if the pipes cannot carry it. Returns the sites that got a new bound."""
        given_mw, is_limited = self._carried(step, load_mw, asked_mw)
        known = self._bounds.get(step, [])
        if any(weights @ asked_mw > (1 + MARGIN) * upper_mw + 10 * SOLVER_NOISE_MW for weights, upper_mw in known):
            return set()
        found = set()
        for site in np.flatnonzero(is_limited).tolist():
            sign = float(np.sign(asked_mw[site]))
            weights = sign * self._tangent(step, load_mw, given_mw, site, asked_mw[site])
            upper_mw = (1 - MARGIN) * float(weights @ given_mw)
            if not 0 <= upper_mw < weights @ asked_mw:  # idle sites are always allowed, even in pipes that are too fast
                weights = sign * np.eye(len(asked_mw))[site]
                upper_mw = max((1 - MARGIN) * sign * given_mw[site], 0.0)
            self._bounds.setdefault(step, []).append(_Bound(weights, upper_mw))
            found.add((site, sign))
        return found

    def _tangent(self, step: int, load_mw: float, given_mw: np.ndarray, site: int, asked_mw: float) -> np.ndarray:
        """1 for the site itself, and for each other the room that a MW of it takes from that one."""
        weights, others = np.ones(len(given_mw)), np.delete(np.arange(len(given_mw)), site)
        if not len(others):
            return weights
        nudge_mw = NUDGE_SHARE * max(np.abs(given_mw).sum(), 0.1 * abs(asked_mw))
        asks_mw = np.tile(given_mw, (len(given_mw), 1))
        asks_mw[:, site] = asked_mw
        # Each gives way, or else helps, so that it meets no limit of its own.
        asks_mw[others, others] -= nudge_mw * np.sign(np.where(np.abs(given_mw) > nudge_mw, given_mw, asked_mw))[others]
        points, are_limited = map(
            np.array, zip(*(self._carried(step, load_mw, ask) for ask in asks_mw[others]), strict=True)
        )
        moves_mw = points[are_limited[:, site]] - given_mw
        moves_mw = moves_mw[np.abs(moves_mw[:, others]).max(axis=1) > 0.1 * nudge_mw]
        slopes = -np.linalg.pinv(moves_mw[:, others], rcond=0.02) @ moves_mw[:, site]
        weights[others] = np.where(np.abs(slopes) > _LEAST_SLOPE, slopes, 0.0)
        return weights
