"""The entries of a catalogue, as the planner writes them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd

from pandahybrid.checks import one_of
from pandahybrid.elements.branches import Element
from pandahybrid.elements.measures import ELEMENTS
from pandahybrid.elements.nets import Net
from pandahybrid.elements.parameters import Parameter, by_name
from pandahybrid.errors import InputError, about, unknown
from pandahybrid.typedefs import Setting, Settings

#: A list of dicts, or a table with a row for each entry.
CatalogueLike: TypeAlias = Iterable[Settings] | pd.DataFrame

_NUMBERS = by_name(
    Parameter("cost", "Of one unit, or of one line whatever its length"),
    Parameter("cost_per_km", "Of a line or a pipe; it adds to `cost`"),
    Parameter("life_years", "By default the project's", above_low=True),
    Parameter("om_percent_per_year", "Upkeep, as a share of the price", high=100.0),
    Parameter("max_added", "How many may be added beside one branch", low=1, high=10, whole=True),
    Parameter("from_bus", "Where a new line starts", whole=True),
    Parameter("to_bus", "Where it ends", whole=True),
    Parameter("length_km", "Its length", above_low=True),
    Parameter("vm_set_pu", "What a tap changer holds on the low-voltage side", low=0.5, high=1.5),
    Parameter("tap_step_percent", "Its step", above_low=True, high=10.0),
    Parameter("tap_steps", "How many it has each way", low=1, high=32, whole=True),
)
_COMMON_KEYS = ("element", "action", "std_type", "index", "cost", "cost_per_km", "life_years", "om_percent_per_year")
_KEYS_OF_ACTION = {
    "parallel": ("max_added",),
    "new_line": ("from_bus", "to_bus", "length_km", "opens"),
    "tap_changer": ("vm_set_pu", "tap_step_percent", "tap_steps"),
}
KEYS = ("name", *_COMMON_KEYS, *(key for keys in _KEYS_OF_ACTION.values() for key in keys))


@dataclass(frozen=True)
class Offer:
    """A checked entry."""

    label: str = field(repr=False)
    element: str
    action: str
    std_type: str | None = None
    index: tuple[int, ...] | None = None
    cost: float = 0.0
    cost_per_km: float = 0.0
    life_years: float | None = None
    om_percent_per_year: float = 0.0
    max_added: int = 1
    from_bus: int | None = None
    to_bus: int | None = None
    length_km: float | None = None
    opens: tuple[int, ...] = ()
    vm_set_pu: float | None = None
    tap_step_percent: float | None = None
    tap_steps: int | None = None


def entry_label(position: int, entry: object) -> str:
    name = entry.get("name") if isinstance(entry, Mapping) else None
    return f"reinforce {name!r}" if isinstance(name, str) else f"reinforce[{position}]"


def read_offers(net: Net, given: CatalogueLike) -> list[Offer]:
    entries = given.to_dict("records") if isinstance(given, pd.DataFrame) else given
    if isinstance(entries, Mapping | str) or not isinstance(entries, Iterable):
        example = '[{"element": "line", "action": "parallel", "cost_per_km": 80000}]'
        raise InputError(f"reinforce must be a list of entries like {example}, not {given!r}", keys=["reinforce"])
    offers = []
    for position, entry in enumerate(entries):
        label = entry_label(position, entry)
        try:
            offers.append(_read_offer(net, entry, label))
        except InputError as error:
            raise error.under(label, owner=label) from None
    return offers


def _read_offer(net: Net, entry: object, label: str) -> Offer:
    if not isinstance(entry, Mapping):
        raise InputError(f"an entry is a dict with element, action, std_type and a price, not {entry!r}")
    for key in entry:
        one_of("key", key, KEYS)
    given = {key: value for key, value in entry.items() if not (pd.api.types.is_scalar(value) and pd.isna(value))}
    given.pop("name", None)
    element, action = _element_and_action(given)
    if stray := [key for key in given if key not in (*_COMMON_KEYS, *_KEYS_OF_ACTION.get(action, ()))]:
        raise InputError(f"{stray[0]} does not go with the action {action!r}", keys=stray)
    if "cost_per_km" in given and not element.has_length:
        raise InputError(
            f"a {element.table} has no length, so its price is cost, not cost_per_km", keys=["cost_per_km"]
        )
    if "cost" not in given and "cost_per_km" not in given:
        raise InputError(f"the price is missing: give {'cost_per_km or ' * element.has_length}cost", keys=["action"])
    types = element.types(net)
    if "std_type" not in given and action in ("replace", "new_line"):
        raise InputError(f"the action {action!r} needs a std_type", keys=["action"])
    if "std_type" in given and not (isinstance(given["std_type"], str) and given["std_type"] in types):
        with about("std_type"):
            raise unknown(f"standard type of a {element.table}", given["std_type"], types)
    for key in given.keys() & _NUMBERS.keys():
        try:
            given[key] = _NUMBERS[key].checked(given[key], "entry")
        except InputError as error:
            raise InputError(str(error).removeprefix("entry: "), keys=[key]) from None
    for key in given.keys() & {"index", "opens"}:
        given[key] = _rows(key, given[key], element.holder(net)[element.table], element.table)
    return Offer(label, **given)


def _element_and_action(given: Settings) -> tuple[Element, str]:
    if "element" not in given:
        raise InputError(f"element is missing; it is {' or '.join(map(repr, ELEMENTS))}")
    element = ELEMENTS[one_of("element", given["element"], ELEMENTS)]
    if given.get("action") not in element.actions:
        found = repr(given["action"]) if "action" in given else "missing"
        known = ", ".join(map(repr, element.actions))
        raise InputError(f"the action is {found}; for a {element.table} it is one of {known}", keys=["action"])
    return element, given["action"]


def _rows(key: str, value: Setting, table: pd.DataFrame, name: str) -> tuple[int, ...]:
    rows = list(value) if np.iterable(value) and not isinstance(value, str) else [value]
    for row in rows:
        if isinstance(row, bool | np.bool_) or not pd.api.types.is_scalar(row) or row not in table.index:
            raise InputError(f"{key}: the net has no {name} {row}", keys=[key])
    return tuple(sorted(set(map(int, rows))))
