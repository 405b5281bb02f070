"""The search from the violations, for nets that allow too many packages to try them all."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pandahybrid.compiler.layout import LANES
from pandahybrid.elements.clock import HOURS_A_YEAR
from pandahybrid.elements.measures import ELEMENTS, PIPES
from pandahybrid.sizing.problem.criteria import ranked
from pandahybrid.sizing.problem.definition import AFFORDABLE_SECONDS
from pandahybrid.sizing.problem.variables import Choice
from pandahybrid.sizing.reinforcing.catalogue import Picks
from pandahybrid.sizing.reinforcing.hydraulics import WaterBounds
from pandahybrid.sizing.reinforcing.model import Request
from pandahybrid.sizing.reinforcing.proving import Proofs

#: Where limits may be broken at times, or are kept by curtailing: the shares of the time that a cure leaves alone.
_SPARED_SHARES = (0.0, 0.004, 0.015, 0.05, 0.12, 0.3)
_BISECTIONS = 2
_AT_A_TIME = 4  # cures or packages; fixed, so that threads and workers do not change the way
_LEAST_ROUNDS = 2  # of each stage, however long they take
_PATIENCE = 4  # rounds without a gain
_NOTICEABLE = 1e-6  # of the objective
_TRIED_IN_A_FEEDER = (2 / 3, 1.0, 1 / 3)  # of the dearest new line's cost

_Task = tuple[np.ndarray, Picks]  # a design, and the package from which its cure starts


class LocalSearch:
    def __init__(self, proofs: Proofs) -> None:
        self._proofs, self._catalogue, self._designs = proofs, proofs.catalogue, proofs.space.designs
        self._cured: set[tuple[bytes, Picks]] = set()
        self._fitted: set[Picks] = set()
        self._trouble: dict[bytes, list[int]] = {}  # by design
        self._hints: set[int] = set()  # the options that some cure has chosen
        limits = proofs.problem.criteria.limits

        def bound(kpi: str, sign: float) -> float:
            return next((x.bound for x in limits if (x.kpi, x.sign) == (kpi, sign)), sign * math.inf)

        extremes = bound("max_vm_pu", 1), bound("min_vm_pu", -1), bound("max_loading_percent", 1)
        water = WaterBounds(*(bound(kpi, 1 if kpi.startswith("max") else -1) for kpi in PIPES.relieves))
        self._request = Request((), tuple(proofs.weights.items()), extremes, water, (0.0,))
        is_electric = any(offer.element != PIPES.table for offer in self._catalogue.offers)
        self._allowed_share = min(bound("violation_hours", 1) / HOURS_A_YEAR, 1.0) if is_electric else 0.0

    def run(self) -> None:
        proofs = self._proofs
        self._cure([(design, ()) for design in self._seeds()])
        for _ in self._rounds(AFFORDABLE_SECONDS):
            if not self._cure(self._other_designs()):
                break
        for _ in self._rounds(AFFORDABLE_SECONDS):
            if not self._cure(self._other_structures(), may_give_up=True):
                break
        for _ in self._rounds(AFFORDABLE_SECONDS / 2):
            if not self._polish():
                break
        self._fit(*proofs.pair(proofs.best_of()), is_last=True)

    def _rounds(self, seconds: float) -> Iterator[None]:
        """For about so much work, and only while the rounds gain."""
        proofs, stop, done, idle = self._proofs, self._proofs.seconds + seconds, 0, 0
        while (done < _LEAST_ROUNDS or proofs.seconds < stop) and idle < _PATIENCE and not proofs.is_full:
            before = proofs.history[-1][1]
            yield
            has_gained = proofs.history[-1][1] < before - _NOTICEABLE * abs(before)
            done, idle = done + 1, 0 if has_gained else idle + 1

    # Designs

    def _seeds(self) -> list[np.ndarray]:
        """The best design if the net were no hindrance, and the best in the net as it is."""
        proofs = self._proofs
        if proofs.grid is None:
            free = proofs.optimise(None)
            proofs.optimise((), most=max(proofs.problem.affordable(True), 4 * LANES))
        else:
            proofs.floors(proofs.grid)
            free = proofs.one_bus.points[proofs.one_bus.ranking(proofs.goal)[0], :-1]
        proofs.prove([(free, ())])
        self._fit(free, ())
        return [free, proofs.pair(proofs.best_of())[0]]

    def _fit(self, design: np.ndarray, picks: Picks, is_last: bool = False) -> None:
        """Try other designs with this package."""
        proofs = self._proofs
        if self._designs.size == 1 or (picks in self._fitted and not is_last):
            return
        self._fitted.add(picks)
        most = max(proofs.problem.affordable(True) / (2 if is_last or not picks else 16), 2 * LANES)
        if proofs.grid is not None:
            hopeful = proofs.grid[proofs.room(proofs.grid) > proofs.cost_of(picks)]
            if len(hopeful) <= most:
                proofs.prove([(hopeful, picks)])
                return
        proofs.optimise(picks, design, most)

    def _other_designs(self) -> list[_Task]:
        """Those that deserve a cure of their own: the best, the best for each choice, and the best one's neighbours."""
        proofs, space, archive = self._proofs, self._designs, self._proofs.archive
        best, picks = proofs.pair(proofs.best_of())
        known = proofs.one_bus.points[proofs.one_bus.ranking(proofs.goal), :-1]
        found = [best]
        for key, variable in space.variables.items():
            if isinstance(variable, Choice):
                column = space.names.index(key)
                others = np.tile(best, (variable.count, 1))
                others[:, column] = np.arange(variable.count)
                found += list(others)
        # Then what lies between the best and the design that the net holds back, and one step each way.
        found += [space.snap(best + share * (known[0] - best)) for share in (0.5, 0.25, 0.75)]
        steps = np.diag(np.where(space.discrete, 1.0, 0.1 * space.span))
        found += list(space.snap(best + np.concatenate([steps, -steps])))
        found += list(archive.points[ranked(np.arange(len(archive)), *self._cost_and_violation())[:LANES], :-1])
        found += list(known[: 4 * LANES])
        designs = np.array(found).reshape(len(found), space.dimensions)
        return [(design, self._structure(picks)) for design in designs[proofs.room(designs) > 0]]

    def _cost_and_violation(self) -> tuple[np.ndarray, np.ndarray]:
        return self._proofs.goal.cost(self._proofs.archive.kpis), self._proofs.archive.violation

    # Tap changers and new lines, which change too much for an estimate

    def _structure(self, picks: Picks) -> Picks:
        return tuple(pick for pick in picks if not self._catalogue.options[pick].strands)

    def _other_structures(self) -> list[_Task]:
        """With one more, with all the tap changers, or with one fewer."""
        proofs, catalogue = self._proofs, self._catalogue
        design, picks = proofs.pair(proofs.best_of())
        starts = []
        for own in (design, *(np.frombuffer(other) for other in list(self._trouble)[:1])):  # and the unhindered one
            pointed, held = self._pointed_at(self._trouble.get(own.tobytes(), [])), self._structure(picks)
            together = held
            for pick in sorted(pointed, key=lambda pick: -proofs.costs[pick]):
                together = catalogue.with_option(together, pick) if catalogue.options[pick].site else together
            others = [together, *(catalogue.with_option(held, pick) for pick in pointed)]
            others += [tuple(other for other in held if other != pick) for pick in held]
            room = proofs.room(own[None])[0]
            starts += [(own, x) for x in others if proofs.cost_of(x) < room and catalogue.keeps_supply(x)]
        return starts

    def _pointed_at(self, trouble: list[int]) -> list[int]:
        """Of the many ways to split one feeder, only a few that serve its worst bus."""
        options, costs, by_feeder = self._catalogue.options, self._proofs.costs, dict[object, list[int]]()
        for pick, option in enumerate(options):
            if not option.serves.isdisjoint(trouble):
                by_feeder.setdefault(pick if option.feeder is None else option.feeder, []).append(pick)
        ranks: dict[int, tuple[int, float]] = {}
        for picks in by_feeder.values():
            worst = next(bus for bus in trouble if any(bus in options[pick].serves for pick in picks))
            serving = np.array([pick for pick in picks if worst in options[pick].serves])
            for rank, share in enumerate(_TRIED_IN_A_FEEDER):
                pick = int(serving[np.abs(costs[serving] - share * costs[serving].max()).argmin()])
                ranks.setdefault(pick, (rank, costs[pick]))
        return sorted(ranks, key=ranks.__getitem__)

    # Lines, transformers and pipes

    def _cure(self, wanted: list[_Task], may_give_up: bool = False) -> bool:
        """Cure and prove the first few that are new. False if none is."""
        proofs = self._proofs
        new = {key: task for task in wanted if (key := (task[0].tobytes(), task[1])) not in self._cured}
        self._cured.update(list(new)[:_AT_A_TIME])
        if not (tasks := list(new.values())[:_AT_A_TIME]):
            return False
        requests = []
        for design, start in tasks:
            ceiling = float(proofs.room(design[None])[0]) if may_give_up else math.inf
            requests.append(replace(self._request, start=start, spared_shares=self._shares(design), ceiling=ceiling))
        for (design, _), request, packages in zip(tasks, requests, self._ask(tasks, requests), strict=True):
            rows = proofs.prove((design, picks) for picks in packages)
            if len(rows) == len(request.spared_shares):
                rows = self._bisect(design, request, rows)
                self._fit(*proofs.pair(proofs.best_of(rows)))
        return True

    def _shares(self, design: np.ndarray) -> tuple[float, ...]:
        if self._proofs.model.keeps_limits(self._designs.design(design)):
            return _SPARED_SHARES
        # The elements are beyond their limits at different times, so each may have to make do with less.
        return tuple(dict.fromkeys(self._allowed_share * part for part in (0.0, 0.25, 0.5, 1.0)))

    def _ask(self, tasks: list[_Task], requests: list[Request]) -> list[list[Picks]]:
        """For each task, a package for each of its spared shares; none if it was given up."""
        proofs = self._proofs
        runs = [proofs.problem.runs(proofs.space.points(design[None], ())) for design, _ in tasks]
        names = [
            design.tobytes() + repr(request).encode() for (design, _), request in zip(tasks, requests, strict=True)
        ]
        found = []
        answers = proofs.archive.runner.call("cure", names, list(zip(runs, requests, strict=True)))
        for (design, _), request, answer in zip(tasks, requests, answers, strict=True):
            gave_up = request.ceiling < math.inf and len(request.spared_shares) == 1 and not answer["is_whole"][0]
            found.append([] if gave_up else [tuple(np.flatnonzero(row).tolist()) for row in answer["chosen"]])
            self._hints.update(*found[-1])
            self._trouble[design.tobytes()] = self._trouble.get(design.tobytes()) or answer["trouble"].tolist()
            proofs.seconds += float(answer["surveys"][0]) * proofs.batch_seconds()
            if self._request.cost_per_lost_mw is None and np.isfinite(price := float(answer["cost_per_lost_mw"][0])):
                self._request = replace(self._request, cost_per_lost_mw=price)
        return found

    def _bisect(self, design: np.ndarray, request: Request, rows: np.ndarray) -> np.ndarray:
        """Between the best share and its neighbours, if it leads the whole search."""
        proofs, by_share = self._proofs, dict(zip(request.spared_shares, rows.tolist(), strict=True))
        for _ in range(_BISECTIONS if len(by_share) > 1 else 0):
            if (best := proofs.best_of()) not in by_share.values():
                break
            shares = sorted(by_share)
            between = [
                (low + high) / 2
                for low, high in pairwise(shares)
                if (by_share[low] == best) != (by_share[high] == best)
            ]
            tasks = [(design, request.start)] * len(between)
            answers = self._ask(
                tasks, [replace(self._request, start=request.start, spared_shares=(x,)) for x in between]
            )
            by_share |= zip(between, proofs.prove((design, each[0]) for each in answers).tolist(), strict=False)
        return np.array(list(by_share.values()))

    def _relieving(self, row: int) -> list[int]:
        """The options of the elements at which this row's broken limits point, the cheapest first."""
        proofs = self._proofs
        violations = proofs.problem.criteria.violations(proofs.archive.take(np.array([row])), True)
        broken = {kpi for kpi, violation in violations.items() if violation[0] > 0}
        elements = {name for name, element in ELEMENTS.items() if broken.intersection(element.relieves)}
        elements.discard(PIPES.table)  # the cure has weighed those against all of their limits
        order = np.argsort(proofs.costs, kind="stable").tolist()
        return [pick for pick in order if self._catalogue.options[pick].measures[0].element in elements]

    def _polish(self) -> bool:
        """Try the best design with one measure fewer, or one that another cure chose. False if all were tried."""
        proofs, catalogue = self._proofs, self._catalogue
        design, picks = proofs.pair(best := proofs.best_of())
        others = [tuple(p for p in picks if p != pick) for pick in sorted(picks, key=lambda p: -proofs.costs[p])]
        if len(self._shares(design)) > 1 or proofs.archive.violation[best] > 0 or not proofs.is_additive:
            others += [catalogue.with_option(picks, pick) for pick in sorted(self._hints - set(picks))]
        else:  # the cure has weighed these already; a few show that none is spare
            others = others[:_AT_A_TIME]
        others += [catalogue.with_option(picks, pick) for pick in self._relieving(best) if pick not in picks]
        room, points = proofs.room(design[None])[0], proofs.archive.points
        tried = {proofs.space.picks(point) for point in points[(points[:, :-1] == design).all(axis=1)]}
        others = [x for x in others if x not in tried and proofs.cost_of(x) < room and catalogue.keeps_supply(x)]
        proofs.prove((design, other) for other in others[:_AT_A_TIME])
        return bool(others)
