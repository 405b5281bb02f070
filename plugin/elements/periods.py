"""Prices by month, weekday and hour of the wall clock."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pandahybrid.checks import is_number
from pandahybrid.errors import InputError, unknown

Period: TypeAlias = dict[str, Any]

ON_TOP = "on_top"  # a demand charge that holds besides the others
_SPANS = {"months": range(1, 13), "weekdays": range(7), "hours": range(24)}
_COUNTED = {
    "months": "from 1 to 12",
    "weekdays": "from 0, which is Monday, to 6",
    "hours": "from 0 to 23, each hour by its start",
}


def are_periods(value: object) -> bool:
    return isinstance(value, list | tuple) and any(isinstance(entry, Mapping) for entry in value)


def plain_periods(given: Iterable[object], may_overlap: bool) -> list[Period]:
    """Checked, and fit for JSON."""
    periods = []
    for number, entry in enumerate(given, start=1):
        try:
            periods.append(_plain(entry, [*_SPANS, "price", *[ON_TOP] * may_overlap]))
        except InputError as error:
            raise InputError(f"in period {number}: {error}") from None
    return periods


def _plain(entry: object, keys: list[str]) -> Period:
    if not isinstance(entry, Mapping):
        raise InputError(f"needs a table of months, weekdays, hours and price, not {entry!r}")
    for key in entry:
        if key not in keys:
            raise unknown("key", key, keys)
    if not is_number(price := entry.get("price")):
        raise InputError("price is missing" if price is None else f"price must be a number, not {price!r}")
    if not isinstance(on_top := entry.get(ON_TOP, False), bool | np.bool_):
        raise InputError(f"{ON_TOP} must be true or false, not {on_top!r}")
    spans = {key: _span(key, entry[key]) for key in _SPANS if entry.get(key) is not None}
    return {**spans, "price": float(price), **({ON_TOP: True} if on_top else {})}


def _span(key: str, given: object) -> list[int]:
    listed: list[Any] = list(given) if isinstance(given, Iterable) and not isinstance(given, str | Mapping) else [given]
    if not listed or not all(is_number(entry) and entry in _SPANS[key] for entry in listed):
        raise InputError(f"{key} must list whole numbers {_COUNTED[key]}, not {given!r}")
    return sorted({int(entry) for entry in listed})


def is_tariff(value: object) -> bool:
    """For a value of an unknown parameter, whose tables may also be a car's stays."""
    return isinstance(value, list | tuple) and any(isinstance(row, Mapping) and "price" in row for row in value)


def holding(periods: list[Period], times: pd.DatetimeIndex) -> np.ndarray:
    """By period and time, whether it is the first that fits. One that is on top holds wherever it fits."""
    fields = {"months": times.month, "weekdays": times.weekday, "hours": times.hour}
    holds, is_free = np.ones((len(periods), len(times)), bool), np.ones(len(times), bool)
    for row, period in zip(holds, periods, strict=True):
        for key in fields.keys() & period.keys():
            row &= np.isin(fields[key], period[key])
        if not period.get(ON_TOP):
            row &= is_free
            is_free &= ~row
    return holds


def in_words(periods: Iterable[Period]) -> str:
    return "; ".join(map(_in_words, periods))


def _in_words(period: Period) -> str:
    """Such as "0.3 in months 6-9, hours 7, 17-20"."""

    def runs(numbers: list[int]) -> str:
        parts = np.split(np.array(numbers), np.flatnonzero(np.diff(numbers) != 1) + 1)
        return ", ".join(f"{part[0]}" + f"-{part[-1]}" * (len(part) > 1) for part in parts)

    spans = ", ".join(f"{key} {runs(_span(key, period[key]))}" for key in _SPANS if period.get(key) is not None)
    is_on_top = bool(period.get(ON_TOP))
    when = f"in {spans}" if spans else "at all times" if is_on_top else "otherwise"
    return f"{period['price']:g} {when}" + " on top" * is_on_top
