"""From a file's stamps to a regular time axis: zones, clock changes, typical years, missing rows."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pandahybrid import bounds
from pandahybrid.errors import InputError, warn
from pandahybrid.profiles.options import Options, parse_start, parse_zone
from pandahybrid.profiles.source import Source
from pandahybrid.profiles.stamps import COMMON_YEAR, LEAP_YEAR, Stamps

MINUTES_PER_DAY = 1440

# One zone for each common rule of clock changes, to recognise local time in a file that names no zone.
_CLOCK_RULES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)


@dataclass
class Timeline:
    """A regular index, and the step of it that each row of the file fills (-1 for none)."""

    steps: pd.DatetimeIndex
    positions: np.ndarray
    step_minutes: int
    calendar: str  # "real"; "typical" if the year means nothing; "none" if the dates mean nothing

    def spread(self, rows: np.ndarray, missing: float) -> np.ndarray:
        """The file's rows at their steps, with `missing` where a step has none."""
        steps = np.full((len(self.steps), *rows.shape[1:]), missing)
        steps[self.positions[self.positions >= 0]] = rows[self.positions >= 0]
        return steps


def minutes_of(times: pd.DatetimeIndex) -> np.ndarray:
    """Minutes since 1970, in UTC if the times have a zone."""
    return times.values.astype("datetime64[m]").astype(np.int64)


def regular_index(start: pd.Timestamp, count: int, step_minutes: int) -> pd.DatetimeIndex:
    if count > bounds.MAX_STEPS:
        raise InputError(f"{count:,} steps of {step_minutes} min are above the limit of {bounds.MAX_STEPS:,}")
    step = pd.Timedelta(minutes=step_minutes)
    return pd.date_range(start, periods=count, freq=step, name="time", unit="ns")


def standard_time(zone: dt.tzinfo, year: int) -> dt.timezone:
    """The zone's fixed offset outside daylight saving."""
    offsets = [pd.Timestamp(year, month, 1, 12).tz_localize(zone).utcoffset() for month in (1, 7)]
    return dt.timezone(min(offset or dt.timedelta() for offset in offsets))


def step_of_whole_year(rows: int) -> int | None:
    """The step at which this many rows make 365 or 366 days."""
    steps = [step for step in range(1, 61) if 60 % step == 0]
    return next((step for step in steps if rows * step / MINUTES_PER_DAY in (365, 366)), None)


def unstamped_timeline(source: Source, options: Options, shared_step: bool, notes: list[str]) -> Timeline:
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

    of_year = step_of_whole_year(count)
    given = None if shared_step and of_year else options.step_minutes
    step = int(source.step_minutes or given or of_year or 60)
    _check_step_length(step)
    if count * step > MINUTES_PER_DAY and count * step % MINUTES_PER_DAY and options.start is None:
        warn(f"{count:,} rows without stamps do not make whole days of {step} min steps; is a row missing?")
    start = parse_start(options.start)
    leap = count * step == 366 * MINUTES_PER_DAY
    first = pd.Timestamp(LEAP_YEAR if leap else COMMON_YEAR, 1, 1) if start is None else start
    if options.timezone and first.tz is None:
        first = first.tz_localize(parse_zone(options.timezone), ambiguous=True, nonexistent="shift_forward")
    reason = "" if source.step_minutes or given else ", which make a year," if of_year else " (assumed)"
    origin = "1 January" if start is None else f"{first:%Y-%m-%d %H:%M}"
    notes.append(f"There are no time stamps: {count:,} rows were read as steps of {step} min{reason} from {origin}.")
    return Timeline(regular_index(first, count, step), positions, step, "none" if start is None else "real")


def stamped_timeline(
    stamps: Stamps, lines: Sequence[int] | None, empty: np.ndarray, options: Options, notes: list[str]
) -> Timeline:
    """The axis of rows with stamps. `empty` marks the rows that hold no value."""
    written = stamps.times.as_unit("ns")
    step = _find_step(written, options.step_minutes)
    times = written.round("min") if written.tz is None else written.tz_convert(dt.UTC).round("min")
    times = times if written.tz is None else times.tz_convert(written.tz)
    at_end = options.stamps == "end" if options.stamps else stamps.at_end
    shift = pd.Timedelta(minutes=step if at_end else 0)
    if at_end:
        notes.append(f"Stamps mark the end of each step and were moved {step} min back to its start.")
    elif not options.stamps and times.tz is None and _run_from_midnight_to_midnight(times, step):
        notes.append(
            f"The stamps run from {times[0]:%H:%M} to midnight and were read as starts of steps; "
            'if they mark the ends, pass stamps="end".'
        )

    typical = stamps.typical
    if (one_year := _in_one_year(times - shift, step, typical)) is not None:
        times, shift, typical = one_year, pd.Timedelta(0), True
        notes.append(f"The rows are a typical year and were dated {times[0].year}.")
    zone = stamps.zone or parse_zone(options.timezone)
    if times.tz is not None:
        times = times - shift
    elif zone is not None:
        times = _in_zone(times, shift, zone, step, empty, notes)
    else:
        times = _without_clock_changes(times, shift, step, empty, notes)

    line = _positions(times, written, lines, step, notes)
    line.calendar = "none" if stamps.undated else "typical" if typical else "real"
    if stamps.undated and (start := parse_start(options.start)) is not None:
        first = line.steps[0].replace(year=start.year, month=start.month, day=start.day)
        line.steps, line.calendar = regular_index(first, len(line.steps), step), "real"
    return line


def _check_step_length(step_minutes: float) -> None:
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
    if _irregularities(times, step) == 0:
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


def _irregularities(times: pd.DatetimeIndex, step: int) -> int:
    return int((np.diff(np.sort(minutes_of(times.dropna()))) != step).sum())


def _as_local_time(
    clock: pd.DatetimeIndex, shift: pd.Timedelta, zone: dt.tzinfo, step: int, empty: np.ndarray
) -> pd.DatetimeIndex | None:
    """Starts of steps on a clock with daylight saving; None if values stand in an hour that it skips."""

    def localize(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        summer = ~times.duplicated(keep="last" if times[0] > times[-1] else "first")
        return times.tz_localize(zone, ambiguous=summer, nonexistent="NaT")

    # The end of the last step before a change may be written on the old clock or on the new.
    readings = [localize(clock - shift), localize(clock) - shift]
    possible = [times for times in readings if not (times.isna() & ~empty).any()]
    return min(possible, key=lambda times: _irregularities(times, step), default=None)


def _in_zone(
    clock: pd.DatetimeIndex, shift: pd.Timedelta, zone: dt.tzinfo, step: int, empty: np.ndarray, notes: list[str]
) -> pd.DatetimeIndex:
    local = _as_local_time(clock, shift, zone, step, empty)
    if local is not None:
        return local
    standard = standard_time(zone, clock[0].year)
    notes.append(f"The stamps do not follow the clock changes of {zone} and were read as {standard}.")
    return (clock - shift).tz_localize(standard).tz_convert(zone)


def _without_clock_changes(
    clock: pd.DatetimeIndex, shift: pd.Timedelta, step: int, empty: np.ndarray, notes: list[str]
) -> pd.DatetimeIndex:
    """Stamps of an unknown zone: on standard time, if they skip and repeat hours as a known clock does."""
    best, fewest = None, _irregularities(clock, step)
    for name in _CLOCK_RULES if fewest else ():
        zone = ZoneInfo(name)
        local = _as_local_time(clock, shift, zone, step, empty)
        if local is not None and (count := _irregularities(local, step)) < fewest:
            best, fewest = local.tz_convert(standard_time(zone, clock[0].year)).tz_localize(None), count
    if best is None:
        return clock - shift
    notes.append("The stamps follow daylight saving and were put on standard time; timezone= names the zone.")
    return best


def _positions(
    times: pd.DatetimeIndex, written: pd.DatetimeIndex, lines: Sequence[int] | None, step: int, notes: list[str]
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
            raise InputError(
                f"the stamp {place(after)} repeats {place(before)}. "
                "Remove one, or pass timezone= if the clocks went back there"
            )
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
