"""Cells as dates and times of day."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pandahybrid.errors import InputError
from pandahybrid.profiles.clocks import zone_showing
from pandahybrid.profiles.options import Marks, parse_zone

# Stand-ins for a year that a file does not give. Both start on a Monday.
COMMON_YEAR, LEAP_YEAR = 2018, 2024
EXCEL_MIDNIGHT = "1900-01-01 00:00:00"  # 24:00 is the first day of its calendar

_MONTHS = (
    "jan|jän|ene|gen",
    "feb|fév|fev",
    "mar|mär|mrz|mrt",
    "apr|avr|abr",
    "may|mai|mei|mag",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aoû|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|déc|dic",
)
_MONTH = rf"(?:{'|'.join(_MONTHS)})[^\W\d]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_DATE = (
    r"\d{4}[-/.] ?\d\d?[-/.] ?\d\d?\.?|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d(?![:\d]))"
    rf"|{_DAY}\.?[- /]?{_MONTH}(?:[- /,]*(?:\d{{4}}|\d\d(?![:\d])))?|{_MONTH} {_DAY}(?:,? \d{{4}})?"
    r"|\d\d?/\d\d?(?= )|\d\d?\.\d\d?\.(?= )"
)
_TIME = r"\d\d?[:h]\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s?[ap]\.?m\.?)?|\d\d?\s?[ap]\.?m\.?"
_ZONE = r"z|(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?|utc|gmt|ces?t|mes?z|ees?t|wes?t|bst|[ecmp][sd]t|ae[sd]t|awst|nz[sd]t|jst"
_TO_AN_HOUR = r"(?<=\s\d\d)-\d\d$"  # "2024-01-31 13-14" is a range, and no offset
_RANGE_END = rf"(?P<until>(?:\s+(?:-|\u2013|to|bis)\s+|\s*[/\u2013]\s*|-(?=\d\d?:))\d[-+\w :./()]*|{_TO_AN_HOUR})?"
_WEEKDAY = r"(?:[^\W\d]{2,10}\.?,?\s+)??"
_DATED = re.compile(
    rf"{_WEEKDAY}(?P<date>{_DATE})(?:(?:[t_,]|,?\s+(?:(?:at|um|kl\.?|klo)\s)?)(?P<time>{_TIME}|\d\d?\.\d\d(?:\.\d\d)?|\d\d)"
    rf"(?: uhr)?\s*\(?(?P<zone>(?!{_TO_AN_HOUR})(?:{_ZONE}))?\)?)?{_RANGE_END}",
    re.IGNORECASE,
)
_COMPACT = re.compile(
    r"(?P<date>(?:19|20)\d\d[01]\d[0-3]\d)(?:[t:_ ]?(?P<time>\d\d(?::?\d\d){0,2}))?"
    rf"(?P<zone>{_ZONE})?",
    re.IGNORECASE,
)
_TIME_ONLY = re.compile(rf"(?P<time>{_TIME})(?: uhr)?{_RANGE_END}", re.IGNORECASE)
_HOUR_RANGE = re.compile(r"([012]?\d)\s?[-\u2013]\s?([012]?\d)")
_PLAIN_ISO = re.compile(r"(\d{4}-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d)?)(?:[+-]\d\d:\d\d)?")
OFFSETS_H = {
    **{"CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "WET": 0, "WEST": 1, "BST": 1},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AEST": 10, "AEDT": 11, "AWST": 8, "NZST": 12, "NZDT": 13, "JST": 9},
}


@dataclass
class Stamps:
    """The time stamps of a file's rows, and what the file says about them."""

    times: pd.DatetimeIndex
    zone: dt.tzinfo | None = None  # of naive `times`, where the file names it
    says_it_changes: bool = False  # as `StatedZone.changes`
    marks: Marks | None = None
    typical: bool = False  # the year means nothing
    undated: bool = False  # nor does the day
    daylight_saving: str | None = None  # a zone whose clocks change as the stamps' own offsets do
    since_midnight: pd.TimedeltaIndex | None = None  # part of `times` that is time gone by, and not time on a clock

    @property
    def are_days(self) -> bool:
        return bool((self.times == self.times.normalize()).all())

    def of_rows(self, rows: np.ndarray) -> "Stamps":
        counted = None if self.since_midnight is None else self.since_midnight[rows]
        return replace(self, times=self.times[rows], since_midnight=counted)


def is_date(cell: str) -> bool:
    return bool(_DATED.fullmatch(cell) or (_COMPACT.fullmatch(cell) and not cell.isdigit()))


def is_time_of_day(cell: str) -> bool:
    return bool(_TIME_ONLY.fullmatch(cell) or _first_of_hour_range(cell))


def _first_of_hour_range(cell: str) -> str | None:
    """Of "13 - 14"; hours that do not follow on may be anything."""
    found = _HOUR_RANGE.fullmatch(cell)
    return found[1] if found and int(found[1]) < 24 and (int(found[2]) - int(found[1])) % 24 == 1 else None


def is_offset(cell: str) -> bool:
    return bool(re.fullmatch(_ZONE, cell, re.IGNORECASE))


def is_stamp(cell: str) -> bool:
    return is_date(cell) or is_time_of_day(cell)


def is_compact_date(cell: str) -> bool:
    return bool(_COMPACT.fullmatch(cell))


def parse_stamps(cells: Sequence[str], lines: Sequence[int], day_first: bool | None, notes: list[str]) -> Stamps:
    """Read dates, with or without a time and an offset. Of a range, the start is taken."""
    if (plain := _PLAIN_ISO.fullmatch(cells[0])) and len(set(map(len, cells))) == 1:
        try:
            end = plain.end(1)
            clock = pd.DatetimeIndex(pd.to_datetime([cell[:end] for cell in cells], format="ISO8601"))
            stamps = Stamps(clock)
            if end != plain.end():
                take_offsets(stamps, [cell[end:] for cell in cells], lines)
            return stamps
        except ValueError:
            pass  # 24:00, or a mistake that the slower way below will place
    parts = []
    for cell, line in zip(cells, lines, strict=True):
        if not (found := _DATED.fullmatch(cell) or _COMPACT.fullmatch(cell)):
            raise InputError(f"line {line}: {cell[:40]!r} is not a date and time")
        parts.append(found.group("date", "time", "zone"))
    dates, times, zones = zip(*parts, strict=True)

    days, yearless = _parse_dates(_first_lines(dates, lines), day_first, notes)
    seconds = _parse_times(times, lines)
    moments = np.array([days[date] for date in dates], "datetime64[s]") + seconds.astype("timedelta64[s]")
    first = _DATED.fullmatch(cells[0])
    stamps = Stamps(pd.DatetimeIndex(moments), marks=_marks(seconds, bool(first and first["until"])), typical=yearless)
    # ENTSO-E names the zone only beside a clock change; the order of the rows says the same.
    if all(zones) or any(zone and not zone.isalpha() for zone in set(zones)):
        take_offsets(stamps, zones, lines)
    return stamps


def parse_times_of_day(cells: Sequence[str], lines: Sequence[int]) -> tuple[np.ndarray, Marks | None]:
    """Seconds since midnight, and which point of a step they are seen to mark."""
    texts, are_ranges = {}, False
    for cell, line in _first_lines(cells, lines).items():
        if found := _TIME_ONLY.fullmatch("24:00" if cell == EXCEL_MIDNIGHT else cell):
            texts[cell], are_ranges = found["time"], bool(found["until"])
        elif hour := _first_of_hour_range(cell):
            texts[cell], are_ranges = hour, True
        else:
            raise InputError(f"line {line}: {cell[:40]!r} is not a time of day")
    seconds = _parse_times([texts[cell] for cell in cells], lines)
    return seconds, _marks(seconds, are_ranges)


def _marks(seconds: np.ndarray, are_ranges: bool) -> Marks | None:
    if seconds.max() == 86400 and seconds.min() > 0:
        return "end"
    return "start" if are_ranges else None


def _first_lines(cells: Sequence[str], lines: Sequence[int]) -> dict[str, int]:
    """Each distinct cell, in order, with the line where it first stands."""
    first: dict[str, int] = {}
    for cell, line in zip(cells, lines, strict=True):
        first.setdefault(cell, line)
    return first


def _parse_times(cells: Sequence[str], lines: Sequence[int]) -> np.ndarray:
    seconds = {}
    for cell, line in _first_lines(cells, lines).items():
        text = (cell or "0").lower()  # spreadsheets leave out the time at midnight
        hour, minute, second, *_ = [*map(int, re.findall(r"\d\d?", text)), 0, 0]
        if text.rstrip(".").endswith("m") and hour <= 12:
            hour = hour % 12 + 12 * ("p" in text)
        seconds[cell] = 3600 * hour + 60 * minute + second
        if minute > 59 or second > 59 or seconds[cell] > 86400:
            raise InputError(f"line {line}: {cell!r} is not a time of day")
    return np.array([seconds[cell] for cell in cells])


def _parse_dates(
    lines: dict[str, int], day_first: bool | None, notes: list[str]
) -> tuple[dict[str, np.datetime64], bool]:
    """The day that each text means, and whether the texts lack a year."""
    fields = {text: _date_fields(text) for text in lines}
    open_order = {text: (a, b) for text, (_, a, b, settled) in fields.items() if not settled}
    if day_first is None:
        day_first = _find_day_first(open_order, lines, notes)
    parts = {
        text: (year, b, a) if day_first and not settled else (year, a, b)
        for text, (year, a, b, settled) in fields.items()
    }
    stand_in = LEAP_YEAR if (None, 2, 29) in parts.values() else COMMON_YEAR
    days: dict[str, np.datetime64] = {}
    for text, (year, month, day) in parts.items():
        try:
            date = dt.date(year or stand_in, month, day)
        except ValueError:
            date = dt.date.min
        if not 1700 < date.year < 2250:
            order = f", read with the {'day' if day_first else 'month'} first" if text in open_order else ""
            raise InputError(f"line {lines[text]}: {text!r} is not a date{order}")
        days[text] = np.datetime64(date, "s")
    return days, all(year is None for year, _, _ in parts.values())


def _date_fields(text: str) -> tuple[int | None, int, int, bool]:
    """The year, the two other fields, and whether these are known to be month and day."""
    if text.isdigit():
        return int(text[:4]), int(text[4:6]), int(text[6:]), True
    digits = re.findall(r"\d+", text)
    numbers = [int(field) for field in digits]
    if len(digits[0]) == 4:
        return numbers[0], numbers[1], numbers[2], True
    named = [month for month, names in enumerate(_MONTHS, 1) if re.search(names, text, re.IGNORECASE)]
    first, second, *rest = named[:1] + numbers
    year = rest[0] if rest else None
    if year is not None and year < 100:
        year += 2000 if year < 69 else 1900
    return year, first, second, bool(named)


def _find_day_first(pairs: dict[str, tuple[int, int]], lines: dict[str, int], notes: list[str]) -> bool:
    differing = [text for text, (a, b) in pairs.items() if a != b]
    if not differing:
        return True
    for a, b in pairs.values():
        if max(a, b) > 12:
            return a > 12
    if "." in differing[0]:  # dates with dots are not written month first
        return True
    firsts, seconds = (set(field) for field in zip(*pairs.values(), strict=True))
    days = max(firsts, seconds, key=len)
    if min(len(firsts), len(seconds)) == 1 < len(days) == max(days) - min(days) + 1:
        order = "day" if days is firsts else "month"
        notes.append(f"Dates were read with the {order} first, since only then do the days follow on.")
        return days is firsts
    raise InputError(
        f"line {lines[differing[0]]}: {differing[0]!r} may have the day or the month first. "
        "Pass day_first=true or day_first=false"
    )


def take_offsets(stamps: Stamps, zones: Sequence[str], lines: Sequence[int]) -> None:
    """Put stamps that each carry an offset in the standard (lowest) one among them."""
    clock, offsets = stamps.times, {}
    for text, line in _first_lines(zones, lines).items():
        if not text:
            raise InputError(f"line {line}: this stamp has no UTC offset, though others have")
        hours = OFFSETS_H.get(text.upper())
        try:
            zone = parse_zone(text if hours is None else f"{hours:+}")
        except InputError:
            raise InputError(f"line {line}: {text!r} is not a UTC offset") from None
        offsets[text] = dt.datetime(COMMON_YEAR, 1, 1, tzinfo=zone).utcoffset() or dt.timedelta()
    codes, texts = pd.factorize(np.asarray(zones, object))
    utc = clock - pd.TimedeltaIndex([offsets[text] for text in texts])[codes]
    stamps.times = utc.tz_localize(dt.UTC).tz_convert(dt.timezone(min(offsets.values())))
    stamps.daylight_saving = zone_showing(stamps.times, clock)
