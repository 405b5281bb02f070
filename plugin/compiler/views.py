"""A packed record as Python sees it, so that the engine's functions run on it as they are."""

import ctypes
from typing import Any, Protocol

import numpy as np

from pandahybrid.compiler.layout import LANES, Cell, layout_of, member_type
from pandahybrid.engine.language import Link, Record

_NO_END = 2**40  # values; a record does not know how far its lists reach


class Memory(Protocol):
    wholes: Any  # the batch as 64-bit integers, by slot × LANES + lane

    def read(self, slot: int) -> Any: ...
    def write(self, slot: int, value: Any) -> None: ...


class OneLane:
    """One design of the batch at `address`. Setting `lane` turns its views to another."""

    followers = 0  # the spare lanes after it, which get what it is written

    def __init__(self, address: int, lane: int) -> None:
        self.wholes = (ctypes.c_int64 * _NO_END).from_address(address)
        self._floats, self.lane = (ctypes.c_double * _NO_END).from_address(address), lane

    def read(self, slot: int) -> float:
        return self._floats[slot * LANES + self.lane]

    def write(self, slot: int, value: float) -> None:
        first = slot * LANES + self.lane
        self._floats[first] = value
        if self.followers:
            self._floats[first + 1 : first + 1 + self.followers] = [value] * self.followers


class SlotNumbers:
    """Each float reads as the slot in which it lies."""

    def __init__(self, batch: np.ndarray) -> None:
        self.wholes = batch.view(np.int64).ravel()

    def read(self, slot: int) -> int:
        return slot

    def write(self, slot: int, value: float) -> None:
        raise TypeError("it only tells where fields lie")


class View:
    """Floats are read from the memory and written to it. An int that is set stays with the view."""

    def __init__(self, cls: type[Record], memory: Memory, first: int = 0) -> None:
        vars(self).update(_types=cls.types, _slots=layout_of(cls).slots, _memory=memory, _first=first)

    def __getattr__(self, name: str) -> Any:
        hint, slot, memory = self._types[name], self._first + self._slots[name], self._memory
        if hint is float:
            return memory.read(slot)
        whole = int(memory.wholes[slot * LANES])
        found: object
        if member := member_type(hint):
            first, size = self._first + whole // LANES, layout_of(member).size
            found = [View(member, memory, first + size * n) for n in range(memory.wholes[slot * LANES + 1])]
        elif hint is Link:
            found = View(Cell, memory, self._first + whole // LANES)
        else:
            found = View(hint, memory, slot) if issubclass(hint, Record) else hint(whole)
        vars(self)[name] = found
        return found

    def __setattr__(self, name: str, value: Any) -> None:
        if self._types[name] is float:
            self._memory.write(self._first + self._slots[name], value)
        else:
            vars(self)[name] = value


def view_of(cls: type[Record], memory: Memory) -> Any:
    """It stands in for an instance of `cls`."""
    return View(cls, memory)
