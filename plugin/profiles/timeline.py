"""From a file's stamps to a regular time axis: zones, clock changes, typical years, missing rows."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pandahybrid import bounds
from pandahybrid.errors import InputError, warn
from pandahybrid.profiles.clocks import WallClock, irregularities, minutes_of, standard_time
from pandahybrid.profiles.options import Options, parse_start, parse_zone
from pandahybrid.profiles.source import FileContent
from pandahybrid.profiles.stamps import COMMON_YEAR, LEAP_YEAR, Stamps

MINUTES_PER_DAY = 1440
_ROWS_OFF_A_YEAR = 4


@dataclass
class Timeline:
    """A regular index, and the step of it that each row of the file fills (-1 for none)."""

    steps: pd.DatetimeIndex
    positions: np.ndarray
    step_minutes: int
    calendar: str  # "real"; "typical" if the year means nothing; "none" if the dates mean nothing
    is_centred: bool = False  # on instants, and so half a step off the clock
    daylight_saving: str | None = None  # the zone whose changes the stamps had, if the steps are on standard time

    def move(self, minutes: float) -> None:
        self.steps = regular_index(self.steps[0] + pd.Timedelta(minutes=minutes), len(self.steps), self.step_minutes)

    def spread(self, rows: np.ndarray, missing: float) -> np.ndarray:
        """The file's rows at their steps, with `missing` where a step has none."""
        steps = np.full((len(self.steps), *rows.shape[1:]), missing)
        steps[self.positions[self.positions >= 0]] = rows[self.positions >= 0]
        return steps


def regular_index(start: pd.Timestamp, count: int, step_minutes: int) -> pd.DatetimeIndex:
    if count > bounds.MAX_STEPS:
        raise InputError(f"{count:,} steps of {step_minutes} min are above the limit of {bounds.MAX_STEPS:,}")
    step = pd.Timedelta(minutes=step_minutes)
    return pd.date_range(start, periods=count, freq=step, name="time", unit="ns")


def step_of_whole_year(rows: int, within: int = 0) -> int | None:
    """The step at which this many rows, give or take `within`, make 365 or 366 days."""
    steps = [step for step in range(1, 61) if 60 % step == 0]
    fitting = (step for step in steps for days in (365, 366) if abs(rows - days * MINUTES_PER_DAY // step) <= within)
    return next(fitting, None)


def unstamped_timeline(
    source: FileContent, values: np.ndarray, options: Options, shared_step: bool, notes: list[str]
) -> Timeline:
    """The axis of rows that carry no time. `shared_step` says that the step option is not this file's own."""
    lines = np.asarray(source.lines)
    positions = np.arange(len(lines))
    spacing = np.diff(lines)
    if not source.counted and spacing.size and spacing.min() != spacing.max():
        # With no stamps, an empty line may be a lost value, and skipping it would shift all that follow.
        if len(lines) % 24 == 0:
            notes.append("Empty lines among the values were skipped, since the rest make whole days.")
        else:
            positions = (lines - lines[0]) // spacing.min()
    count = int(positions[-1]) + 1
    filled = positions[~np.isnan(values).all(axis=1)]
    if filled.size and not step_of_whole_year(count) and step_of_whole_year(core := int(filled[-1] - filled[0]) + 1):
        notes.append(f"Empty rows at the ends were left out, since the other {core:,} make a year.")
        positions, count = np.where(positions <= filled[-1], np.maximum(positions - filled[0], -1), -1), core

    of_year = step_of_whole_year(count, _ROWS_OFF_A_YEAR)
    given = None if shared_step and of_year else options.step_minutes
    step = int(source.step_minutes or given or of_year or 60)
    _check_step_length(step)
    if count * step > MINUTES_PER_DAY and count * step % MINUTES_PER_DAY and options.start is None:
        warn(f"{count:,} rows without stamps do not make whole days of {step} min steps; is a row missing?")
    start = parse_start(options.start)
    leap = count * step == 366 * MINUTES_PER_DAY
    first = pd.Timestamp(LEAP_YEAR if leap else COMMON_YEAR, 1, 1) if start is None else start
    if (zone := source.zone or parse_zone(options.timezone)) and first.tz is None:
        first = first.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    reason = "" if source.step_minutes or given else ", as in a year of them," if of_year else " (assumed)"
    origin = "1 January" if start is None else f"{first:%Y-%m-%d %H:%M}"
    notes.append(f"There are no time stamps: {count:,} rows were read as steps of {step} min{reason} from {origin}.")
    return Timeline(regular_index(first, count, step), positions, step, "none" if start is None else "real")


def stamped_timeline(
    stamps: Stamps, lines: Sequence[int] | None, values: np.ndarray, options: Options, notes: list[str]
) -> Timeline:
    """The axis of rows with stamps. Their `values` tell a filler from a reading."""
    written = stamps.times.as_unit("ns")
    step = _find_step(written, options.step_minutes)
    times = written.round("min") if written.tz is None else written.tz_convert(dt.UTC).round("min")
    times = times if written.tz is None else times.tz_convert(written.tz)
    marks = stamps.marks if stamps.since_midnight is not None else options.stamps or stamps.marks
    shift = pd.Timedelta(minutes=step if marks == "end" else 0)
    if marks == "end":
        notes.append(f"Stamps mark the end of each step and were moved {step} min back to its start.")
    elif not marks and _run_from_midnight_to_midnight(times.tz_localize(None), step):
        notes.append(
            f"The stamps run from {times[0]:%H:%M} to midnight and were read as starts of steps; "
            'if they mark the ends, pass stamps="end".'
        )

    typical = stamps.typical
    if (one_year := _in_one_year(times - shift, step, typical)) is not None:
        times, shift, typical = one_year, pd.Timedelta(0), True
        notes.append(f"The rows are a typical year and were dated {times[0].year}.")
    zone, given = stamps.zone, parse_zone(options.timezone)
    if given and stamps.says_it_changes and zone == standard_time(given, times[0].year):
        zone = None  # "EST" beside timezone="America/New_York"
    counted = None if typical else stamps.since_midnight
    clock = WallClock(times, shift, counted, step, values, notes)
    may_be_local = times.tz is None and zone is None
    if times.tz is not None:
        times = times - shift
    elif zone is not None:
        times = clock.in_zone(zone, is_stated=True, says_it_changes=stamps.says_it_changes)
    elif given is not None:
        times = clock.in_zone(given, is_stated=False, says_it_changes=False)
    else:
        times = clock.in_unknown_zone()

    line = _positions(times, written, lines, step, may_be_local, notes)
    line.daylight_saving = clock.daylight_saving or stamps.daylight_saving
    line.calendar = "none" if stamps.undated else "typical" if typical else "real"
    if stamps.undated and (start := parse_start(options.start)) is not None:
        first = line.steps[0].replace(year=start.year, month=start.month, day=start.day)
        line.steps, line.calendar = regular_index(first, len(line.steps), step), "real"
    if marks == "instant":
        line.move(-step / 2)
        line.is_centred = line.steps[0].minute % step != 0
        notes.append(f"The values are instants, so each step starts {step / 2:g} min before its stamp.")
    return line


def _check_step_length(step_minutes: float) -> None:
    if step_minutes >= MINUTES_PER_DAY:
        raise InputError("these are daily or monthly values; a step must be from 1 minute to 1 hour")
    if not 1 <= step_minutes <= 60:
        raise InputError(f"the rows are {step_minutes:g} min apart; a step must be from 1 minute to 1 hour")


def _find_step(times: pd.DatetimeIndex, fallback: int | None) -> int:
    """The most common distance between stamps, in minutes."""
    if len(times) == 1:
        return int(fallback or 60)
    distances = np.diff(np.unique(times.values)) / np.timedelta64(1, "m")
    if not distances.size:
        raise InputError(f"every row has the same stamp, {times[0]:%Y-%m-%d %H:%M}")
    lengths, counts = np.unique(np.where(distances > 0.9, distances.round(), distances), return_counts=True)
    step = float(lengths[counts.argmax()])
    _check_step_length(step)
    return int(step)


def _run_from_midnight_to_midnight(times: pd.DatetimeIndex, step: int) -> bool:
    first, last = minutes_of(times[[0, -1]]) % MINUTES_PER_DAY
    return bool(first == step and last == 0)


def _in_one_year(times: pd.DatetimeIndex, step: int, typical: bool) -> pd.DatetimeIndex | None:
    """Months picked from different years, dated in one; None if the stamps are nothing of the kind."""
    if irregularities(times, step) == 0:
        return None
    clock = times.tz_localize(None)
    month, day = clock.month.to_numpy(), clock.day.to_numpy()
    new_year = np.diff(clock.year) != 0
    leap_day = (month == 2) & (day == 29)
    if not (typical or (new_year.any() and (np.diff(month)[new_year] == 1).all())):
        return None
    if leap_day.sum() == 1:  # the step that ends on 1 March, in a leap year's February of 28 days
        day = np.where(leap_day, 28, day)
    year = LEAP_YEAR if leap_day.sum() > 1 else COMMON_YEAR
    days = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": day})))
    moved = days + (clock - clock.normalize())
    return moved.tz_localize(times.tz) if typical or moved.is_monotonic_increasing else None


def _positions(
    times: pd.DatetimeIndex,
    written: pd.DatetimeIndex,
    lines: Sequence[int] | None,
    step: int,
    may_be_local: bool,
    notes: list[str],
) -> Timeline:
    def place(row: int) -> str:
        return f"{written[row]:%Y-%m-%d %H:%M}" + ("" if lines is None else f" (line {lines[row]})")

    rows = np.flatnonzero(times.notna())
    if not rows.size:
        raise InputError("no row holds a value")
    minutes = minutes_of(times[rows])
    order = np.argsort(minutes, kind="stable")
    distances = np.diff(minutes[order])
    if (odd := np.flatnonzero((distances == 0) | (distances % step != 0))).size:
        before, after = rows[order[odd[0] : odd[0] + 2]]
        if distances[odd[0]] == 0:
            advice = _advice_on_repeats(times[rows][order][1:][distances == 0], len(rows), may_be_local)
            raise InputError(f"the stamp {place(after)} repeats {place(before)}. {advice}")
        raise InputError(f"the stamp {place(after)} is off the step of {step} min, after {place(before)}")
    count = int(minutes.max() - minutes.min()) // step + 1
    if count > 3 * len(rows) + MINUTES_PER_DAY // step:
        before, after = rows[order[distances.argmax() : distances.argmax() + 2]]
        raise InputError(f"most steps have no row: the stamps jump from {place(before)} to {place(after)}")
    if (np.diff(minutes) < 0).any():
        notes.append("The rows were put in order of time.")
    positions = np.full(len(times), -1)
    positions[rows] = (minutes - minutes.min()) // step
    return Timeline(regular_index(times.min(), count, step), positions, step, "real")


def _advice_on_repeats(repeated: pd.DatetimeIndex, rows: int, may_be_local: bool) -> str:
    if 4 * len(repeated) > rows > 8:
        return "Many do, as if the file held several series. It needs a column that names each row's meter"
    # Removing the second pass through the autumn hour would leave a whole season an hour off.
    if ((repeated.hour + 1) % 24 <= 4).all() and repeated.month.isin([2, 3, 4, 9, 10, 11]).all():
        cure = 'pass timezone= with the name of their zone, such as "America/Santiago"'
        return f"If the clocks went back there, {cure if may_be_local else 'the file names the wrong zone'}"
    return "Remove the row that does not belong"
