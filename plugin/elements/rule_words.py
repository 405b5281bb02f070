"""Rules and their parameters in a few words, for tables and reports."""

import numpy as np

from pandahybrid.elements.kinds import STORED_KINDS
from pandahybrid.elements.settings import ECONOMICS, HEAT_NETWORK
from pandahybrid.engine.callables import Ahead, is_parameter, name_of
from pandahybrid.typedefs import Setting

NO_RULE = "none"  # of a unit that the main rule sets
_NOT_OF_RULES = {*ECONOMICS, *HEAT_NETWORK, *(name for kind in STORED_KINDS.values() for name in kind.parameters)}
_FEW = 6


def is_of_rule(key: str) -> bool:
    """Whether a design variable belongs to the dispatch or to a unit's rule, as far as its name tells."""
    return key.startswith("dispatch.") or key.rpartition(".")[2] not in _NOT_OF_RULES


def in_brief(key: str, value: Setting, most: int = _FEW) -> Setting:
    """A rule by its name, and an array by its shape unless it is one row of at `most` so many. Any other as it is."""
    if callable(value):
        return name_of(value)
    if value is None and key.endswith(".rule"):
        return NO_RULE
    if isinstance(value, dict) and "ahead" in value:
        value = Ahead(value["ahead"], value.get("hours", Ahead.hours))
    if isinstance(value, Ahead):
        return f"next {value.hours:g} h of {value.profile}"
    if is_of_rule(key) and is_parameter(value) and np.ndim(value) and (np.ndim(value) > 1 or len(value) > most):
        return f"array of {' × '.join(map(str, np.shape(value)))}"
    return value
