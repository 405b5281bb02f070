"""A piece of work for the engine."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pandahybrid.engine.asking import Asker
from pandahybrid.engine.circuits import Wirings
from pandahybrid.engine.keeping.data import KeptNet
from pandahybrid.engine.policy import PolicyAsker
from pandahybrid.engine.records import Car, Store
from pandahybrid.engine.rule_state import RuleState
from pandahybrid.engine.rules import Rule
from pandahybrid.engine.state import Plant
from pandahybrid.engine.water.layout import Waterworks


class Foreseen(NamedTuple):
    """What a rule that looks ahead expects."""

    inputs: np.ndarray  # as the job's
    steps_per_slot: int


class Asked(NamedTuple):
    """A rule, with one of the seats that it is asked for, and the names of their units."""

    rule: Rule
    seat: RuleState
    names: Sequence[str] = ()


class CallForm(NamedTuple):
    """What a rule is compiled for."""

    dimensions: tuple[int, ...]  # of each parameter
    cells: int
    has_several: bool


def form_of(seat: RuleState) -> CallForm:
    return CallForm(tuple(len(argument.shape) for argument in seat.parameters), len(seat.cells), seat.has_several)


NO_ARRAYS = np.zeros(0)


@dataclass
class Job:
    """All that the engine needs to run some designs that share their inputs, rules and buses."""

    plant: Plant
    designs: int
    step_hours: float
    inputs: np.ndarray  # steps × columns
    wirings: Wirings
    rule: Rule
    heat_rule: Rule
    cyclic: list[Store | Car]  # those that start where they end
    signed: bytes  # for each column of the inputs, whether it is ever negative
    works: Waterworks | None = field(default=None, kw_only=True)  # if the pipes may have to be solved within a step
    kept: KeptNet | None = field(default=None, kw_only=True)  # if the network's limits are to be kept
    foreseen: Foreseen | None = field(default=None, kw_only=True)
    unit_rules: Sequence[Asked] = field(default=(), kw_only=True)  # by team
    policy: PolicyAsker | None = field(default=None, kw_only=True)
    arrays: np.ndarray = field(default_factory=lambda: NO_ARRAYS, kw_only=True)  # the rules' parameters, end to end

    @property
    def asked(self) -> list[Asked]:
        return [Asked(self.rule, self.plant.rule), Asked(self.heat_rule, self.plant.heat_rule), *self.unit_rules]

    @property
    def counts_steps(self) -> bool:
        """Whether anything goes by the step's number, which the lanes of a batch share."""
        is_held = any(acting and len(acting.held.settings) > 1 for _, acting in self.wirings.each)
        is_scheduled = any(len(unit.schedule) > 1 for unit in self.plant.chps.units)
        switches = self.wirings.of_step is not None
        return bool(self.kept or self.works or self.foreseen or switches or is_held or is_scheduled)

    def askers(self) -> list[Callable[[Plant], bool]]:
        """Those rules in Python, and then the policy."""
        return [*(Asker(rule, self.arrays, names) for rule, _, names in self.asked), *filter(None, [self.policy])]
