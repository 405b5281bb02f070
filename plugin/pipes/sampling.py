"""Choosing the steps to solve, and interpolating from them to the rest."""

from collections.abc import Iterable

import numpy as np

from pandahybrid.pipes.conditions import Conditions
from pandahybrid.pipes.operating_point import NO_HEAT_MW

__all__ = ["Sample", "features", "interpolate"]

_SAME = 1e-6  # steps this close in feature space are one operating point


def features(conditions: Conditions) -> np.ndarray:
    """Each step as a point `[step, feature]`, such that steps close together have similar pipe flows.

    Cooling follows the logarithm of a consumer's demand and jumps when that stops; pressure follows the
    total. Principal components leave only the directions in which the steps differ, so that a hundred
    consumers on one profile cost no more than one, and a constant temperature costs nothing.
    """
    demand = conditions.demand_mw
    share = demand / np.maximum(demand.max(axis=0), NO_HEAT_MW)
    weight = 1 / np.sqrt(demand.shape[1])
    total = demand.sum(axis=1)
    raw = np.column_stack(
        [
            weight * np.log(share + 0.01),
            2 * weight * (demand < NO_HEAT_MW),
            2 * total / max(total.max(), NO_HEAT_MW),
            conditions.ground_c / 25,
            conditions.supply_c / 15,
        ]
    )
    raw -= raw.mean(axis=0)
    points = raw @ _directions(raw, raw.shape[1])
    return points if points.shape[1] else np.zeros((len(raw), 1))


class Sample:
    """A growing set of steps, each by default the one farthest from all before it."""

    def __init__(self, points: np.ndarray, among: np.ndarray | None = None) -> None:
        self.points = points
        self.steps: list[int] = []
        self._distance = np.full(len(points), np.inf) if among is None else np.where(among, np.inf, 0.0)

    def add(self, steps: Iterable[int | np.integer]) -> list[int]:
        """Adds those of the steps that are new operating points, and returns them."""
        known = len(self.steps)
        for step in steps:
            if self._distance[step] > _SAME:
                self.steps.append(int(step))
                distance = np.linalg.norm(self.points - self.points[step], axis=1)
                self._distance = np.minimum(self._distance, distance)
        return self.steps[known:]

    def spread(self, count: int) -> list[int]:
        return self.add(self._distance.argmax() for _ in range(count))

    @property
    def complete(self) -> bool:
        return bool(self._distance.max() <= _SAME)


def interpolate(known: np.ndarray, values: np.ndarray, points: np.ndarray) -> np.ndarray:
    """`values[known point, column]` at `points`, by cubic radial basis functions on a linear trend.

    A NaN is left out of its column, and a column of nothing else stays NaN.
    """
    from scipy.interpolate import RBFInterpolator

    result = np.full((len(points), values.shape[1]), np.nan)
    patterns, pattern_of = np.unique(~np.isnan(values), axis=1, return_inverse=True)
    for number, rows in enumerate(patterns.T):
        if not rows.any():
            continue
        columns = pattern_of.ravel() == number
        centre, given = known[rows].mean(axis=0), values[np.ix_(rows, columns)]
        # The linear trend needs more points than directions, and points that differ in each.
        axes = _directions(known[rows] - centre, rows.sum() - 1)
        if axes.shape[1]:
            fit = RBFInterpolator((known[rows] - centre) @ axes, given, kernel="cubic", smoothing=1e-10)
            result[:, columns] = fit((points - centre) @ axes)
        else:
            result[:, columns] = given[0]
    return result


def _directions(centred: np.ndarray, most: int) -> np.ndarray:
    """The principal axes along which the rows differ, as columns."""
    _, spread, axes = np.linalg.svd(centred, full_matrices=False)
    return axes[spread > 0.01 * _SAME * np.sqrt(len(centred))][:most].T
