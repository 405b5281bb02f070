"""What a file holds, whatever its format: named columns, and stamps if it has any."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pandahybrid.errors import InputError
from pandahybrid.profiles import stamps as text
from pandahybrid.profiles.options import Options, fold, parse_zone
from pandahybrid.profiles.stamps import COMMON_YEAR, LEAP_YEAR, Stamps
from pandahybrid.profiles.table import Table
from pandahybrid.profiles.values import find_decimal, holds_numbers, is_missing, is_number, parse_numbers

_CALENDAR_FIELDS = {
    "year": r"year|yr|yyyy|jahr",
    "month": r"month|mo|mon|monat",
    "day": r"day|dy|dd|tag",
    "hour": r"hours?|hr|h|hh|stunde|heure|hora|hour[ _]?(ending|of[ _]day)|he",
    "minute": r"minutes?|min",
}
_TIME_NAME = re.compile(r"(date|time|datum|zeit|unix|epoch|utc|stamp|mess_datum)[ _]?(time|stamp|stempel|utc|m?s)?")
_COUNTER_NAME = re.compile(r"|#|t|no\.?|nr\.?|id|row|index|unnamed: 0|(time[ _]?)?step|period|time")
_END_NAME = re.compile(r"(?<![a-z])(end|ending|ende|bis|to|he)(?![a-z])")
_START_NAME = re.compile(r"start|begin|from|von")
_EXCEL_EPOCH = "1899-12-30"


@dataclass
class Source:
    """A file's columns, read only when asked for, so that a fault in an unused one does no harm."""

    columns: list[str]
    values: Callable[[str], np.ndarray]
    stamps: Stamps | None
    lines: Sequence[int] | None = None
    usual: list[str] | None = None  # what to read when no columns are asked for; None for all
    unusable: dict[str, str] = field(default_factory=dict)  # columns without numbers, and what they hold
    site: dict[str, float] | None = None
    step_minutes: int | None = None  # of rows without stamps, where a counter gives it
    counted: bool = False  # a counter proves that no row is missing


def from_table(table: Table, stem: str, options: Options, notes: list[str]) -> Source:
    """Sort the columns of a table into time and data."""
    reader = _Columns(table, options, notes)
    stamps = reader.take_stamps()
    counted, step_minutes = reader.take_counter(checked=stamps is None)
    numeric = [at for at in reader.left if holds_numbers(table.columns[at])]
    if stamps is None and not (step_minutes or options.step_minutes):
        _refuse_unread_stamps(table, [at for at in reader.left if at not in numeric])
    unnamed = [at for at in numeric if not table.names[at]]
    positions: dict[str, int] = {}
    for at in numeric:
        name = table.names[at] or (stem if len(unnamed) == 1 else f"{stem}_{unnamed.index(at) + 1}")
        if positions.setdefault(name, at) != at:
            raise InputError(f"two columns are named {name!r}")
    if not positions:
        raise InputError("there is no column of numbers beside the time")
    unusable = {
        table.names[at]: "no values" if all(map(is_missing, set(table.columns[at]))) else "text"
        for at in reader.left
        if at not in numeric and table.names[at]
    }
    return Source(
        list(positions),
        lambda name: reader.numbers(positions[name]),
        stamps,
        table.lines,
        unusable=unusable,
        step_minutes=step_minutes,
        counted=counted,
    )


def _recognise_ends(stamps: Stamps) -> None:
    """Two ways in which meters mark the end of a step: 00:14:59, and 00:00 under the date that it closes."""
    times = stamps.times
    days = times.normalize()
    midnight = np.asarray(times == days)
    closing = midnight & np.append(False, (days[1:] == days[:-1]) & (times[:-1].hour >= 23))
    if closing.any():
        stamps.times = times + pd.to_timedelta(closing.astype(int), unit="D")
        stamps.at_end = bool((closing == midnight).all())
    stamps.at_end = stamps.at_end or bool((times.second == 59).all())


def _refuse_unread_stamps(table: Table, texts: list[int]) -> None:
    """Dropping stamps as text, and then assuming hours, would misread the file."""
    for cells in (table.columns[at] for at in texts):
        if all(re.search(r"\d:\d\d|\d{4}\D\d\d?\D\d", cell) for cell in cells[:5]):
            raise InputError(
                f"line {table.lines[0]}: {cells[0][:40]!r} is a time in an unknown form. Write it as "
                "2024-01-31 13:00, or pass step_minutes= to read the rows without their stamps"
            )


class _Columns:
    """A table from which the columns that tell the time are taken, one after another."""

    def __init__(self, table: Table, options: Options, notes: list[str]) -> None:
        self.table, self.options, self.notes = table, options, notes
        self.left = list(range(len(table.columns)))
        self.labels = [re.split(r"[\[(]", fold(name))[0].strip() for name in table.names]

    def numbers(self, at: int) -> np.ndarray:
        table = self.table
        name, cells = table.names[at] or str(at + 1), table.columns[at]
        others = [table.columns[other] for other in self.left if other != at]
        decimal = self.options.decimal or find_decimal(name, cells, others, table.delimiter)
        return parse_numbers(name, cells, table.lines, decimal)

    def take_stamps(self) -> Stamps | None:
        dates = self._take(lambda at: self._mostly(at, text.is_date) or self._is_compact(at))
        times = self._take(lambda at: self._mostly(at, text.is_time_of_day))
        used = [self._starting(group) for group in (dates, times) if group]
        stamps = self._from_dates(used[0]) if dates else self._from_calendar_fields()
        if not (stamps := stamps or self._from_serial_numbers(used)):
            return self._from_times_alone(used[0]) if times else None

        if (stamps.times == stamps.times.normalize()).all():
            if times:
                seconds, stamps.at_end = self._times_of_day(self._starting(times))
                stamps.times += pd.to_timedelta(seconds, unit="s")
            else:
                used += self._add_hour_fields(stamps)
        self._take(self._repeats_the_stamp)
        _recognise_ends(stamps)
        stamps.at_end = stamps.at_end or any(self._marks_end(at) for at in used[-1:])
        stamps.zone = self._named_zone(used)
        return stamps

    def take_counter(self, checked: bool) -> tuple[bool, int | None]:
        """Drop a column that only numbers the rows. One that counts hours or minutes gives the step."""
        for at in self.left if len(self.left) > 1 else ():
            minutes = 60 if self._is_field(at, "hour") else 1 if self._is_field(at, "minute") else None
            if not (minutes or _COUNTER_NAME.fullmatch(self.labels[at])):
                continue
            if len(self.table.lines) < 2 or not all(map(is_number, self.table.columns[at])):
                continue
            counts = self.numbers(at)
            if len(self.labels[at]) < 2 and not (0 <= counts[0] <= 1 and at == 0):
                continue  # "T" may be a temperature, and an unnamed column anything
            steps = np.diff(counts)
            steps = steps % 24 if minutes == 60 else steps
            step = np.median(steps)
            odd = np.flatnonzero(~np.isclose(steps, step, rtol=0.05))
            if not step > 0 or odd.size > len(steps) / 4 or (not self.labels[at] and step != 1):
                continue
            if odd.size and checked:
                raise InputError(
                    f"line {self.table.lines[odd[0] + 1]}: the count in column {at + 1} jumps, "
                    "so a row is missing or repeated"
                )
            self.left.remove(at)
            if not minutes and re.search(r"[\[(]h(ours?)?[\])]", fold(self.table.names[at])):
                minutes = 60
            return True, round(step * minutes) if minutes else None
        return False, None

    def _take(self, chosen: Callable[[int], bool]) -> list[int]:
        taken = [at for at in self.left if chosen(at)]
        self.left = [at for at in self.left if at not in taken]
        return taken

    def _mostly(self, at: int, holds: Callable[[str], bool]) -> bool:
        cells = self.table.columns[at]
        sample = cells[:: len(cells) // 20 | 1]
        return 2 * sum(map(holds, sample)) > len(sample)

    def _is_compact(self, at: int) -> bool:
        named = _TIME_NAME.fullmatch(self.labels[at]) or self.labels[at].startswith("yyyy")
        return bool(named) and self._mostly(at, text.is_compact_date)

    def _is_field(self, at: int, name: str) -> bool:
        # "min" alone is as likely a minimum.
        return self.labels[at] != "min" and bool(re.fullmatch(_CALENDAR_FIELDS[name], self.labels[at]))

    def _repeats_the_stamp(self, at: int) -> bool:
        # Beside full stamps, "H" is more likely heat than the hour.
        named = len(self.labels[at]) > 2 and any(self._is_field(at, name) for name in _CALENDAR_FIELDS)
        return named and self._mostly(at, str.isdigit)

    def _marks_end(self, at: int) -> bool:
        name = fold(self.table.names[at])
        return bool(_END_NAME.search(name)) and not _START_NAME.search(name)

    def _starting(self, group: list[int]) -> int:
        """Among "from" and "to" columns, the former."""
        return min(group, key=self._marks_end)

    def _times_of_day(self, at: int) -> tuple[np.ndarray, bool]:
        return text.parse_times_of_day(self.table.columns[at], self.table.lines)

    def _field_values(self, at: int, highest: int) -> np.ndarray:
        values = self.numbers(at)
        if (bad := np.flatnonzero(~((values >= 0) & (values <= highest)))).size:
            raise InputError(
                f"line {self.table.lines[bad[0]]}: {self.table.columns[at][bad[0]]!r} "
                f"cannot stand in column {self.table.names[at]!r}"
            )
        return values

    def _from_dates(self, at: int) -> Stamps:
        return text.parse_stamps(self.table.columns[at], self.table.lines, self.options.day_first, self.notes)

    def _from_calendar_fields(self) -> Stamps | None:
        found = {name: at for name in ("year", "month", "day") for at in self.left if self._is_field(at, name)}
        if not {"month", "day"} <= found.keys():
            return None
        month, day = self._field_values(found["month"], 12), self._field_values(found["day"], 366)
        stand_in = LEAP_YEAR if ((month == 2) & (day == 29)).any() else COMMON_YEAR
        year = self._field_values(found["year"], 2250) if "year" in found else stand_in
        days = pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": day}), errors="coerce")
        if (bad := np.flatnonzero(days.isna())).size:
            raise InputError(f"line {self.table.lines[bad[0]]}: year, month and day do not make a date")
        self._take(lambda at: at in found.values())
        return Stamps(pd.DatetimeIndex(days), typical="year" not in found)

    def _from_serial_numbers(self, used: list[int]) -> Stamps | None:
        """Spreadsheet day numbers and Unix times, in a column whose name says that it is the time."""
        for at in self.left:
            if not (_TIME_NAME.fullmatch(self.labels[at]) and holds_numbers(self.table.columns[at])):
                continue
            values = self.numbers(at)
            if ((values > 20_000) & (values < 80_000)).all() and np.median(np.diff(values)) < 1:
                times = pd.to_datetime(values, unit="D", origin=_EXCEL_EPOCH).round("min")
                self.notes.append(f"Column {self.table.names[at]!r} was read as spreadsheet day numbers.")
            elif ((values > 1e8) & (values < 5e12)).all():
                times = pd.to_datetime(values, unit="ms" if values.max() > 5e9 else "s", utc=True)
                self.notes.append(f"Column {self.table.names[at]!r} was read as Unix time.")
            else:
                continue
            self.left.remove(at)
            used.insert(0, at)
            return Stamps(pd.DatetimeIndex(times))
        return None

    def _from_times_alone(self, at: int) -> Stamps:
        seconds, at_end = self._times_of_day(at)
        days = np.concatenate([[0], np.cumsum(np.diff(seconds) < -43200)])
        times = pd.Timestamp(COMMON_YEAR, 1, 1) + pd.to_timedelta(seconds + 86400 * days, unit="s")
        return Stamps(times, at_end=at_end or self._marks_end(at), undated=True)

    def _add_hour_fields(self, stamps: Stamps) -> list[int]:
        hours = self._take(lambda at: self._is_field(at, "hour") or self.labels[at] == "time")[:1]
        for at in hours:
            hour = self._field_values(at, 24)
            stamps.times += pd.to_timedelta(hour, unit="h")
            stamps.at_end = bool(hour.max() == 24 and hour.min() > 0)
            for minute in self._take(lambda at: bool(re.fullmatch(_CALENDAR_FIELDS["minute"], self.labels[at]))):
                stamps.times += pd.to_timedelta(self._field_values(minute, 60), unit="min")
        return hours

    def _named_zone(self, used: list[int]) -> dt.tzinfo | None:
        """The zone in the heading of the stamps, as in "MTU (CET/CEST)", or the one that SMARD implies."""
        heading = " ".join(fold(self.table.names[at]) for at in used)
        if found := re.search(r"(?<![a-z])(?:utc|gmt)( ?[+-]\d\d?(?::?\d\d)?)?(?![a-z])", heading):
            return parse_zone(found[0])
        for pattern, name in (("ces?t|mes?z", "Berlin"), ("ees?t", "Helsinki"), ("wet", "Lisbon")):
            if re.search(rf"(?<![a-z])({pattern})(?![a-z])", heading):
                return ZoneInfo(f"Europe/{name}")
        if re.search("auflösungen|resolutions", fold(" ".join(self.table.names))):
            return ZoneInfo("Europe/Berlin")
        return None
