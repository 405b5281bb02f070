"""A tree of records in flat form, with the designs side by side."""

import math
from collections.abc import Sequence

import numpy as np

from pandahybrid.compiler.layout import LANES, layout_of
from pandahybrid.engine.language import ENDLESS, Link, Record


class Packed:
    """`memory` is by batch, slot and lane. A float field may hold an array, with a value for each design."""

    def __init__(self, root: Record, designs: int) -> None:
        self.designs = designs
        self._first_slot: dict[int, int] = {}
        floats = list(layout_of(type(root)).blank)
        wholes: list[tuple[int, int]] = []  # by position among a batch's values
        links: list[tuple[int, int, Link]] = []
        varying: dict[int, np.ndarray] = {}
        self._placed = placed = [(root, 0)]
        for record, first in placed:  # grows
            self._first_slot[id(record)], slots, types = first, layout_of(type(record)).slots, record.types
            for name, value in vars(record).items():
                slot, hint = first + slots[name], types[name]
                if hint is float:
                    if type(value) is np.ndarray and value.ndim:
                        varying[slot], value = value, np.nan
                    floats[slot] = value
                elif hint is int or hint is bool:
                    wholes.append((slot * LANES, int(value)))
                elif hint is Link:
                    links.append((slot, first, value))
                elif isinstance(value, Record):
                    placed.append((value, slot))
                elif value:
                    wholes += [(slot * LANES, (len(floats) - first) * LANES), (slot * LANES + 1, len(value))]
                    blank = layout_of(type(value[0])).blank
                    for member in value:
                        placed.append((member, len(floats)))
                        floats += blank
        wholes += [(slot * LANES, (self.slot(link) - first) * LANES) for slot, first, link in links]
        size = len(floats)
        self._shared, self._wholes = np.array(floats), tuple(wholes)
        self.memory = aligned((-(-designs // LANES), size, LANES))
        self.memory[0] = self._shared[:, None]
        if wholes:
            self.memory[0].view(np.int64).put(*zip(*wholes, strict=True))
        self.memory[1:] = self.memory[0]
        self._least = self._shared.copy()
        if varying:
            rows, columns = list(varying), np.array(list(varying.values()), float)
            self.memory[:, rows] = in_batches(columns).swapaxes(0, 1)
            self._least[rows] = columns.min(axis=1)

    @property
    def form(self) -> tuple[object, ...]:
        """Equal for trees of the same shape whose `neutral` and `not_negative` fields are the same."""
        return self._wholes, np.where(self._is_neutral(), self._shared, -1.0).tobytes(), self.not_negative().tobytes()

    def not_negative(self) -> np.ndarray:
        """The slots that are 0 or more for all designs."""
        return np.flatnonzero(self._least >= 0)

    def neutral(self) -> dict[int, float]:
        """The slots that are 0, 1 or endless for all designs alike, which spares work wherever they are used."""
        return {slot: float(self._shared[slot]) for slot in np.flatnonzero(self._is_neutral()).tolist()}

    def float_slots(self) -> np.ndarray:
        """All that differ by design."""
        return np.unique([first + slot for record, first in self._placed for slot in layout_of(type(record)).floats])

    def slot(self, link: Link) -> int:
        return self.whole_slot(link.record, link.field)

    def whole_slot(self, record: Record, field: str) -> int:
        """Of any field."""
        return self._first_slot[id(record)] + layout_of(type(record)).slots[field]

    def read(self, links: Sequence[Link]) -> np.ndarray:
        """A row for each of these fields, with a value for each design."""
        slots = [self.slot(link) for link in links]
        return self.memory.swapaxes(0, 1)[slots].reshape(len(links), -1)[:, : self.designs]

    def write(self, link: Link, values: np.ndarray) -> None:
        self.memory[:, self.slot(link)] = in_batches(values)

    def _is_neutral(self) -> np.ndarray:
        return (self._shared == 0) | (self._shared == 1) | (self._shared == ENDLESS)


def in_batches(values: np.ndarray) -> np.ndarray:
    """Split the last axis, of designs, into batches and lanes.

    Spare lanes repeat the last design, so that they never need more iterations than a real one.
    """
    count = values.shape[-1]
    return values.take(np.arange(-(-count // LANES) * LANES).reshape(-1, LANES), axis=-1, mode="clip")


def aligned(shape: tuple[int, ...]) -> np.ndarray:
    """An array that starts on a cache line; a vector that straddles two loads at half speed."""
    size = math.prod(shape)
    spare = np.empty(size + 8)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + size].reshape(shape)
