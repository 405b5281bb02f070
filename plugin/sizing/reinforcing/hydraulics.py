"""What each option for a pipe would do at the steps that strain the heat net.

The net is linearised at its solved flows, with the consumers' flows held. One pipe's drop stays quadratic, so the
effect is exact in a radial net, apart from the temperatures. It only proposes: the engine judges.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from pandahybrid.compiler.pipe_solver import OneWater
from pandahybrid.elements.measures import PIPES
from pandahybrid.engine.language import Link
from pandahybrid.engine.water import layout as kinds
from pandahybrid.errors import SimulationError
from pandahybrid.pipes.laying import Laid
from pandahybrid.sizing.reinforcing.catalogue import Catalogue, Picks
from pandahybrid.sizing.reinforcing.estimate import AS_IT_IS, Change, Estimate, admittance_of, stresses_of
from pandahybrid.sizing.reinforcing.survey import lenient_job, telling_years, watched
from pandahybrid.system.assembly import heat_factor
from pandahybrid.system.system import System
from pandahybrid.typedefs import Design

_EXTREMES = ("velocity_m_per_s", "difference_bar", "min_pressure_bar", "max_pressure_bar", "plant_mw", "losses_mw")
_OF_CONDUITS = ("kg_per_s", "density", "gain_bar", "bar_per_kg_s")
_PU_PER_READING = 0.01  # a bar or a m/s weighs as much as this in per unit
_NEGLIGIBLE = 1e-5
_LEAST_SLOPE = 1e-9  # in bar per kg/s, for a loop of nothing but open valves


class WaterBounds(NamedTuple):
    """In the order of the pipes' `relieves`. Endless where there is no limit."""

    velocity_m_per_s: float = np.inf
    difference_bar: float = -np.inf
    low_bar: float = -np.inf
    high_bar: float = np.inf


class Moment(NamedTuple):
    """One solved step."""

    laid: Laid
    bar: np.ndarray  # absolute, by node
    conduits: np.ndarray  # `_OF_CONDUITS` by branch


class PipeSurvey:
    """A step that has once strained the net is looked at with every later package, so no cure undoes another."""

    def __init__(self, catalogue: Catalogue, plain: System, runs: list[Design], bounds: WaterBounds) -> None:
        self._catalogue, self._bounds, self._own_rows = catalogue, bounds, PIPES.holder(plain.net).pipe.index
        self._cases = [(design, year, set[int]()) for run in runs for design, year in telling_years(plain, run)]

    def estimate(self, system: System, picks: Picks, changes: list[Change]) -> Estimate | None:
        """None if a step has no solution at all."""
        try:
            years = [self._year(system, *case) for case in self._cases]
        except SimulationError:
            return None
        catalogue, table = self._catalogue, PIPES.holder(system.net).pipe
        present, added = catalogue.at_site(picks), table.name[table.index.difference(self._own_rows)]
        swaps, w_per_k = [], np.zeros(len(changes))
        for number, (site, pick) in enumerate(changes):
            if site.element == PIPES.table:
                old, new = (
                    catalogue.sites[site] if own == AS_IT_IS else catalogue.options[own].strands
                    for own in (present.get(site, AS_IT_IS), pick)
                )
                w_per_k[number] = (sum(s.idle for s in new) - sum(s.idle for s in old)).real
                for side, row in enumerate(site.rows):
                    before, after = old[side :: len(site.rows)], new[side :: len(site.rows)]
                    drag = abs(admittance_of(before) / admittance_of(after)) ** 2
                    swaps.append((number, row, drag, max(stresses_of(after)) / max(stresses_of(before))))
        names = {PIPES.name_beside(row): row for row in self._own_rows}
        beside = {int(row): names[name] for row, name in added.items()}
        moments = [moment for own, _ in years for moment in own]
        each = [
            _Linear(m, beside).readings(np.array(swaps).reshape(-1, 4), len(changes), self._bounds) for m in moments
        ]
        excess = _PU_PER_READING * np.concatenate([own for own, _ in each])
        effects = _PU_PER_READING * scipy.sparse.csr_array(scipy.sparse.vstack([own for _, own in each]))
        lost_share = w_per_k / (moments[0].laid.layout.branches.w_per_k.sum() or np.inf)
        return Estimate(excess, effects, lost_share * np.mean([mw for _, mw in years]), np.full(len(excess), -1))

    def _year(self, system: System, design: Design, year: int, steps: set[int]) -> tuple[list[Moment], float]:
        """Its telling steps, which join `steps`; and its mean losses."""
        job = lenient_job(system, design, year)
        water, model = job.plant.pipes.water, job.heat_model
        assert model is not None
        links = [*(Link(water.state, name) for name in _EXTREMES), *(Link(site, "mw") for site in water.sites)]
        blocks, step_of = watched(job, year, [*links, Link(water.state, "fault")])
        table = np.concatenate(list(blocks))
        if (table[:, -1] % kinds.FAULTS == kinds.NO_SOLUTION).any():
            raise SimulationError
        *extremes, plant_mw, losses_mw = table[:, : len(_EXTREMES)].T
        sites_mw, fastest, least, lowest, highest = table[:, len(_EXTREMES) : -1], *extremes
        worst = np.column_stack([fastest, -least, -lowest, highest, plant_mw, sites_mw, -sites_mw])
        steps.update(worst.argmax(axis=0).tolist())
        solver, factor = OneWater(model.works), float(heat_factor(job.values, year - 1))
        nodes = solver.slots([Link(junction, "bar") for junction in solver.own.junctions])
        conduits = solver.slots([Link(conduit, name) for name in _OF_CONDUITS for conduit in solver.own.conduits])

        def moments() -> Iterator[Moment]:
            for row in sorted(steps):
                solver.solve(step_of[row], factor, float(plant_mw[row] < 0), sites_mw[row])
                state = solver.read(conduits).reshape(len(_OF_CONDUITS), -1)
                yield Moment(model.laid[model.of_step[step_of[row]]], solver.read(nodes), state)

        return list(moments()), float(losses_mw.mean())


class _Linear:
    """How flows and pressures answer a bar of lift in each branch. A pipe and those laid beside it are one branch."""

    def __init__(self, moment: Moment, beside: dict[int, int]) -> None:
        self._layout = layout = moment.laid.layout
        branches, count, nodes = layout.branches, layout.first_link, len(layout.parent)
        kg_per_s, density, gain_bar, slope = moment.conduits[:, :count]
        elements = moment.laid.elements[:count]
        self._branch_of = {e.index: number for number, e in enumerate(elements) if e.table == PIPES.table}
        main = np.arange(count)
        for row, first in beside.items():
            if row in self._branch_of:
                main[self._branch_of[row]] = self._branch_of[first]
        self._bar, self._kg_per_s = moment.bar[:nodes], np.bincount(main, kg_per_s, count)
        self._drop_bar = np.abs(gain_bar - density * branches.bar_per_density[:count])
        per_slope = np.bincount(main, 1 / np.maximum(slope, _LEAST_SLOPE), count)
        self._slope = 1 / np.maximum(per_slope, 1e-12)
        self._velocity = np.zeros(count)
        speeds = np.abs(kg_per_s) * branches.per_area[:count] / np.where(density > 0, density, np.inf)
        np.maximum.at(self._velocity, main, speeds * (branches.slenderness[:count] > 0))
        ends = np.concatenate([branches.end[:count], branches.start[:count]])
        rise = scipy.sparse.csr_array((np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), ends)))
        rise = rise[:, 1:]  # the air's pressure stays
        matrix = scipy.sparse.block_array([[scipy.sparse.diags_array(self._slope), rise], [rise.T, None]], format="csc")
        self._factors, self._count = splu(matrix), count

    def _responses(self, lifted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The flows and the pressures, with a column for each of these branches."""
        lifts = np.zeros((self._factors.shape[0], len(lifted)))
        lifts[lifted, np.arange(len(lifted))] = 1.0
        flows, pressures = np.split(self._factors.solve(lifts), [self._count])
        return flows, np.vstack([np.zeros(len(lifted)), pressures])

    def _effects(self, swaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of each swap, on the velocities and on the pressures."""
        at, each = np.array([self._branch_of[row] for row in swaps[:, 1].astype(int)], int), np.arange(len(swaps))
        drag, stress, (flows, pressures) = swaps[:, 2], swaps[:, 3], self._responses(at)
        kg_per_s, drop_bar, slope = np.abs(self._kg_per_s[at]) + 1e-12, self._drop_bar[at], self._slope[at]
        # Its flow grows by the factor at which its new drop meets what the rest of the net leaves across it.
        drawn = flows[at, each].clip(0) * drop_bar / kg_per_s
        held = (1 - slope * flows[at, each]).clip(0)
        grown = 2 * (held + drawn) / (held + np.sqrt(held**2 + 4 * drawn * drag * (held + drawn)) + 1e-12)
        lift_bar = np.sign(self._kg_per_s[at]) * (drop_bar * (1 - drag * grown**2) + slope * kg_per_s * (grown - 1))
        per_flow = self._velocity / np.where(np.abs(self._kg_per_s) > 1e-9, self._kg_per_s, np.inf)
        velocities = per_flow[:, None] * flows * lift_bar
        velocities[at, each] = self._velocity[at] * (grown * stress - 1)
        return velocities, pressures * lift_bar

    def readings(
        self, swaps: np.ndarray, changes: int, bounds: WaterBounds
    ) -> tuple[np.ndarray, scipy.sparse.csr_array]:
        """The excess of each reading, and each change's effect on it.

        A swap is a change's number, a pipe, and the factors on its drop and on its velocity at the same flow.
        """
        layout, swaps = self._layout, swaps[np.isin(swaps[:, 1], list(self._branch_of))]
        velocities, pressures = self._effects(swaps)
        # From here on, the first column is the value, and the others are the effects.
        fast, bar = np.column_stack([self._velocity, velocities]), np.column_stack([self._bar, pressures])
        consumers = layout.branches.kind >= kinds.FLOW_AND_HEAT
        across = bar[layout.branches.start[consumers]] - bar[layout.branches.end[consumers]]
        bar[:, 0] -= layout.air_bar
        low, high, vacuum_bar = bar[1:], bar[1:], -layout.air_bar[1:].min()
        if layout.held_difference_bar >= 0 and len(across):  # the lift follows whichever consumer is then the worst
            lack, per_lift = -across, self._responses(np.array([layout.source]))[1][:, 0]
            lack[:, 0] += layout.held_difference_bar
            low, high = (bar[n] + per_lift[n] * lack for n in (1 + low[:, 0].argmin(), 1 + high[:, 0].argmax()))
            across = across[:0]
        groups = [
            (fast, bounds.velocity_m_per_s),
            (-across, -max(bounds.difference_bar, 0.0)),
            (-low, -max(bounds.low_bar, vacuum_bar)),
            (high, bounds.high_bar),
        ]
        excess = np.concatenate([rows[:, 0] - bound for rows, bound in groups])
        effects = np.vstack([rows[:, 1:] for rows, _ in groups])
        effects[np.abs(effects) < _NEGLIGIBLE] = 0.0
        matters = excess + effects.clip(0).sum(axis=1) > 0
        of_change = scipy.sparse.csr_array(
            (np.ones(len(swaps)), (np.arange(len(swaps)), swaps[:, 0].astype(int))), (len(swaps), changes)
        )
        return excess[matters], scipy.sparse.csr_array(effects[matters]) @ of_change
