"""What the project's years do to an asset's values: its age, and the level of its prices."""

from collections.abc import Mapping

import numpy as np

from pandahybrid.elements.parameters import is_set
from pandahybrid.typedefs import Numbers, Setting, Settings

DEGRADATION = "degradation_percent_per_year"
ESCALATION = "escalation_percent_per_year"
# These two are no parameters. They join an asset's values for one of the project's years.
PRESENT_AGE = "present_age_years"  # where wear decides it, and not the calendar alone
PRICE_LEVEL = "price_level"

ROUNDING_YEARS = 1e-9


def grown(percent_per_year: Numbers, years: Numbers) -> Numbers:
    """What 1 has become."""
    return (1 + percent_per_year / 100) ** years if is_set(percent_per_year) else 1.0


def left_after_ageing(values: Settings, years_gone: Numbers) -> Numbers:
    """The share of its size that an asset has as a year begins. It is new whenever it has been bought again."""
    if not is_set(rate := values.get(DEGRADATION, 0.0)):
        return 1.0
    age, life = values.get(PRESENT_AGE), values["life_years"]
    if age is None and life is None:
        age = values["age_years"] + years_gone
    elif age is None:
        age = np.minimum(values["age_years"], life) + years_gone
        age = age - life * np.floor((age + ROUNDING_YEARS) / life)
    return grown(-rate, np.maximum(age, 0.0))


def price_level(values: Settings) -> Numbers:
    """What multiplies the given prices of an asset's fuel or power."""
    return values.get(PRICE_LEVEL, 1.0)


def escalating(values: Mapping[str, Settings]) -> list[str]:
    """The assets whose prices change. A rule's parameter may have any name, so the dispatch is none of them."""
    return [name for name, own in values.items() if is_set(own.get(ESCALATION)) and name != "dispatch"]


def priced_after(values: dict[str, dict[str, Setting]], years_gone: Numbers) -> dict[str, dict[str, Setting]]:
    """The values of all assets, with the prices of a later year."""
    names = escalating(values) if is_set(years_gone) else ()
    return values | {name: values[name] | {PRICE_LEVEL: grown(values[name][ESCALATION], years_gone)} for name in names}
