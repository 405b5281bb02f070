"""A piece of work for the engine."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pandahybrid.engine.circuits import Wirings
from pandahybrid.engine.keeping.data import KeptNet
from pandahybrid.engine.records import Car, Store
from pandahybrid.engine.rules import Rule
from pandahybrid.engine.state import Plant
from pandahybrid.engine.water.layout import Waterworks


class Foreseen(NamedTuple):
    """What a rule that looks ahead expects."""

    inputs: np.ndarray  # as the job's
    steps_per_slot: int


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
