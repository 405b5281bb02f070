"""What the power flows of one step have shown, as linear functions of the power that each lever puts in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pandahybrid.scheduling.limits.levers import StepReading

# In percent of a branch's rating, or in thousandths of the nominal voltage.
MARGIN = 0.004  # that a plan keeps from a limit, for what a tangent misses
AS_FORESEEN = 0.02
NEAR = 2.0
NO_REACH = 0.01  # if the strongest lever, moved by all the power of the system, does no more

WEAK_SHARE = 1e-3  # of the strongest lever's slope, below which another is left out
ALIKE = 0.98  # the cosine from which one limit stands in for another
LOSS_ALLOWANCE = 2e-4  # a plan foresees this share more, so that it never lacks power
LEAST_ALLOWANCE_MW = 3e-7


class Tangent(NamedTuple):
    slopes: np.ndarray
    offset: float
    limit: int = -1  # which of the net's
    excused: float = 0.0

    def at(self, levers_mw: np.ndarray) -> float:
        return self.offset + float(self.slopes @ levers_mw)


class Verdict(NamedTuple):
    """On the limits of a step, in percent."""

    missed: float = 0.0  # by which one is broken, other than as the plan knew it must be
    spared: float = 0.0  # by which the plan kept further from one than it had to


def loss_allowance_mw(losses_mw: np.ndarray | float) -> np.ndarray:
    return LOSS_ALLOWANCE * np.abs(losses_mw) + LEAST_ALLOWANCE_MW


@dataclass
class StepTangents:
    """Losses are convex, so all their tangents hold. A voltage is not, so a limit has only its latest."""

    losses: list[Tangent] = field(default_factory=list)
    limits: list[Tangent] = field(default_factory=list)
    is_pinned: bool = False  # to the latest tangent of the losses, since losing more would pay

    def learn_losses(self, reading: StepReading, planned_mw: float) -> None:
        at_mw, allowance_mw = reading.levers_mw, float(loss_allowance_mw(reading.losses_mw))
        foreseen = [tangent.at(at_mw) for tangent in self.losses]
        self.is_pinned |= bool(foreseen) and planned_mw > max(foreseen) + allowance_mw
        true_mw = reading.losses_mw + allowance_mw
        # A tap or a curve can leave a tangent above the losses.
        kept = {number: mw for number, mw in enumerate(foreseen) if mw < true_mw + allowance_mw / 2}
        self.losses = [] if self.is_pinned else [self.losses[number] for number in kept]
        if not self.losses or max(kept.values()) < true_mw - allowance_mw / 2:
            self.losses.append(Tangent(reading.loss_slopes, true_mw - float(reading.loss_slopes @ at_mw)))

    def learn_limits(self, reading: StepReading, scale_mw: float, only_adds: bool) -> Verdict:
        """With `only_adds`, no tangent is given up, so that two states of a tap cannot take turns for ever."""
        at_mw, excess = reading.levers_mw, reading.excess_percent
        foreseen: dict[int, float] = {}
        for tangent in self.limits:
            foreseen[tangent.limit] = max(tangent.at(at_mw), foreseen.get(tangent.limit, -np.inf))
        known = [limit for limit, percent in foreseen.items() if percent > -NEAR]
        missed = spared = 0.0
        for limit in _worth_a_tangent(reading, known, scale_mw):
            expected, slopes = foreseen.get(limit, -np.inf), reading.slopes[limit]
            is_missed = excess[limit] > (expected + AS_FORESEEN if expected > 0 else 0.0)
            missed = max(missed, is_missed * (excess[limit] - max(expected, 0.0)))
            spared = max(spared, expected - excess[limit] if expected > -2 * MARGIN else 0.0)
            if only_adds and not is_missed:
                continue
            if not only_adds or expected > 0:  # a current that flows the other way has a tangent of its own
                self.limits = [old for old in self.limits if old.limit != limit or old.slopes @ slopes < 0]
            if (strongest := np.abs(slopes).max()) * scale_mw > NO_REACH:
                slopes = np.where(np.abs(slopes) > WEAK_SHARE * strongest, slopes, 0.0)
                excused = excess[limit] + MARGIN if min(expected, excess[limit]) > 0 else 0.0
                self.limits.append(Tangent(slopes, excess[limit] - float(slopes @ at_mw), limit, excused))
        return Verdict(missed, spared)


def _worth_a_tangent(reading: StepReading, known: Sequence[int], scale_mw: float) -> Iterator[int]:
    """The `known` limits; and of those that are near and that the levers move alike, the one that asks the most."""
    near = np.union1d(np.flatnonzero(reading.excess_percent > -NEAR), known).astype(int)
    slopes = reading.slopes[near]
    lengths = np.linalg.norm(slopes, axis=1).clip(1e-300)
    is_open = np.abs(slopes).max(axis=1, initial=0.0) * scale_mw > NO_REACH
    directions, asked_mw = slopes / lengths[:, None], reading.excess_percent[near] / lengths.clip(1e-30)
    found = set(known)
    while is_open.any():
        worst = np.where(is_open, asked_mw, -np.inf).argmax()
        found.add(int(near[worst]))
        is_open &= directions @ directions[worst] < ALIKE
    yield from sorted(found)
