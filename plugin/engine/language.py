"""The few words that the engine is written in.

Its functions run as they are on floats, and the compiler runs them on many designs at once. So they may branch on
what a system has, but not on a value that differs by design: they use `min`, `max`, `where` and `anywhere`, and
join conditions with `&` and `|`.
"""

from collections.abc import Callable
from typing import Any, ClassVar, TypeVar, get_origin, get_type_hints

ENDLESS = 1e30  # Stands for "no limit", and unlike inf may be multiplied by zero.

Function = TypeVar("Function", bound=Callable[..., object])
AnyRecord = TypeVar("AnyRecord", bound="Record")

KERNELS: dict[Callable[..., object], bool] = {}  # and whether each is inlined
APART: dict[Callable[..., object], Callable[[Any], object]] = {}  # and whether a plant is expected to call it


def kernel(function: Function) -> Function:
    """Mark a plain function as callable from compiled code too."""
    KERNELS[function] = False
    return function


def inlined(function: Function) -> Function:
    """A kernel that is so small, or so hot, that a call would cost more than its work."""
    KERNELS[function] = True
    return function


def apart(is_needed: Callable[[Any], object]) -> Callable[[Function], Function]:
    """A kernel that is compiled on its own, once for all loops, and returns a flag or nothing.

    That is done before the run for a plant of which `is_needed` holds, and otherwise when it is first called.
    """

    def mark(function: Function) -> Function:
        APART[function] = is_needed
        return function

    return mark


def where(condition: bool, if_true: float, if_false: float) -> float:
    return if_true if condition else if_false


def round_up(value: float) -> float:
    """Unlike `math.ceil`, it gives a float, and lets NaN pass."""
    return value + -value % 1.0


def anywhere(condition: bool) -> bool:
    """Whether the condition holds for any design of the batch."""
    return condition


def in_lane(record: AnyRecord, lane: int) -> AnyRecord:
    """The record as one design of the batch sees it, so that code may branch on its floats. Only those may be used."""
    return record


def leading(records: list[AnyRecord], left_out: int) -> list[AnyRecord]:
    """All but so many at the end."""
    return records[: len(records) - left_out]


def trailing(records: list[AnyRecord], count: int) -> list[AnyRecord]:
    return records[len(records) - count :]


def in_common(row: Any, column: int) -> float:
    """An input that code may branch on, or count by. Lanes that use it are all at the same step."""
    return row[column]


def is_spread(row: Any) -> bool:
    """Whether the lanes are each at a step of their own."""
    return False


class Record:
    """Fields are declared by annotation, and start at their class default or at zero.

    A `float` has one value for each design. An `int` or `bool` is the same for all designs of a batch, so
    code may branch on it. A field may also be another record, a `list` of them, or a `Link`.
    """

    types: ClassVar[dict[str, type]]
    groups: ClassVar[dict[str, type["Record"]]]  # the fields that are records

    def __init_subclass__(cls) -> None:
        cls.types = {name: hint for name, hint in get_type_hints(cls).items() if get_origin(hint) is not ClassVar}
        cls.groups = {}
        for name, hint in cls.types.items():
            if get_origin(hint) is list:
                setattr(cls, name, ())
            elif issubclass(hint, Record):
                cls.groups[name] = hint
            elif hint is not Link and not hasattr(cls, name):
                setattr(cls, name, hint())

    def __init__(self, **values: object) -> None:
        for name, group in self.groups.items():
            setattr(self, name, group())
        if values:
            if strays := values.keys() - self.types.keys():
                raise TypeError(f"{type(self).__name__} has no field {strays.pop()!r}")
            self.__dict__.update(values)

    def members(self) -> list["Record"]:
        """This record and all that lie within it."""
        found = [self]
        for record in found:
            for value in vars(record).values():
                if isinstance(value, Record):
                    found.append(value)
                elif isinstance(value, list):
                    found += value
        return found

    def use_plain_floats(self) -> None:
        """For one design in Python, where numpy's scalars are several times slower."""
        for record in self.members():
            for name, value in vars(record).items():
                if record.types[name] is float:
                    setattr(record, name, float(value))

    def link(self, path: str) -> "Link":
        """To a field of this record, such as "grid.import_mw"."""
        *groups, field = path.split(".")
        record = self
        for name in groups:
            record = getattr(record, name)
        return Link(record, field)


class Link:
    """Points at a float field of a record."""

    __slots__ = ("field", "record")

    def __init__(self, record: Record, field: str) -> None:
        if record.types.get(field) is not float:
            raise TypeError(f"{type(record).__name__} has no number {field!r}")
        self.record, self.field = record, field

    @property
    def value(self) -> float:
        return getattr(self.record, self.field)

    @value.setter
    def value(self, value: float) -> None:
        setattr(self.record, self.field, value)
