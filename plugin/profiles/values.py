"""Cells as numbers: decimal marks, thousands marks and missing-value marks."""

import re
from collections.abc import Sequence

import numpy as np

from pandahybrid.errors import InputError, warn

_MISSING = re.compile(
    r"[-\u2013\u2014?*.]*|-?nan|n[./]? ?[aev]\.?|null|none|nil|missing|<na>|#[a-z/0 ]+[!?]?", re.IGNORECASE
)
_WITH_UNIT = re.compile(r"-?(?P<before>[$€£]).*\d|[-+]?\d[\d.,' ]*?\s?(?P<after>[a-zA-Z°%$€£][^\s\d]*)")
_MISSING_CODES = (-999.0, -999.9, -999.99, -9900.0, -9999.0, -9999.9, -99999.0)
_SUSPECT_CODES = (999.9, 9999.0, 9999.9, 99999.0)
_OTHER_MARK = {".": ",", ",": "."}
_SPACERS = " '\u2019\u00a0\u2009\u202f"


def _number_pattern(decimal: str) -> re.Pattern[str]:
    group = f"[{_OTHER_MARK[decimal]}{_SPACERS}]"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"  # last: lakhs
    digits = rf"(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    # Accounts and meter exports also write a negative number as (5) or 5-.
    return re.compile(rf"[-+\u2212\u2013]?(?:{digits})(?:[eE][-+]?\d+)?|\((?:{digits})\)|(?:{digits})-")


_NUMBER = {decimal: _number_pattern(decimal) for decimal in ".,"}
_PLAIN = {decimal: re.compile(f"[-+0-9eE{decimal}]*") for decimal in ".,"}
_TO_PYTHON = {
    decimal: str.maketrans({**dict.fromkeys(other + _SPACERS), decimal: ".", "\u2212": "-", "\u2013": "-"})
    for decimal, other in _OTHER_MARK.items()
}


class StoredNumber(str):
    """A cell that a workbook stores as a number, so that no decimal mark applies to it."""


def is_number(cell: str) -> bool:
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def holds_numbers(cells: Sequence[str]) -> bool:
    """Whether a column is one of numbers, even if some of its cells are missing or mistyped."""
    distinct = list(dict.fromkeys(cells))
    filled = [cell for cell in distinct[:: len(distinct) // 50 + 1] if not is_missing(cell)]
    return bool(filled) and 2 * sum(map(is_number, filled)) >= len(filled)


def without_unit(cells: Sequence[str]) -> tuple[Sequence[str], str]:
    """The cells without the unit that stands beside every number, as in "12 kW", and that unit."""
    first = next((cell for cell in cells if not is_missing(cell)), "")
    found = _WITH_UNIT.fullmatch(first)
    unit = found and (found["before"] or found["after"])
    if not unit or not all(unit in cell or is_missing(cell) for cell in cells):
        return cells, ""
    bare = [cell.replace(unit, "").strip() for cell in cells]
    return (bare, unit) if all(is_number(cell) or is_missing(cell) for cell in bare) else (cells, "")


def proven_decimal(cells: Sequence[str]) -> str | None:
    """The decimal mark of the first cell that can be read in only one way."""
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, StoredNumber):
            point, comma = (bool(_NUMBER[mark].fullmatch(cell)) for mark in ".,")
            if point != comma:
                return "." if point else ","
    return None


def find_decimal(name: str, cells: Sequence[str], others: Sequence[Sequence[str]], delimiter: str) -> str:
    """The decimal mark of a column: by its own cells, else by the other columns, else refused."""
    if mark := proven_decimal(cells):
        return mark
    texts = [cell for cell in cells if not isinstance(cell, StoredNumber)]
    marked = next((cell for cell in texts if ("." in cell or "," in cell) and is_number(cell)), None)
    if marked is None:
        return "."
    marks = {mark for column in others if (mark := proven_decimal(column))}
    if len(marks) == 1:
        return marks.pop()
    # 987 beside 1.013 suggests a thousands mark; so does a semicolon, which goes with decimal commas.
    beside_hundreds = any(len(cell) == 3 and cell.isdigit() for cell in texts)
    if "." in marked and delimiter != ";" and not beside_hundreds:
        return "."
    raise InputError(
        f"in column {name!r}, the mark in {marked!r} may be a decimal or a thousands mark. "
        'Name the decimal mark with decimal="." or decimal=","'
    )


def parse_numbers(name: str, cells: Sequence[str], lines: Sequence[int], decimal: str) -> np.ndarray:
    """The values of a column, with NaN where one is missing."""
    values = _plain_numbers(cells, decimal)
    if values is None:
        values = np.array([_number(name, *place, decimal) for place in zip(cells, lines, strict=True)])
    if (endless := np.flatnonzero(np.isinf(values))).size:
        raise InputError(f"line {lines[endless[0]]}, column {name!r}: {cells[endless[0]]!r} is too large")
    return _without_codes(name, values + 0.0, lines)  # adding zero turns -0.0 into 0.0


def _plain_numbers(cells: Sequence[str], decimal: str) -> np.ndarray | None:
    """The quick way, for a column with no thousands marks and nothing missing."""
    if not _PLAIN[decimal].fullmatch("".join(cells)):
        return None
    try:
        return np.array(cells if decimal == "." else [cell.replace(",", ".") for cell in cells], dtype=float)
    except ValueError:
        return None


def _number(name: str, cell: str, line: int, decimal: str) -> float:
    if isinstance(cell, StoredNumber):
        return float(cell)
    if _NUMBER[decimal].fullmatch(cell):
        plain = cell.translate(_TO_PYTHON[decimal])
        return -float(plain.strip("()-")) if plain[-1] in ")-" else float(plain)
    if is_missing(cell):
        return np.nan
    cause = f" with {decimal!r} as the decimal mark" if is_number(cell) else ""
    raise InputError(f"line {line}, column {name!r}: {cell[:40]!r} is not a number{cause}")


def _without_codes(name: str, values: np.ndarray, lines: Sequence[int]) -> np.ndarray:
    """Blank -999 and its kin where they lie far from every other value. In a signed flow they are data."""
    coded = np.isin(values, _MISSING_CODES)
    suspect = np.isin(values, _SUSPECT_CODES)
    others = values[~coded & ~suspect & ~np.isnan(values)]
    if (far := np.flatnonzero(suspect & (values > 2 * others.max(initial=0.0)))).size:
        warn(f"line {lines[far[0]]}, column {name!r}: {values[far[0]]:g} may be a missing-value mark")
    return np.where(coded & (values < 2 * others.min(initial=0.0)), np.nan, values)
