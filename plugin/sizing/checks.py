"""Checks of single arguments."""

import math
from collections.abc import Collection
from numbers import Real
from typing import Any

from pandahybrid.errors import InputError, unknown


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def finite(what: str, value: Any) -> float:
    if not is_number(value) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}.")
    return float(value)


def whole(what: str, value: Any, least: int | None = None) -> int:
    if not finite(what, value).is_integer():
        raise InputError(f"{what} must be a whole number, not {value!r}.")
    if least is not None and value < least:
        raise InputError(f"{what} must be at least {least}, not {value!r}.")
    return int(value)


def one_of(what: str, value: object, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise unknown(what, value, known)
    return value
