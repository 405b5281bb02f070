"""When a part is bought again: once its years or its use have worn it out. Numbers may be arrays over designs."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pandahybrid.elements.dating import ROUNDING_YEARS
from pandahybrid.elements.finance import life_left, replacements
from pandahybrid.elements.parameters import is_set
from pandahybrid.typedefs import Numbers, Settings

WEAR_LIVES = ("life_hours", "life_cycles")
_FOREVER_YEARS = 1e200  # finite, so that none of them is 0 and not NaN


class Life(NamedTuple):
    calendar_years: Numbers  # None: it ends by wear alone
    wear: np.ndarray | None = None  # the share of it that use takes, with a row for each simulated year
    age_years: Numbers = 0.0  # as the project begins


class Spell(NamedTuple):
    """Replacements at even intervals."""

    start_years: Numbers  # one interval before the first
    interval_years: Numbers
    purchases: Numbers


class Renewals(NamedTuple):
    spells: list[Spell]
    left: Numbers  # the share of its life that the last purchase has at the project's end
    used: Numbers  # the lives that a year uses up; with a row for each, if they differ


def wearing_total(own: Settings) -> str | None:
    """Which of an asset's totals wears it out, if any."""
    if own.get("life_hours") is not None:
        return "hours"
    return None if own.get("life_cycles") is None else "flow_mwh"


def endured_use(own: Settings) -> Numbers:
    """How much of that total a life holds."""
    if own.get("life_hours") is not None:
        return own["life_hours"]
    return own["life_cycles"] * 2 * own["max_e_mwh"] * own["count"]


def life_taken(own: Settings, used: Numbers) -> np.ndarray:
    """The share of an asset's life that so much of that total takes."""
    is_sound = (used > 0) & (used < np.inf)  # a failed run may hold anything
    return np.where(is_sound, used / np.maximum(endured_use(own), 1e-200), 0.0)


def wear_of(name: str, own: Settings, totals: Mapping[str, Numbers]) -> np.ndarray | None:
    """The share of an asset's life that a year with these totals takes; None if use does not wear it."""
    total = wearing_total(own)
    return None if total is None else life_taken(own, totals[f"{name}.{total}"])


def _span_years(calendar_years: Numbers, wear: Numbers) -> Numbers:
    """How long a new part lasts."""
    if wear is None:
        return calendar_years
    worn_out = 1 / np.maximum(wear, 1 / _FOREVER_YEARS)
    return worn_out if calendar_years is None else np.minimum(calendar_years, worn_out)


class WearingPart:
    """Followed year by year, since its use differs. Before the project, it was used as in the first year."""

    def __init__(self, calendar_years: Numbers, age_years: Numbers) -> None:
        self._calendar = _FOREVER_YEARS if calendar_years is None else calendar_years
        self.age_years, self._years_gone = age_years, 0
        self._worn: Numbers = None

    @property
    def left(self) -> Numbers:
        return np.maximum(1 - np.maximum(self.age_years / self._calendar, self._worn), 0.0)

    def pass_year(self, wear: Numbers, is_last: bool = False) -> Spell:
        """A part that is due just as the year ends is bought in it, unless the project ends too."""
        worn = self.age_years * wear if self._worn is None else self._worn
        span = _span_years(self._calendar, wear)
        due = np.maximum(np.minimum(self._calendar - self.age_years, (1 - worn) * _span_years(None, wear)), 0.0)
        end = 1 - ROUNDING_YEARS if is_last else 1 + ROUNDING_YEARS
        is_due = due <= end
        due, span = np.where(is_due, due, 1.0), np.where(is_due, np.minimum(span, 2.0), 1.0)
        purchases = is_due * (np.floor((end - due) / span) + 1)
        self.age_years = np.where(is_due, np.maximum(1 - due - (purchases - 1) * span, 0.0), self.age_years + 1)
        self._worn = np.where(is_due, self.age_years * wear, worn + wear)
        self._years_gone += 1
        return Spell(self._years_gone - 1 + due - span, span, purchases)


def spent_at_first(life: Life) -> Numbers:
    """The share of its life that a part has behind it as the project begins."""
    return np.minimum(
        life.age_years / _span_years(life.calendar_years, None if life.wear is None else life.wear[0]), 1.0
    )


def renewals_of(life: Life, years: Numbers) -> Renewals:
    """Over a project of these years. A part that is older than its life is bought again at once."""
    if life.wear is None or len(life.wear) == 1:
        span = _span_years(life.calendar_years, None if life.wear is None else life.wear[0])
        age = np.minimum(life.age_years, span) if is_set(life.age_years) else 0.0
        return Renewals([Spell(-age, span, replacements(span, years + age))], life_left(span, years + age), 1 / span)
    part, spells, spent = WearingPart(life.calendar_years, life.age_years), [], []
    for year, wear in enumerate(life.wear, 1):
        spells.append(part.pass_year(wear, is_last=year == years))
        spent.append(1 - part.left)
    used = np.diff(np.broadcast_arrays(spent_at_first(life), *spent), axis=0) + [spell.purchases for spell in spells]
    return Renewals([spell for spell in spells if spell.purchases.any()], part.left, used)
