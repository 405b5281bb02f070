"""The design space: a box of coordinates, and what each point in it means."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from pandahybrid.elements.periods import in_words, is_tariff
from pandahybrid.elements.rule_words import in_brief
from pandahybrid.errors import InputError
from pandahybrid.sizing.problem.variables import Choice, Continuous, Schedule, Units, Variable, Variables, as_variable
from pandahybrid.typedefs import Columns, Setting

_MOST_SAMPLES = 4096
_MOST_IN_A_CELL = 6  # of an array's entries


def _is_package(value: Setting) -> bool:
    return hasattr(value, "words") and not callable(value)


def label(key: str, value: Setting, most_entries: int = 48) -> Setting:
    """A value as it is printed: a rule by its name, a large array by its shape, and a package of measures in words."""
    return value.words if _is_package(value) else in_brief(key, value, most_entries)


def choice_labels(key: str, choice: Choice) -> list[Setting]:
    """Those that would read alike get their position in the list."""
    labels = [label(key, value, _MOST_IN_A_CELL) for value in choice.values]
    counts = Counter(
        own for own, value in zip(labels, choice.values, strict=True) if isinstance(own, str) and not _is_package(value)
    )
    return [f"{own} #{n}" if isinstance(own, str) and counts[own] > 1 else own for n, own in enumerate(labels)]


def _cell(value: Setting) -> Setting:
    return in_words(value) if is_tariff(value) else str(value) if isinstance(value, list) else value


class Space:
    """Points are rows of an array, with a column for each variable, or for each hour of a schedule."""

    def __init__(self, variables: Variables) -> None:
        if not isinstance(variables, Mapping):
            raise InputError(f'variables must be a dict like {{"pv.p_mw": Steps(0, 3, 1)}}, not {variables!r}.')
        self.variables: dict[str, Variable] = {}
        self.names: list[str] = []
        self._first: dict[str, int] = {}
        boxes: list[tuple[float, float, bool]] = []
        for key, given in variables.items():
            if not isinstance(key, str):
                raise InputError(f'a variable is named "<name>.<parameter>", not {key!r}.')
            try:
                variable = as_variable(given)
            except InputError as error:
                name, _, parameter = key.rpartition(".")
                raise error.under(key, parameter, owner=name) from None
            self.variables[key], self._first[key] = variable, len(boxes)
            names = [f"{key}[{h}]" for h in range(variable.hours)] if isinstance(variable, Schedule) else [key]
            self.names += names
            if isinstance(variable, Continuous | Schedule):
                boxes += [(variable.min, variable.max, False)] * len(names)
            else:
                boxes.append((0, variable.count - 1, True))
        self.lower = np.array([box[0] for box in boxes], dtype=float)
        self.upper = np.array([box[1] for box in boxes], dtype=float)
        self.discrete = np.array([box[2] for box in boxes], dtype=bool)
        self.span = self.upper - self.lower
        self.dimensions = len(boxes)
        #: The coordinates that are hours of a schedule, and free to move.
        self.hourly = np.zeros(len(boxes), dtype=bool)
        for key, variable in self.variables.items():
            if isinstance(variable, Schedule):
                self.hourly[self._first[key] :][: variable.hours] = variable.min < variable.max
        self._counts = [int(span) + 1 for span in self.span]
        #: The number of designs; infinite with a continuous variable.
        self.size: float = math.inf if self.span[~self.discrete].any() else math.prod(self._counts)

    def snap(self, positions: np.ndarray) -> np.ndarray:
        """The nearest valid points."""
        inside = np.minimum(np.maximum(positions, self.lower), self.upper)
        # Adding zero turns -0.0 into 0.0, so that equal points have equal bytes.
        return np.where(self.discrete, np.rint(inside), inside) + 0.0

    def grid(self) -> np.ndarray:
        """Every point, the last variable changing fastest."""
        rest = np.arange(int(self.size))
        points = np.empty((len(rest), self.dimensions))
        for column in reversed(range(self.dimensions)):
            rest, points[:, column] = np.divmod(rest, self._counts[column])
        points += self.lower
        return points

    def samples(self) -> np.ndarray:
        """Points that hold both ends of each range, every choice, and every combination of rules."""
        choices = {self._first[key]: v for key, v in self.variables.items() if isinstance(v, Choice)}
        named = [column for column, choice in choices.items() if choice.at(np.zeros(1)).dtype == object]
        combinations = min(math.prod(choices[column].count for column in named), _MOST_SAMPLES)
        rows = np.arange(max(2 * combinations, *(choice.count for choice in choices.values()), 2))
        points = np.where((rows // combinations % 2 == 0)[:, None], self.upper, self.lower)
        rest = rows
        for column, choice in choices.items():
            if column in named:
                rest, points[:, column] = np.divmod(rest, choice.count)
            else:
                points[:, column] = rows % choice.count
        return points

    def decode(self, points: np.ndarray) -> Columns:
        """The values of the variables, as the engine takes them."""
        designs = {}
        for key, variable in self.variables.items():
            first = self._first[key]
            if isinstance(variable, Schedule):
                designs[key] = points[:, first : first + variable.hours].copy()
            elif isinstance(variable, Continuous):
                designs[key] = points[:, first].copy()
            else:
                designs[key] = variable.at(points[:, first])
        return designs

    def design(self, point: np.ndarray) -> dict[str, Setting]:
        """One design in plain Python values."""
        design = {key: values.tolist()[0] for key, values in self.decode(point[None]).items()}
        for key, variable in self.variables.items():
            if isinstance(variable, Choice):
                design[key] = variable.values[int(point[self._first[key]])]
            elif isinstance(variable, Units):
                design[key] = int(design[key])
        return design

    def labels(self, point: np.ndarray) -> dict[str, Setting]:
        """One design as it is printed."""
        found = {key: label(key, value) for key, value in self.design(point).items()}
        for key, variable in self.variables.items():
            if isinstance(variable, Choice):
                found[key] = choice_labels(key, variable)[int(point[self._first[key]])]
        return found

    def columns(self, points: np.ndarray) -> Columns:
        """The values of the variables, as a table shows them."""
        columns: Columns = {}
        for key, values in self.decode(points).items():
            variable, first = self.variables[key], self._first[key]
            if isinstance(variable, Schedule):
                columns.update(zip(self.names[first : first + variable.hours], values.T, strict=True))
            elif isinstance(variable, Choice):
                shown = [_cell(value) for value in choice_labels(key, variable)]
                labels = np.fromiter(shown, dtype=object) if values.dtype == object else np.array(shown)
                columns[key] = labels[points[:, first].astype(np.intp)]
            else:
                columns[key] = values.astype(np.int64) if isinstance(variable, Units) else values
        return columns

    def digested(self, points: np.ndarray) -> bytes:
        """What a checkpoint knows these points by."""
        return points.tobytes()

    def chunks(self, points: np.ndarray, size: int) -> Iterator[np.ndarray]:
        """In pieces of at most this size, each of which is one task."""
        return (points[start : start + size] for start in range(0, len(points), size))

    def at_maximum(self, point: np.ndarray) -> list[str]:
        """The ranges that end at this point."""
        return [
            key
            for key, column in self._first.items()
            if not isinstance(self.variables[key], Choice | Schedule)
            and self.lower[column] < self.upper[column] == point[column]
        ]
