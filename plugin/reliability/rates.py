"""The two-state model of a unit that fails and is repaired."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pandahybrid.errors import InputError


def checked(what: str, value: ArrayLike, low: float = 0.0, high: float = np.inf) -> NDArray[np.float64]:
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers, not {value!r}") from None
    if len(bad := np.flatnonzero(~(np.isfinite(array) & (array >= low) & (array <= high)))):
        allowed = f"between {low:g} and {high:g}" if high < np.inf else "finite" + " and not negative" * (low == 0)
        place = f" at position {bad[0]}" if array.ndim else ""
        raise InputError(f"{what} must be {allowed}, not {array.flat[bad[0]]:g}{place}")
    return array


def unavailability(failures_per_year: ArrayLike, repairs_per_year: ArrayLike) -> Any:
    """The share of time that a unit is down, λ / (λ + μ), for numbers or arrays.

    The repair rate is 8,760 over the mean hours to repair. A unit that never fails needs none.

    >>> float(unavailability(5, 495))
    0.01
    """
    failures = checked("failures_per_year", failures_per_year)
    repairs = checked("repairs_per_year", repairs_per_year)
    if np.any((failures > 0) & (repairs == 0)):
        raise InputError("a unit with failures_per_year needs repairs_per_year above zero")
    return failures / np.where(failures > 0, failures + repairs, 1.0)


def merged_unavailability(failures_per_year: ArrayLike, repairs_per_year: ArrayLike) -> float:
    """Of parallel paths taken as one, with λ = Πλ Σμ / Π(λ + μ) and μ = Σμ. A lone path stays as it is."""
    each = np.atleast_1d(unavailability(failures_per_year, repairs_per_year))
    all_down = float(each.prod())
    return all_down if len(each) == 1 else all_down / (1 + all_down)  # Σμ cancels in λ / (λ + μ)
