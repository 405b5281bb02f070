"""The columns of a table that tell the time, in all the ways that files spread it over them."""

import datetime as dt
import re
from collections.abc import Callable
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pandahybrid.errors import InputError
from pandahybrid.profiles import stamps as text
from pandahybrid.profiles import statements
from pandahybrid.profiles.options import Marks, Options, fold, label_of
from pandahybrid.profiles.reshape import steps_a_day
from pandahybrid.profiles.stamps import COMMON_YEAR, LEAP_YEAR, Stamps
from pandahybrid.profiles.table import Table
from pandahybrid.profiles.units import is_power_or_energy, parse_unit, unit_in
from pandahybrid.profiles.values import find_decimal, holds_numbers, is_number, parse_numbers

_CALENDAR_FIELDS = {
    "year": r"year|yr|yyyy|jahr",
    "month": r"month|mo|mon|monat",
    "day": r"day|dy|dd|tag",
    "hour": r"hours?|hr|h|hh|stunde|heure|h?ora|hour[ _]?(ending|of[ _]day)|he",
    "minute": r"minutes?|min",
}
_TIME_NAME = re.compile(r"(date|time|datum|zeit|unix|epoch|utc|stamp|mess_datum)[ _]?(time|stamp|stempel|utc|m?s)?")
_PERIOD_NAME = re.compile(
    r"(\w+?[ _]?)?(period[eo]?|interval)([ _]?(no\.?|number|id))?|sp|tp|ptu|isp|slot|half[ _-]?hour"
)
_COUNTER_NAME = re.compile(r"|#|t|no\.?|nr\.?|id|row|index|unnamed: 0|(time[ _]?)?step|period|time")
_ELAPSED_NAME = re.compile(r"(?:elapsed[ _])?(?:time|zeit|t) ?[\[(_](s|sec|seconds|min|minutes|h|hours?)[\])]?")
_ZONE_NAME = re.compile(r"time[ _]?zone|zeitzone|tz|utc[ _]offset")
_END_NAME = re.compile(r"(?<![a-z])((interval+|period|hour|time)?end(ing|e|time|date|zeit)?|bis|to|he)(?![a-z])")
_START_NAME = re.compile(r"start|begin|from|von")
_EXCEL_EPOCH = "1899-12-30"


class TimeColumns:
    """A table from which the columns that tell the time are taken, one after another."""

    def __init__(self, table: Table, options: Options, notes: list[str]) -> None:
        self.table, self.options, self.notes = table, options, notes
        self.left = list(range(len(table.columns)))
        # With its unit, "Day [kWh]" is a tariff's register and no part of a date.
        self.labels = labels = [
            fold(name) if is_power_or_energy(parse_unit(unit_in(name))) else label_of(name) for name in table.names
        ]
        for at in (at for at, label in enumerate(labels) if label == "mm"):  # known only by its neighbours
            if labels[at - 1] == "hh":
                labels[at] = "minute"
            elif "dd" in labels[max(at - 1, 0) : at + 2] and not any(self._is_field(n, "month") for n in self.left):
                labels[at] = "month"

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
            return self._with_statements(self._from_times_alone(used[0]), used) if times else None

        if stamps.are_days:
            if times:
                seconds, stamps.marks = self._times_of_day(self._starting(times))
                stamps.times += pd.to_timedelta(seconds, unit="s")
            else:
                used += self._add_hour_fields(stamps) or self._add_periods(stamps)
        self._take(partial(self._repeats_the_stamp, stamps=stamps))
        if stamps.since_midnight is None:
            _recognise_ends(stamps)
        stamps = self._with_statements(stamps, used)
        if not (stamps.zone or stamps.times.tz or self.options.timezone):
            self._zone_from_twin(stamps, [at for at in dates if at not in used])
        return stamps

    def take_counter(self, checked: bool) -> tuple[bool, int | None]:
        """Drop a column that only numbers the rows. One that counts hours, minutes or seconds gives the step."""
        for at in self.left if len(self.left) > 1 else ():
            minutes: float | None = 60 if self._is_field(at, "hour") else 1 if self._is_field(at, "minute") else None
            is_counter = bool(minutes or _COUNTER_NAME.fullmatch(self.labels[at]))
            if not ((elapsed := _ELAPSED_NAME.fullmatch(fold(self.table.names[at]))) or is_counter):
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
            if is_counter:
                self.left.remove(at)
            if not minutes and elapsed:
                minutes = {"s": 1 / 60, "m": 1, "h": 60}[elapsed[1][0]]
            elif not minutes and re.search(r"[\[(]h(ours?)?[\])]", fold(self.table.names[at])):
                minutes = 60
            return True, round(step * minutes) if minutes else None
        return False, None

    def _with_statements(self, stamps: Stamps, used: list[int]) -> Stamps:
        """Add what headings, a column of zones and the lines around the table say of the stamps."""
        table = self.table
        in_headings = next(filter(None, map(self._marks, reversed(used))), None)
        if stamps.since_midnight is None and (in_headings == "end" or not stamps.marks):
            stamps.marks = in_headings or statements.stated_marks(table.remarks)
        zone = statements.zone_in(" ".join(map(self._words, used))) or self._zone_in_column(stamps)
        if not zone and (zone := statements.stated_zone(table.remarks, table.names[used[0]] if used else "")):
            if stamps.times.tz is not None and isinstance(zone.zone, ZoneInfo):
                stamps.times = stamps.times.tz_convert(zone.zone)  # the same instants, on the clock that tariffs follow
            elif stamps.times.tz is None:
                self.notes.append(f"The stamps were read in {zone.zone}, as the file states.")
        if zone:
            stamps.zone, stamps.says_it_changes = zone
        return stamps

    def _zone_from_twin(self, stamps: Stamps, others: list[int]) -> None:
        """Local stamps beside the same in UTC."""
        for at in others:
            if (stated := statements.zone_in(self._words(at))) and stated.zone == dt.UTC and self._marks(at) != "end":
                utc = self._from_dates(at).times.tz_localize(None)
                offsets = stamps.times - utc
                if abs(offsets).max() <= pd.Timedelta(hours=14) and offsets.nunique() <= 2:
                    stamps.times = utc.tz_localize(dt.UTC).tz_convert(dt.timezone(offsets.min().to_pytimedelta()))
                    return

    def _zone_in_column(self, stamps: Stamps) -> statements.StatedZone | None:
        for at in self.left:
            if _ZONE_NAME.fullmatch(self.labels[at]) and stamps.times.tz is None:
                cells = self.table.columns[at]
                if len(set(cells)) == 1:
                    return statements.stated_zone([f"time zone: {cells[0]}"], "")
                if all(map(text.is_offset, set(cells))):
                    text.take_offsets(stamps, cells, self.table.lines)
        return None

    def _take(self, chosen: Callable[[int], bool]) -> list[int]:
        taken = [at for at in self.left if chosen(at)]
        self.left = [at for at in self.left if at not in taken]
        return taken

    def _mostly(self, at: int, holds: Callable[[str], bool]) -> bool:
        cells = self.table.columns[at]
        sample = cells[:: len(cells) // 20 | 1]
        return 2 * sum(map(holds, sample)) > len(sample)

    def _is_compact(self, at: int) -> bool:
        label = self.labels[at]
        named = _TIME_NAME.fullmatch(label) or label.startswith("yyyy") or label.endswith(("date", "data"))
        return bool(named) and self._mostly(at, text.is_compact_date)

    def _is_field(self, at: int, name: str) -> bool:
        # "min" alone is as likely a minimum.
        return self.labels[at] != "min" and bool(re.fullmatch(_CALENDAR_FIELDS[name], self.labels[at]))

    def _repeats_the_stamp(self, at: int, stamps: Stamps) -> bool:
        if self._is_field(at, "day"):  # beside "Night", it changes more often than the date
            cells, days = np.asarray(self.table.columns[at], object), stamps.times.normalize()
            if (cells[1:] != cells[:-1]).sum() > 1 + (days[1:] != days[:-1]).sum():
                return False
        # Beside full stamps, "H" is more likely heat than the hour.
        named = len(self.labels[at]) > 2 and any(self._is_field(at, name) for name in _CALENDAR_FIELDS)
        return named and self._mostly(at, str.isdigit)

    def _words(self, at: int) -> str:
        """A heading with what stands under it; "PeriodEnd" and "HourUTC" are two words each."""
        return re.sub(r"(?<=[a-z])(?=End|Start|UTC|GMT|CES?T)", " ", self.table.heading(at))

    def _marks(self, at: int) -> Marks | None:
        words = fold(self._words(at))
        if _START_NAME.search(words):
            return "start"
        return "end" if _END_NAME.search(words) else statements.stated_marks([words])

    def _starting(self, group: list[int]) -> int:
        """Among "from" and "to" columns, the former."""
        return min(group, key=lambda at: self._marks(at) == "end")

    def _times_of_day(self, at: int) -> tuple[np.ndarray, Marks | None]:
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
            longest_step_days = 1.5 if self.labels[at] in ("date", "datum") else 1  # a row a day, or else a counter
            if ((values > 20_000) & (values < 80_000)).all() and np.median(np.diff(values)) < longest_step_days:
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
        seconds, marks = self._times_of_day(at)
        days = np.concatenate([[0], np.cumsum(np.diff(seconds) < -43200)])
        times = pd.Timestamp(COMMON_YEAR, 1, 1) + pd.to_timedelta(seconds + 86400 * days, unit="s")
        return Stamps(times, marks=marks, undated=True)

    def _add_hour_fields(self, stamps: Stamps) -> list[int]:
        hours = self._take(lambda at: self._is_field(at, "hour") or self.labels[at] == "time")[:1]
        for at in hours:
            hour = self._field_values(at, 50 if self.labels[at] == "hh" else 25)
            minutes = self._take(lambda at: bool(re.fullmatch(_CALENDAR_FIELDS["minute"], self.labels[at])))
            last_of_day = pd.Series(hour).groupby(stamps.times).max().to_numpy()
            are_ends = hour.max() == 24 and hour.min() > 0
            # Markets number the hours of a day, so that the two with a clock change end at 23 and 25.
            if not minutes and (hour.max() > 24 or (are_ends and 23 in last_of_day[:-1])):
                self._count_from_midnight(stamps, at, hour)
                continue
            stamps.times += pd.to_timedelta(hour, unit="h")
            stamps.marks = "end" if are_ends else None
            for minute in minutes:
                stamps.times += pd.to_timedelta(self._field_values(minute, 60), unit="min")
        return hours

    def _add_periods(self, stamps: Stamps) -> list[int]:
        named = [at for at in self.left if _PERIOD_NAME.fullmatch(self.labels[at]) and self._mostly(at, is_number)]
        counting = [at for at in named if len(set(self.table.columns[at])) > 1][:1]
        for at in self._take(counting.__contains__):
            self._count_from_midnight(stamps, at, self._field_values(at, 300))
        return counting

    def _count_from_midnight(self, stamps: Stamps, at: int, counts: np.ndarray) -> None:
        before = counts - min(counts.min(), 1)
        if not (per_day := steps_a_day(int(before.max()) + 1)):
            raise InputError(
                f"column {self.table.names[at]!r} counts to {counts.max():g}, so the length of its periods is not "
                "known. The file must hold a whole day of 24, 48, 96, 144 or 288"
            )
        stamps.since_midnight = pd.to_timedelta(before * 1440 / per_day, unit="min")
        stamps.times += stamps.since_midnight
        stamps.marks = "start"


def _recognise_ends(stamps: Stamps) -> None:
    """Two ways in which meters mark the end of a step: 00:14:59, and 00:00 under the date that it closes."""
    times = stamps.times
    days = times.normalize()
    midnight = np.asarray(times == days)
    # The row before is the last with another stamp, since several meters may share one.
    rows = np.arange(len(times))
    before = np.maximum(np.maximum.accumulate(rows * np.append(False, times[1:] != times[:-1])) - 1, 0)
    closing = midnight & (days == days[before]) & (times.hour[before] >= 23)
    # The next meter starts the same day again.
    closing &= ~(times.isin(times[midnight & ~closing]) & np.append(days[1:] == days[:-1], False))
    if closing.any():
        stamps.times = times + pd.to_timedelta(closing.astype(int), unit="D")
        stamps.marks = "end" if (closing == midnight).all() else None
    if (times.second == 59).all():
        stamps.marks = "end"
