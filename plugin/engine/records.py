"""Records of engine state, and their flat form with the designs side by side.

In Python a record is a plain object. For the compiled loop, a tree of records is packed into one
array of shape (batches, slots, LANES): each field takes one slot, and each design one lane.
"""

import math
from collections.abc import Sequence
from typing import Any, ClassVar, get_args, get_origin, get_type_hints

import llvmlite.binding
import numpy as np

# A batch is four vector registers' worth of designs: enough independent work to hide each operation's latency.
REGISTERS = 4
LANES = REGISTERS * (8 if llvmlite.binding.get_host_cpu_features().get("avx512f") else 4)

ENDLESS = 1e30  # Stands for "no limit", and unlike inf may be multiplied by zero.


class Record:
    """Fields are declared by annotation, and start at their class default or at zero.

    A `float` has one value for each design. An `int` or `bool` is the same for all designs of a
    batch, so code may branch on it. A `list` holds records.
    """

    slots: ClassVar[dict[str, int]]
    types: ClassVar[dict[str, Any]]
    blank: ClassVar[list[float]]

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls)
        cls.types = {name: hint for name, hint in hints.items() if get_origin(hint) is not ClassVar}
        cls.slots = {name: slot for slot, name in enumerate(cls.types)}
        for name, hint in cls.types.items():
            if not hasattr(cls, name):
                setattr(cls, name, () if get_origin(hint) is list else hint())
        cls.blank = [getattr(cls, name) if hint is float else 0.0 for name, hint in cls.types.items()]

    def __init__(self, **values: Any) -> None:
        if strays := values.keys() - self.slots.keys():
            raise TypeError(f"{type(self).__name__} has no field {strays.pop()!r}")
        self.__dict__.update(values)

    def use_plain_floats(self) -> None:
        """For one design in Python, where numpy's scalars are several times slower."""
        for name, value in vars(self).items():
            if self.types[name] is float:
                setattr(self, name, float(value))
            elif isinstance(value, list):
                for member in value:
                    member.use_plain_floats()


def member_type(hint: Any) -> type[Record] | None:
    """The record type that a `list[...]` field holds, or None for any other field."""
    return get_args(hint)[0] if get_origin(hint) is list else None


class Packed:
    """A tree of records in flat form. Float fields may hold an array, with a value for each design."""

    def __init__(self, root: Record, designs: int) -> None:
        self.designs = designs
        self._first_slot: dict[int, int] = {}
        floats: list[float] = []
        wholes: list[tuple[int, int]] = []  # by position among a batch's values
        varying: dict[int, np.ndarray] = {}
        records, size = [root], len(root.slots)
        for record in records:  # grows, and so gives the members of each list consecutive slots
            first = self._first_slot[id(record)] = len(floats)
            floats += record.blank
            for name, value in vars(record).items():
                slot, hint = first + record.slots[name], record.types[name]
                if type(value) is np.ndarray and value.ndim:
                    varying[slot], floats[slot] = value, np.nan
                elif hint is float:
                    floats[slot] = value
                elif hint is int or hint is bool:
                    wholes.append((slot * LANES, int(value)))
                elif value:
                    wholes += [(slot * LANES, (size - first) * LANES), (slot * LANES + 1, len(value))]
                    records += value
                    size += len(value) * len(value[0].slots)
        self._shared, self._wholes = np.array(floats), tuple(wholes)
        self.memory = _aligned((-(-designs // LANES), size, LANES))
        self.memory[0] = self._shared[:, None]
        self.memory[0].view(np.int64).put(*zip(*wholes, strict=True))
        self.memory[1:] = self.memory[0]
        self._least = self._shared.copy()
        if varying:
            slots, columns = list(varying), np.array(list(varying.values()), float)
            self.memory[:, slots] = in_batches(columns).swapaxes(0, 1)
            self._least[slots] = columns.min(axis=1)

    @property
    def form(self) -> tuple[Any, ...]:
        """Equal for trees of the same shape whose `neutral` and `not_negative` fields are the same."""
        return self._wholes, np.where(self._is_neutral(), self._shared, -1.0).tobytes(), self.not_negative().tobytes()

    def not_negative(self) -> np.ndarray:
        """The slots that are 0 or more for all designs."""
        return np.flatnonzero(self._least >= 0)

    def neutral(self) -> dict[int, float]:
        """The slots that are 0, 1 or endless for all designs alike, which spares work wherever they are used."""
        return {slot: float(self._shared[slot]) for slot in np.flatnonzero(self._is_neutral()).tolist()}

    def slot(self, record: Record, field: str) -> int:
        return self._first_slot[id(record)] + record.slots[field]

    def read(self, record: Record, field: str) -> np.ndarray:
        """One value for each design."""
        return self.memory[:, self.slot(record, field)].flatten()[: self.designs]

    def write(self, record: Record, field: str, values: np.ndarray) -> None:
        self.memory[:, self.slot(record, field)] = in_batches(values)

    def read_all(self, fields: Sequence[tuple["Record", str]]) -> np.ndarray:
        """A row for each of these fields."""
        slots = [self._first_slot[id(record)] + record.slots[field] for record, field in fields]
        return self.memory.swapaxes(0, 1)[slots].reshape(len(fields), -1)[:, : self.designs]

    def _is_neutral(self) -> np.ndarray:
        return (self._shared == 0) | (self._shared == 1) | (self._shared == ENDLESS)


def in_batches(values: np.ndarray) -> np.ndarray:
    """Split the last axis, of designs, into batches and lanes.

    Spare lanes repeat the last design, so that they never need more iterations than a real one.
    """
    count = values.shape[-1]
    return values.take(np.arange(-(-count // LANES) * LANES).reshape(-1, LANES), axis=-1, mode="clip")


def _aligned(shape: tuple[int, ...]) -> np.ndarray:
    """An array that starts on a cache line; a vector that straddles two loads at half speed."""
    size = math.prod(shape)
    spare = np.empty(size + 8)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + size].reshape(shape)
