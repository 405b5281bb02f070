"""A table of designs made ready to draw, at a size that does not grow with their number."""

import textwrap

import numpy as np
import pandas as pd

from pandahybrid.errors import unknown
from pandahybrid.plots import theme
from pandahybrid.plots.words import Term, in_sentence, plain, term
from pandahybrid.sizing.problem.criteria import Goal
from pandahybrid.sizing.results.sizing import Sizing, designs_tried

MOST_DOTS = 2500
_MOST_FAULTS = 3
_MOST_HOVER_VARIABLES = 8
_FAULTS = {
    "": "Feasible",
    "unchecked": "Passes on one bus, not checked further",
    "failed_step": "A step has no solution",
    "verification": "Fails the pipe-flow check",
    "other": "Fails otherwise",
}


def fault_name(fault: str) -> str:
    return _FAULTS.get(fault) or f"Fails on {in_sentence(term(fault).name)}"


def objective_of(sizing: Sizing) -> tuple[Term, Goal]:
    (kpi, weight), *others = sizing.objective.items()
    return Term("Weighted objective") if others or abs(weight) != 1 else term(kpi), Goal(sizing.objective)


class Designs:
    """The designs of a search, or rows of the same form. "objective" counts as a column."""

    def __init__(self, sizing: Sizing, table: pd.DataFrame | None = None) -> None:
        self.sizing, self.table = sizing, sizing.designs if table is None else table
        self.objective, goal = objective_of(sizing)
        self.sign, self.cost = goal.sign, goal.cost({kpi: self.table[kpi].to_numpy() for kpi in goal.weights})
        #: Those that vary, without hourly schedules.
        self.variables = [key for key in sizing.design if key in self.table and self.varies(key)]

    def term(self, key: str) -> Term:
        if key == "objective":
            return self.objective
        is_small = not self.is_choice(key) and np.abs(self.column(key)).max() < 1
        return term(key).in_kilo() if is_small else term(key)

    def column(self, key: str) -> np.ndarray:
        if key == "objective":
            return self.sign * self.cost
        if key not in self.table:
            raise unknown("column of the designs", key, self.table.columns)
        return self.table[key].to_numpy()

    @property
    def has_frozen(self) -> bool:
        return bool(designs_tried(self.sizing).frozen.any())

    def titled(self, title: str) -> str:
        return title + " (frozen, unless re-run)" * self.has_frozen

    def varies(self, key: str) -> bool:
        return bool(self.table[key].nunique() > 1)

    def is_choice(self, key: str) -> bool:
        return key.endswith(("bus", "junction")) or self.column(key).dtype.kind not in "fiu"

    def places(self, key: str) -> np.ndarray:
        """Where each design stands along an axis. Choices stand at 0, 1, 2, ..."""
        if self.is_choice(key):
            return pd.factorize(self.column(key))[0].astype(float)
        return self.column(key) * float(self.term(key).factor)

    def axis(self, key: str) -> dict[str, object]:
        if not self.is_choice(key):
            return theme.axis(self.term(key).title)
        names = [plain(value) for value in pd.unique(self.column(key))]
        lines = (textwrap.wrap(_shortened(name.replace("_", " ")), 16) for name in names)
        labels = ["<br>".join(map(theme.text, own)) for own in lines]
        every = -(-len(labels) // 20)
        return theme.axis(self.term(key).name, tickvals=list(range(len(labels)))[::every], ticktext=labels[::every])

    def cells(self, key: str, most: int) -> tuple[np.ndarray, np.ndarray]:
        """Each design's cell along an axis, or -1 if it has no value, and the middle of each cell."""
        places = self.places(key)
        codes, values = pd.factorize(np.where(np.isfinite(places), places, np.nan), sort=True)
        if len(values) <= most:
            return codes, values
        if len(values) > 10 * most:  # scattered values get cells of equal width
            width = (values[-1] - values[0]) / most
            cells = np.minimum((values - values[0]) // width, most - 1).astype(int)
            middles = values[0] + width * (np.arange(most) + 0.5)
        else:
            cells = np.arange(len(values)) // -(-len(values) // most)
            middles = np.bincount(cells, values) / np.bincount(cells)
        return np.where(codes < 0, -1, cells[codes]), middles

    def outcomes(self) -> dict[str, np.ndarray]:
        """Rows by the first limit that they break: feasible ones first, and rare faults together."""
        codes, texts = pd.factorize(self.table["broken_limit"].to_numpy())
        of_text, faults = pd.factorize(np.array([text.split(", ")[0] for text in texts], object))
        rows = {fault: np.flatnonzero(of_text[codes] == code) for code, fault in enumerate(faults)}
        found = {outcome: rows.pop(outcome) for outcome in ("", "unchecked") if outcome in rows}
        common = sorted(rows, key=lambda fault: -len(rows[fault]))[:_MOST_FAULTS]
        found |= {fault: rows.pop(fault) for fault in common}
        return found | ({"other": np.concatenate(list(rows.values()))} if rows else {})

    def describe(self, rows: np.ndarray | list[int], *figures: str) -> list[str]:
        """Hover texts: the variables, and these figures."""
        keys = dict.fromkeys([*figures[::-1], *self.variables[:_MOST_HOVER_VARIABLES]])
        terms = {key: self.term(key) for key in keys}
        lines = [
            [theme.text(f"{own.name}: {_shortened(own.say(value))}") for value in self.column(key)[rows]]
            for key, own in terms.items()
        ]
        return ["<br>".join(texts) for texts in zip(*lines, strict=True)]


def _shortened(text: str) -> str:
    return text if len(text) <= 32 else f"{text[:15]}…{text[-15:]}"


def thinned(groups: dict[str, np.ndarray], x: np.ndarray, y: np.ndarray, cost: np.ndarray) -> dict[str, np.ndarray]:
    """Of each group, the best row in each cell of the finest grid that leaves at most `MOST_DOTS` in all."""
    drawn = np.isfinite(x) & np.isfinite(y)
    groups = {name: rows[drawn[rows]] for name, rows in groups.items() if drawn[rows].any()}
    if sum(map(len, groups.values())) <= MOST_DOTS:
        return groups
    across, up = ((values - values[drawn].min()) / (np.ptp(values[drawn]) or 1) for values in (x, y))
    groups = {name: rows[np.argsort(cost[rows], kind="stable")] for name, rows in groups.items()}
    side = 200
    while sum(map(len, groups.values())) > MOST_DOTS:
        for name, rows in groups.items():
            cells = np.floor(across[rows] * side) * (side + 1) + np.floor(up[rows] * side)
            groups[name] = rows[~pd.Index(cells).duplicated()]
        side = int(0.85 * side)
    return groups
