"""A design space with one more coordinate: the number of a package, among those that the search has met."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pandahybrid.elements.measures import MEASURES
from pandahybrid.sizing.problem.space import Space
from pandahybrid.sizing.problem.variables import Choice
from pandahybrid.sizing.reinforcing.catalogue import Catalogue, Package, Picks

_PACKAGES_IN_CHUNK = 4  # each takes a reading of the net, and a batch of its own


class PackageSpace(Space):
    def __init__(self, designs: Space, catalogue: Catalogue) -> None:
        super().__init__(designs.variables | {MEASURES: Choice([Package()])})
        self.designs, self._catalogue = designs, catalogue
        self.packages, self._numbers = [Package()], {Package().picks: 0}

    def points(self, designs: np.ndarray, picks: Picks) -> np.ndarray:
        """Of these designs with this package."""
        if picks not in self._numbers:
            self._numbers[picks] = len(self.packages)
            self.packages.append(self._catalogue.package(picks))
            self.variables[MEASURES] = Choice(self.packages)
            self.upper[-1] = self.span[-1] = len(self.packages) - 1
            self.size = math.inf
        return np.column_stack([designs, np.full(len(designs), float(self._numbers[picks]))])

    def picks(self, point: np.ndarray) -> Picks:
        return self.packages[int(point[-1])].picks

    def digested(self, points: np.ndarray) -> bytes:
        """A package's number depends on the way of the search, and so on its limits."""
        return points[:, :-1].tobytes() + repr([self.picks(point) for point in points]).encode()

    def chunks(self, points: np.ndarray, size: int) -> Iterator[np.ndarray]:
        starts = np.flatnonzero(np.diff(points[:, -1], prepend=-1))[::_PACKAGES_IN_CHUNK]
        for first, stop in pairwise([*starts, len(points)]):
            yield from super().chunks(points[first:stop], size)
