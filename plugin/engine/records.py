"""Records of engine state, and their flat form with the designs side by side.

In Python a record is a plain object. For the compiled loop, a tree of records is packed into one
array of shape (batches, slots, LANES): each field takes one slot, and each design one lane.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any, ClassVar, TypeVar, get_args, get_origin, get_type_hints

import llvmlite.binding
import numpy as np


def _lane_count() -> int:
    """Four vector registers' worth: enough independent work to hide each operation's latency."""
    return 32 if llvmlite.binding.get_host_cpu_features().get("avx512f") else 16


LANES = _lane_count()

R = TypeVar("R", bound="Record")


class Record:
    """Fields are declared by annotation, and start at their class default or at zero.

    A `float` has one value for each design. An `int` or `bool` is the same for all designs of a
    batch, so code may branch on it. A `list` holds records.
    """

    slots: ClassVar[dict[str, int]]
    types: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls)
        cls.types = {name: hint for name, hint in hints.items() if get_origin(hint) is not ClassVar}
        cls.slots = {name: slot for slot, name in enumerate(cls.types)}
        for name, hint in cls.types.items():
            if not hasattr(cls, name):
                setattr(cls, name, () if get_origin(hint) is list else hint())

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


@cache
def _list_fields(cls: type[Record]) -> tuple[str, ...]:
    return tuple(name for name, hint in cls.types.items() if member_type(hint))


@cache
def _blank(cls: type[Record]) -> np.ndarray:
    return np.array([getattr(cls, name) if hint is float else 0.0 for name, hint in cls.types.items()])


class Packed:
    """A tree of records in flat form. Float fields may hold an array, with a value for each design."""

    def __init__(self, root: Record, designs: int) -> None:
        self.designs = designs
        self._first_slot = {id(root): 0}
        self._root = root
        self._size = len(root.slots)
        records = list(self._place(root))
        template = np.zeros((self._size, LANES))
        template[:] = np.concatenate([_blank(type(record)) for record in self._in_order(records)])[:, None]
        varying: list[tuple[int, np.ndarray]] = []
        for record in records:
            self._fill(record, template, varying)
        self.memory = _aligned((-(-designs // LANES), self._size, LANES))
        self.memory[:] = template
        for slot, values in varying:
            self._write(slot, values)

    def slot(self, record: Record, field: str) -> int:
        return self._first_slot[id(record)] + record.slots[field]

    def read(self, record: Record, field: str) -> np.ndarray:
        """One value for each design."""
        return self.memory[:, self.slot(record, field)].flatten()[: self.designs]

    def write(self, record: Record, field: str, values: np.ndarray) -> None:
        self._write(self.slot(record, field), values)

    def _write(self, slot: int, values: np.ndarray) -> None:
        # Spare lanes repeat the last design, so that they never need more iterations than a real one.
        padded = np.empty(len(self.memory) * LANES)
        padded[: self.designs] = values
        padded[self.designs :] = values[-1]
        self.memory[:, slot] = padded.reshape(-1, LANES)

    def _place(self, record: Record) -> Iterator[Record]:
        """Give the members of each list consecutive slots."""
        yield record
        members = [member for name in _list_fields(type(record)) for member in getattr(record, name)]
        for member in members:
            self._first_slot[id(member)] = self._size
            self._size += len(member.slots)
        for member in members:
            yield from self._place(member)

    def _in_order(self, records: list[Record]) -> list[Record]:
        return sorted(records, key=lambda record: self._first_slot[id(record)])

    def _fill(self, record: Record, template: np.ndarray, varying: list[tuple[int, np.ndarray]]) -> None:
        first, whole = self._first_slot[id(record)], template.view(np.int64)
        for name, value in vars(record).items():
            slot, hint = first + record.slots[name], record.types[name]
            if hint is float:
                if isinstance(value, np.ndarray) and value.ndim:
                    varying.append((slot, value))
                else:
                    template[slot] = value
            elif hint is int or hint is bool:
                whole[slot, 0] = value
            elif value:
                whole[slot, :2] = (self._first_slot[id(value[0])] - first) * LANES, len(value)


def _aligned(shape: tuple[int, ...]) -> np.ndarray:
    """An array that starts on a cache line; a vector that straddles two loads at half speed."""
    size = int(np.prod(shape))
    spare = np.empty(size + 8)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + size].reshape(shape)
