"""Searching for the best design: variables, optimisers, fronts, sweeps and uncertainty."""

from pandahybrid.sizing.api import size
from pandahybrid.sizing.comparison import Comparison, compare_optimizers
from pandahybrid.sizing.explanation import Explanation
from pandahybrid.sizing.fronts import Front, front
from pandahybrid.sizing.objective import Objective
from pandahybrid.sizing.result import Sizing
from pandahybrid.sizing.sweeps import Sweep, sweep
from pandahybrid.sizing.uncertainty import Uncertainty
from pandahybrid.sizing.variables import Choice, Continuous, Schedule, Steps, Units

__all__ = [
    "Choice",
    "Comparison",
    "Continuous",
    "Explanation",
    "Front",
    "Objective",
    "Schedule",
    "Sizing",
    "Steps",
    "Sweep",
    "Uncertainty",
    "Units",
    "compare_optimizers",
    "front",
    "size",
    "sweep",
]
