"""A piece of work for the engine."""

from dataclasses import dataclass, field

import numpy as np

from pandahybrid.engine.circuits import Wirings
from pandahybrid.engine.keeping.data import KeptNet
from pandahybrid.engine.records import Car, Store
from pandahybrid.engine.rules import Rule
from pandahybrid.engine.state import Plant
from pandahybrid.engine.water.layout import Waterworks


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
