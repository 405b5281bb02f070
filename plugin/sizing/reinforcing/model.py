"""The evaluator of a net whose designs may each have a package of measures."""

import copy
import math
from dataclasses import dataclass

import numpy as np

from pandahybrid.digests import digest_of
from pandahybrid.elements.clock import HOURS_A_YEAR
from pandahybrid.elements.measures import MEASURES, PIPES, with_measures
from pandahybrid.elements.settings import curtailment_of
from pandahybrid.errors import InputError, repeating
from pandahybrid.evaluation import Evaluator, Simulation
from pandahybrid.evaluation.grouping import count_of, design_at, groups_of
from pandahybrid.kpis.catalogue import KPIS
from pandahybrid.sizing.reinforcing.catalogue import Catalogue, Package, Picks
from pandahybrid.sizing.reinforcing.curing import Curing
from pandahybrid.sizing.reinforcing.entries import CatalogueLike
from pandahybrid.sizing.reinforcing.estimate import Tolerance
from pandahybrid.sizing.reinforcing.hydraulics import PipeSurvey, WaterBounds
from pandahybrid.sizing.reinforcing.survey import Strain, survey
from pandahybrid.sizing.reinforcing.unserved import added_by_keeping, without_keeping
from pandahybrid.system.assembly import Networks
from pandahybrid.system.system import System
from pandahybrid.threads import available_cores, in_threads
from pandahybrid.typedefs import Columns, Design

# Reading a net or surveying a year again takes time, and keeping either takes memory.
_MOST_EVALUATORS, _MOST_BYTES = 8, 100e6


@dataclass(frozen=True)
class Request:
    """What a cure is asked for."""

    start: Picks
    weights: tuple[tuple[str, float], ...]  # of the cost figures
    extremes: tuple[float, float, float]
    water: WaterBounds
    #: A cure for each of these shares of the time for which an element may be beyond its limit.
    spared_shares: tuple[float, ...]
    ceiling: float = math.inf
    cost_per_lost_mw: float | None = None  # if it is known


class ReinforcedModel:
    def __init__(self, plain: Evaluator, catalogue: CatalogueLike, notes: list[str], guarded: list[str]) -> None:
        """`guarded` names the figures of what keeping the limits leaves unserved."""
        if not plain.has_network:
            raise InputError("the net has no line, transformer or pipe to reinforce", keys=["reinforce"])
        self.plain, self.catalogue = plain, Catalogue(plain.system.net, catalogue)
        self.system, self._recent = plain.system, dict[Picks, Evaluator]()
        self._elements = {offer.element for offer in self.catalogue.offers}
        self.notes, self._guarded = plain.notes + notes + self.catalogue.notes, guarded
        self.frozen, self.has_network, self.senses_network = plain.frozen, plain.has_network, plain.senses_network
        self.MORE_IS_BETTER, self.NETWORK_KPIS = plain.MORE_IS_BETTER, plain.NETWORK_KPIS.union(guarded)
        self.has_cost, self.affects_dispatch, self.check = plain.has_cost, plain.affects_dispatch, plain.check
        self.work, self.chunk_size, self.require = plain.work, plain.chunk_size, plain.require
        regulates = any(offer.action == "tap_changer" for offer in self.catalogue.offers)
        self._of_taps = [name for name, kpi in KPIS.items() if kpi.needs == "taps" and regulates]
        self.kpi_names = tuple(dict.fromkeys([*plain.kpi_names, *self._of_taps, *guarded]))

    @property
    def fingerprint(self) -> str:
        strands = [option.strands for option in self.catalogue.options]
        return digest_of(self.plain.fingerprint, self.catalogue.offers, strands, *self._guarded)

    def evaluator(self, picks: Picks) -> Evaluator:
        """Of the net with these measures. Only the last few are kept, since each holds the year's inputs."""
        if not picks:
            return self.plain
        if found := self._recent.get(picks):
            return found
        reinforced, system, measures = copy.copy(self.plain), self.plain.system, self.catalogue.measures(picks)
        with repeating():
            reinforced.system = System(with_measures(system.net, measures), system.dispatch)
        reinforced.system.unreinforced = system
        if reinforced.system.piping and all(measure.element != PIPES.table for measure in measures):
            reinforced.system.piping.twin = system.piping
        kept = list(self._recent.items())[1 - _MOST_EVALUATORS :]
        while sum(other.system.remembered_bytes for _, other in kept) > _MOST_BYTES:
            del kept[0]
        self._recent = dict([*kept, (picks, reinforced)])  # a new one, since other threads read it
        return reinforced

    def prepare(self, designs: Columns, with_networks: bool) -> None:
        self.plain.prepare(_without_measures(designs), with_networks)

    def evaluate(self, designs: Columns, with_networks: bool, threads: int | None = None) -> Columns:
        """Without the networks it is a floor under the cost, which has the heat net if no measure can change that."""
        groups, cores = list(groups_of([designs[MEASURES]], count_of(designs))), threads or available_cores()

        def of_package(rows: np.ndarray) -> Columns:
            own = _without_measures({key: column[rows] for key, column in designs.items()})
            evaluator = self.evaluator(designs[MEASURES][rows[0]].picks)
            if not with_networks and PIPES.table not in self._elements and evaluator.shares_pipes(own):
                evaluator = copy.copy(evaluator)
                evaluator.least_networks = Networks.PIPES
            found = evaluator.evaluate(own, with_networks, share := max(cores // len(groups), 1))
            if with_networks and self._guarded:
                found |= added_by_keeping(evaluator, own, found, self._guarded, share)
            return found

        kpis = {name: np.zeros(count_of(designs)) for name in (*self._of_taps, *self._guarded)}
        for rows, found in zip(groups, in_threads(of_package, groups, cores), strict=True):
            for name, values in found.items():
                kpis.setdefault(name, np.full(count_of(designs), np.nan))[rows] = values
        return {name: kpis[name] for name in (*self.kpi_names, *kpis) if name in kpis}

    def operate(self, designs: Columns, with_networks: bool, threads: int | None = None) -> Columns:
        raise NotImplementedError("only sweeps price a year again, and they take no catalogue")

    def price(self, designs: Columns, totals: Columns) -> Columns:
        raise NotImplementedError("only sweeps price a year again, and they take no catalogue")

    def simulate(self, design: Design, *, with_networks: bool, reference: bool) -> Simulation:
        evaluator, rest = self._split(design)
        return evaluator.simulate(rest, with_networks, reference)

    def notes_on(self, design: Design, with_networks: bool) -> list[str]:
        evaluator, rest = self._split(design)
        return evaluator.notes_on(rest, with_networks)

    def verify(self, design: Design, *, steps: str) -> dict[str, float]:
        if not (self.plain.system.piping or self.plain.system.gas):
            return {}
        evaluator, rest = self._split(design)
        return evaluator.verify(rest, steps)

    def _split(self, design: Design) -> tuple[Evaluator, Design]:
        rest = {key: value for key, value in design.items() if key != MEASURES}
        return self.evaluator(design.get(MEASURES, Package()).picks), rest

    def keeps_limits(self, design: Design) -> bool:
        return curtailment_of(self.plain.system.values(design)["dispatch"]) is not None

    def cure(self, runs: Columns, request: Request) -> Columns:
        """For one design, as arrays that a checkpoint can hold: a row of picks for each spared share.

        Where the dispatch keeps the limits, it is the violations that it prevents that say where to build.
        """
        runs, weights = _without_measures(runs), dict(request.weights)
        if self.keeps_limits(design_at(self.plain, runs, 0)):
            runs = without_keeping(runs)
        designs, price = self._telling(runs, request)
        to_spare, looks = any(request.spared_shares), dict[Picks, list[Strain] | None]()
        elements = self._elements
        pipes = (
            PipeSurvey(self.catalogue, self.plain.system, designs, request.water) if PIPES.table in elements else None
        )

        def look(picks: Picks) -> tuple[System, list[Strain] | None]:
            system = self.evaluator(picks).system
            strains = (looks.get(picks) or survey(system, designs, to_spare)) if elements - {PIPES.table} else []
            held = sum(strain.nbytes for each in looks.values() for strain in each or ())
            # Each share starts at the same package, and most of them meet the same ones after that.
            if not looks.get(picks):
                is_kept = picks == request.start or (len(request.spared_shares) > 1 and held < _MOST_BYTES)
                looks[picks] = strains if is_kept else None
            return system, strains

        costs = self.catalogue.costs(weights, self.plain.system.values(designs[0])["economics"])
        curing, steps = Curing(self.catalogue, look, costs, np.nan_to_num(price), pipes), self.plain.system.clock.steps
        cures = [
            curing.cure(request.start, Tolerance(int(share * steps), request.extremes), request.ceiling)
            for share in request.spared_shares
        ]
        return {
            "chosen": np.array([np.isin(np.arange(len(costs)), cure.picks) for cure in cures]),
            "is_whole": np.array([cure.is_whole for cure in cures]),
            "trouble": np.array(cures[0].trouble, np.int64),
            "surveys": np.array([len(looks) * len(designs)]),
            "cost_per_lost_mw": np.array([price]),
        }

    def _telling(self, runs: Columns, request: Request) -> tuple[list[Design], float]:
        """Of a design's uncertain years those that strain the net most; and what a MW of losses costs, or NaN."""
        if count_of(runs) == 1 and request.cost_per_lost_mw is not None:
            return [design_at(self.plain, runs, 0)], request.cost_per_lost_mw
        evaluator = self.evaluator(request.start)
        on_net, on_bus = (evaluator.evaluate(runs, with_networks, 1) for with_networks in (True, False))
        extra = np.sum([weight * (on_net[kpi] - on_bus[kpi]) for kpi, weight in request.weights])
        lost_mw = np.nansum(on_net["losses_mwh"]) / HOURS_A_YEAR
        strains = [on_net["max_vm_pu"], -on_net["min_vm_pu"], on_net["max_loading_percent"], on_net["violation_hours"]]
        if self.plain.system.piping:  # the price is then the mean of lost heat and lost power
            lost_mw += (on_net["heat_losses_mwh"] - on_bus["heat_losses_mwh"]).sum() / HOURS_A_YEAR
            strains += [
                on_net["max_velocity_m_per_s"],
                -on_net["min_pressure_difference_bar"],
                on_bus["heat_demand_mwh"],
            ]
        rows = sorted({int(np.argmax(strain)) for strain in strains})
        return [design_at(self.plain, runs, row) for row in rows], max(extra / lost_mw, 0.0) if lost_mw > 0 else np.nan


def _without_measures(designs: Columns) -> Columns:
    rest = {key: column for key, column in designs.items() if key != MEASURES}
    return rest or {"conditions.demand_factor": np.ones(count_of(designs))}
