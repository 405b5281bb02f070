"""What a plan can move on the net, and how the net answers each move."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pandahybrid.elements.roles import Role
from pandahybrid.engine.acting import units_in_order
from pandahybrid.engine.inputs import FIXED_MVAR, FIXED_MW
from pandahybrid.engine.language import Link
from pandahybrid.engine.records import Charger, Machine
from pandahybrid.scheduling.limits.probing import Probe, Probed, Variations
from pandahybrid.scheduling.limits.statement import Statement
from pandahybrid.scheduling.model.checks import DUMPED
from pandahybrid.scheduling.nets.following import follow
from pandahybrid.scheduling.nets.planning import Plan
from pandahybrid.scheduling.nets.translation import POWER, RENEWABLES, SHAFT, car_label
from pandahybrid.scheduling.solving.result import SolvedSchedule
from pandahybrid.system.assembly import Assembly, Networks, assemble

NUDGE_SHARE = 2e-4  # of the power of the system
LEAST_NUDGE_MW = 1e-8
MOST_HALVINGS = 6  # of a plan under which the voltage collapses
COMMON, DUMP = range(2)  # the first two levers: the sources that are only curtailed together, and what is dumped


class PlanLever(NamedTuple):
    flows: list[tuple[str, str]]  # of the problem, which add up to the power that it puts in
    unit: int = -1  # among the engine's


class StepReading(NamedTuple):
    """One step of a plan on the net. Slopes are per MW that a lever puts in, which is their last axis."""

    levers_mw: np.ndarray
    excess_percent: np.ndarray
    slopes: np.ndarray
    losses_mw: float  # with what the inverters' laws hold back
    loss_slopes: np.ndarray
    probed: Probed
    is_as_planned: bool  # otherwise the plan had no power flow, and this is a part of it


def _levers_of(statement: Statement) -> Iterator[PlanLever]:
    job, problem = statement.job, statement.problem
    position = {unit: number for number, unit in enumerate(units_in_order(job.plant))}
    yield PlanLever([(POWER, RENEWABLES)])
    yield PlanLever([(SHAFT, DUMPED)])
    yield from (PlanLever([(POWER, column)], position[source]) for column, source in statement.plants.items())
    stated = {part.name for parts in (problem.converters, problem.stores, problem.demands) for part in parts}
    for name, asset in job.system.assets.items():
        unit = job.records.get(name)
        labels = (
            [car_label(asset, car) for car in range(len(unit.cars))] if isinstance(unit, Charger) else [asset.label]
        )
        if unit in position and stated.issuperset(labels) and labels and getattr(unit, "electric", True):
            yield PlanLever(
                [(SHAFT if asset.role is Role.MACHINE else POWER, label) for label in labels], position[unit]
            )


class Levers:
    def __init__(self, statement: Statement, years_gone: int) -> None:
        self._job, self._years_gone, plant = statement.job, years_gone, statement.job.plant
        self.each, self._statement = list(_levers_of(statement)), statement
        self._probe = Probe(self._job.system, self._job.values, years_gone, len(self.each) + 1)
        self._sources, self._plants = len(plant.sources.units), slice(2, 2 + len(statement.plants))
        self._units = np.array([lever.unit for lever in self.each])
        self._is_common = ~np.isin(np.arange(self._sources), self._units)
        others = units_in_order(plant)[self._sources :]
        self._machines = [number for number, unit in enumerate(others) if isinstance(unit, Machine)]
        self._dumps = {others.index(dump): float(dump.rating_mw) for dump in plant.surplus.dumps}
        self._unshared_mvar = np.zeros(len(self._job.inputs))
        self._last: dict[int, tuple[np.ndarray, np.ndarray]] = {}  # by step: what was probed, and where the taps went

    def planned_mw(self, schedule: SolvedSchedule) -> np.ndarray:
        """By step and lever."""
        return np.column_stack([schedule.flows_mw[lever.flows].to_numpy().sum(axis=1) for lever in self.each])

    def readings(
        self, plan: Plan, planned_mw: np.ndarray, losses_mw: np.ndarray, scale_mw: float
    ) -> Iterator[tuple[int, StepReading | None]]:
        """By row of the plan, but for those that have not changed since the last. None if there is no power flow."""
        if not self._job.plant.has.grid:  # its units share the net's kvar, which a first pass has to find
            for _ in self._read(plan, planned_mw, losses_mw, scale_mw, {}):
                pass
        return self._read(plan, planned_mw, losses_mw, scale_mw, self._last)

    def _read(
        self,
        plan: Plan,
        planned_mw: np.ndarray,
        losses_mw: np.ndarray,
        scale_mw: float,
        last: dict[int, tuple[np.ndarray, np.ndarray]],
    ) -> Iterator[tuple[int, StepReading | None]]:
        taps = self._probe.first_taps
        for row, (step, given) in enumerate(self._set_points(plan, losses_mw)):
            state = np.hstack([*given, planned_mw[row], losses_mw[row], taps])
            if step in last and np.abs(state - last[step][0]).max() < LEAST_NUDGE_MW:
                taps = last[step][1]
                continue
            reading, taps = self._reading(step, given, planned_mw[row], taps, NUDGE_SHARE * scale_mw)
            if reading and reading.is_as_planned:
                last[step], self._unshared_mvar[step] = (state, taps), reading.probed.unshared_mvar
            yield row, reading

    def _set_points(self, plan: Plan, losses_mw: np.ndarray) -> Iterator[tuple[int, Variations]]:
        """What the engine makes of the plan on one bus, with the losses that the plan foresees as a load."""
        job = self._on_one_bus(plan.steps, losses_mw)
        plant, units = job.plant, units_in_order(job.plant)
        cuts = [Link(source, "own_cut_mw") for source in plant.sources.units]
        signs = np.array([-1.0 if isinstance(unit, Machine) else 1.0 for unit in units])
        for step in follow(job, plan):
            p_mw, q_mvar = signs * np.array([(unit.p_mw, unit.q_mvar) for unit in units]).reshape(-1, 2).T
            cut_mw = np.array([cut.value for cut in cuts])
            curtailed_mw = plant.sources.curtailed_share * np.sum(self._statement.offered_mw[step] - cut_mw)
            shed_mw = plant.load.shed_share * plant.load.mw
            yield step, Variations(cut_mw, p_mw[self._sources :], np.array(curtailed_mw), q_mvar, shed_mw)

    def _on_one_bus(self, steps: list[int], losses_mw: np.ndarray) -> Assembly:
        job = assemble(self._job.system, self._job.values, 1, Networks.PIPES, self._years_gone, detail=True)
        inputs, has = job.inputs.copy(), job.plant.has
        inputs[steps, FIXED_MW] += losses_mw
        inputs[:, FIXED_MVAR] += self._unshared_mvar
        has.fixed, has.kvar = True, not has.grid
        return replace(job, inputs=inputs)

    def _reading(
        self, step: int, given: Variations, levers_mw: np.ndarray, taps: np.ndarray, nudge_mw: float
    ) -> tuple[StepReading | None, np.ndarray]:
        offered_mw = self._statement.offered_mw[step]
        is_whole = True
        for _ in range(MOST_HALVINGS):
            varied = self._varied(step, given, nudge_mw)
            probed, taps = self._probe.run(step, varied, taps)
            if probed:
                break
            is_whole = False
            cut_mw = np.where(self._is_common, 0.0, (given.cut_mw + offered_mw.clip(0)) / 2)
            given = given._replace(cut_mw=cut_mw, drawn_mw=given.drawn_mw / 2, curtailed_mw=given.curtailed_mw / 2)
            levers_mw = np.append(levers_mw[: COMMON + 1], levers_mw[COMMON + 1 :] / 2)
        else:
            return None, taps
        nominal_mw = (offered_mw[:, None] - varied.cut_mw) * (1 - probed.curtailed_share)
        losses_mw = probed.losses_mw + nominal_mw.sum(axis=0) - probed.sources_mw
        # By lever and variation. Where all sources are curtailed alike, a variation moves more than its own lever.
        moves_mw = np.diag(np.append(0.0, -(varied.drawn_mw - varied.drawn_mw[:, :1]).sum(axis=0)[1:]))[1:]
        moves_mw[COMMON] = nominal_mw[self._is_common].sum(axis=0)
        moves_mw[self._plants] = nominal_mw[self._units[self._plants]]
        moves_mw = moves_mw[:, 1:] - moves_mw[:, :1]
        answers = np.column_stack([probed.excess_percent, losses_mw])
        slopes = _slopes(moves_mw, answers[1:] - answers[0])
        return StepReading(levers_mw, answers[0, :-1], slopes[:-1], answers[0, -1], slopes[-1], probed, is_whole), taps

    def _varied(self, step: int, given: Variations, nudge_mw: float) -> Variations:
        """After the step itself, one variation for each lever."""
        count, offered_mw = len(self.each) + 1, self._statement.offered_mw[step].clip(0)
        cut_mw, drawn_mw = (np.tile(mw[:, None], count) for mw in (given.cut_mw, given.drawn_mw))
        curtailed_mw, lanes = np.full(count, given.curtailed_mw), np.arange(1, count)
        if self._statement.most_common_share[step] > 0:
            curtailed_mw[1 + COMMON] += _inwards(given.curtailed_mw, np.sum(offered_mw - given.cut_mw), nudge_mw)
        if (taker := self._dump_taker(given.drawn_mw)) is not None:
            drawn_mw[taker, 1 + DUMP] += nudge_mw
        plants, others = self._units[self._plants], slice(self._plants.stop, None)
        cut_mw[plants, lanes[self._plants]] += _inwards(given.cut_mw[plants], offered_mw[plants], nudge_mw)
        rows = self._units[others] - self._sources
        drawn_mw[rows, lanes[others]] -= np.copysign(nudge_mw, given.drawn_mw[rows])  # away from a full inverter
        return given._replace(cut_mw=cut_mw, drawn_mw=drawn_mw, curtailed_mw=curtailed_mw)

    def _dump_taker(self, drawn_mw: np.ndarray) -> int | None:
        """As the engine absorbs an excess: the first dump load with room, or else the last machine that runs."""
        with_room = [dump for dump, rating_mw in self._dumps.items() if drawn_mw[dump] < rating_mw]
        running = [machine for machine in reversed(self._machines) if drawn_mw[machine] < 0]
        return next(iter([*with_room, *running, *self._machines]), None)


def _inwards(value: np.ndarray, most: np.ndarray, nudge: float) -> np.ndarray:
    """A small move that stays between 0 and `most`."""
    return np.where(value > most / 2, -1.0, 1.0) * np.minimum(nudge, most / 2)


def _slopes(moves_mw: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """By answer and lever, from the moves by lever and variation and the changes by variation and answer."""
    own_mw, slopes = np.diag(moves_mw), np.zeros_like(changes)
    moved = np.abs(own_mw) > LEAST_NUDGE_MW
    square = moves_mw[np.ix_(moved, moved)]
    if np.count_nonzero(square) == len(square):
        slopes[moved] = changes[moved] / own_mw[moved, None]
    else:
        slopes[moved] = np.linalg.lstsq(square.T / own_mw[moved, None], changes[moved] / own_mw[moved, None], 1e-9)[0]
    return slopes.T
