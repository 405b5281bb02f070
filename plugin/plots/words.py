"""Plain names, units and number formats for a reader who does not know the keys."""

import math
import re
from typing import NamedTuple

import numpy as np

from pandahybrid.checks import is_number
from pandahybrid.economics.ledger import SYSTEM
from pandahybrid.elements.kinds import STORED_KINDS
from pandahybrid.elements.periods import in_words, is_tariff
from pandahybrid.kpis.catalogue import declared_kpi
from pandahybrid.kpis.declaration import FLAG, Kpi

NO_VALUE = "–"
#: What a design variable can belong to, other than an asset.
SECTIONS = ("dispatch", "economics", "conditions", "heat_network")


class Term(NamedTuple):
    name: str
    unit: str = ""
    factor: float = 1.0  # from the stored value to the unit
    digits: int = 3
    is_flag: bool = False

    @property
    def title(self) -> str:
        if self.unit.startswith("per "):
            return f"{self.name} {self.unit}"
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def in_kilo(self) -> "Term":
        """For amounts below 1: in kW for MW, and so on. Any other unit stays."""
        if not self.unit.startswith(("MW", "MVA", "Mvar")):
            return self
        return self._replace(unit=f"k{self.unit[1:]}", factor=1000 * self.factor)

    def figure(self, value: object) -> str:
        """The value without its unit."""
        if not is_number(value):
            return plain(value)
        if self.is_flag and math.isfinite(value):  # under uncertainty it is a mean, with that mean's rounding
            return (
                plain(value > 0.5)
                if min(abs(value), abs(value - 1)) < 1e-9
                else f"{value:.0%} likely".replace("%", " %")
            )
        return number(value * self.factor, self.digits)

    def say(self, value: object) -> str:
        """The value with its unit."""
        if not (is_number(value) and math.isfinite(value)):
            return self.figure(value)
        own = self.in_kilo() if 1e-9 < abs(value * self.factor) < 1 else self
        space = "" if own.unit == "°" else "\N{NO-BREAK SPACE}"
        return f"{own.figure(value)}{space}{own.unit}".strip()


EENS_MEASURES = {"per_converter": "Nothing re-dispatched", "takeover": "Others take over", "merged": "Paths merged"}

_NAMES = {
    "p_mw": "power",
    "q_mvar": "reactive power",
    "sn_mva": "rating",
    "max_p_mw": "rating",
    "max_e_mwh": "capacity",
    "count": "units",
    "soc_percent": "starting charge",
    "temp_air": "air temperature",
    "supply_offset_k": "shift of the supply temperature",
    "max_sink_temperature_c": "highest sink temperature",
    "max_velocity_m_per_s": "highest velocity from a site",
    "max_pressure_bar": "highest pressure from a site",
    "node": "heat node",
    "watch": "watched branch",
    "keep_limits": "dispatch corrected for limits",
    "volt_var": "Q(U) curve",
    "volt_watt": "P(U) curve",
    "fuel_l_per_kw_hour": "fuel for running",
    "fuel_kwh_per_kw_hour": "fuel for running",
    "fuel_l_per_kwh": "fuel for the output",
    "rated_m_per_s": "rated wind speed",
    "cut_in_m_per_s": "cut-in wind speed",
    "cut_out_m_per_s": "cut-out wind speed",
    "a1_w_per_m2_k": "linear heat loss",
    "a2_w_per_m2_k2": "quadratic heat loss",
    "arrive_hour": "hour of arrival",
    "leave_hour": "hour of departure",
    "index": "only at rows",
}
_WORDS = {
    "capex": "purchase price",
    "om": "upkeep",
    "soc": "state of charge",
    "vm": "voltage",
    "std": "standard deviation",
    "e": "energy",
    "min": "minimum",
    "max": "maximum",
    **{word.lower(): word for word in ("PV", "CHP", "COP", "EENS", "NOCT", "GHI", "DNI", "DHI")},
}
_UNITS = {
    **{unit.lower(): unit for unit in ("MW", "MWh", "MVA", "Mvar", "kW", "kWh", "kVA", "W", "K")},
    **{unit: unit for unit in ("pu", "bar", "kg", "t", "l", "m", "s", "h", "hours", "years")},
    **{"percent": "%", "c": "°C", "m2": "m²", "deg": "°", "k2": "K²"},
}
_OPENINGS = {"a", "an", "the", "this", "these", "no", "nothing", "all", "some", "with", "without", "in", "on", "at"}
_RATES = {"discount_rate", "inflation_rate"}


def _of_kpi(kpi: Kpi) -> Term:
    if kpi.unit == FLAG:
        return Term(kpi.label, is_flag=True)
    return Term(kpi.label, kpi.unit, 100.0 if kpi.is_share else 1.0, kpi.digits)


def term(key: object) -> Term:
    """The name and unit of a KPI, a parameter or a design variable, mostly from the key's own words."""
    key = str(key)
    if declared := declared_kpi(key):
        return _of_kpi(declared)
    if key in ("years", "economics.years"):
        return Term("Project life", "years")
    if declared := declared_kpi(key.removesuffix("_std")):
        return _of_kpi(declared)._replace(name=f"{declared.label}, standard deviation")
    owner, _, parameter = key.rpartition(".")
    parameter, hour = re.fullmatch(r"(.*?)(\[\d+\])?", parameter, re.DOTALL).groups("")  # type: ignore[union-attr]
    head, *pers = parameter.split("_per_")
    words, unit = head.split("_"), ""
    if len(words) > 1 and words[-1] in _UNITS:
        unit = _UNITS[words.pop()]
    if pers:
        per = "·".join(_UNITS.get(word, word) for word in "_".join(pers).split("_")).replace("·fuel", " of fuel")
        unit = f"{unit}/{per}" if unit else f"per {per}"
    name = _NAMES.get(parameter) or " ".join(_WORDS.get(word, word) for word in words)
    own = owner and owner not in SECTIONS
    name = f"{asset_name(owner)} {name}{hour}" if own else sentence_case(name + hour)
    return Term(name, "%", 100, 6) if parameter in _RATES else Term(name, unit, digits=6)


def asset_name(name: str) -> str:
    """An asset that has only its kind for a name gets the kind's plain name. A user's own name stays."""
    if kind := STORED_KINDS.get(name):
        return kind.label or sentence_case(name.replace("_", " "))
    return "System" if name == SYSTEM else name


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def as_sentence(message: str) -> str:
    """A note or a warning with a capital. One that begins with a key or with a user's name for something keeps that."""
    first, space, rest = message.partition(" ")
    if first in STORED_KINDS and rest.startswith("'"):
        return f"{asset_name(first)}{space}{rest}"
    return sentence_case(message) if first in _OPENINGS else message


def in_sentence(name: str) -> str:
    """A name as it stands after the first word; an abbreviation keeps its capitals."""
    return name if name[:2].isupper() else name[:1].lower() + name[1:]


def variable_in_sentence(key: str) -> str:
    """As `in_sentence`, but a user's own name for an asset stays."""
    owner = key.rpartition(".")[0]
    return in_sentence(term(key).name) if owner in ("", *SECTIONS, *STORED_KINDS) else term(key).name


def element_kind(table: str) -> str:
    return "Transformer" if table.startswith("trafo") else table.capitalize()


def number(value: float, digits: int = 3) -> str:
    """All whole digits, and decimals up to `digits` significant ones."""
    if not math.isfinite(value):
        return NO_VALUE
    if abs(value) < 1e-9:
        return "0"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{decimals}f}"
    return (text.rstrip("0").rstrip(".") if decimals else text).replace("-", "−")


def rounded(value: float) -> str:
    """A large amount as one would say it."""
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if abs(value) >= 0.9995 * size:
            return f"{number(value / size)}\N{NO-BREAK SPACE}{word}"
    return number(float(f"{value:.3g}") if abs(value) >= 1e4 else value)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def plain(value: object, digits: int = 4) -> str:
    """Any cell or parameter as text."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if is_number(value):
        return number(value, digits)
    if isinstance(value, list | tuple) and is_tariff(value):
        return in_words(value)
    if isinstance(value, list | tuple | np.ndarray):
        nested = any(np.ndim(entry) for entry in value)
        return ", ".join(f"({plain(entry, digits)})" if nested else plain(entry, digits) for entry in value)
    if value is None:
        return NO_VALUE
    return str(getattr(value, "name", None) or getattr(value, "__name__", value))


def listing(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
