"""From what a wall clock showed to unbroken time: zones, the skipped spring hour, the repeated autumn hour."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from pandahybrid.errors import warn

# One zone for each common rule of clock changes, to recognise local time in a file that names no zone.
_CLOCK_RULES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)
_SAME_RULES = ("America/Chicago", "America/Denver", "America/Los_Angeles", "Australia/Adelaide")
_RARE = 0.01
_MOST_CHANGES = 20  # by which a zone is recognised


def minutes_of(times: pd.DatetimeIndex) -> np.ndarray:
    """Minutes since 1970, in UTC if the times have a zone."""
    return times.values.astype("datetime64[m]").astype(np.int64)


def standard_time(zone: dt.tzinfo, year: int) -> dt.timezone:
    """The zone's fixed offset outside daylight saving."""
    offsets = [pd.Timestamp(year, month, 1, 12).tz_localize(zone).utcoffset() for month in (1, 7)]
    return dt.timezone(min(offset or dt.timedelta() for offset in offsets))


def zone_showing(times: pd.DatetimeIndex, shown: pd.DatetimeIndex) -> str | None:
    """A zone whose clocks show `shown` at these times, if their offset ever changes."""
    offsets = minutes_of(shown) - minutes_of(times)
    if not len(changes := np.flatnonzero(np.diff(offsets))):
        return None
    # The end of the last step before a change may be written on the old clock, so that row is not looked at.
    near = np.add.outer(changes[:_MOST_CHANGES], [-1, 1]).ravel()
    rows = np.setdiff1d(np.append(near, np.linspace(0, len(times) - 1, 24).astype(int)).clip(0), changes)

    def fitting(names: Iterable[str]) -> str | None:
        fits = (name for name in names if (times[rows].tz_convert(name).tz_localize(None) == shown[rows]).all())
        return next(fits, None)

    return fitting((*_CLOCK_RULES, *_SAME_RULES)) or fitting(sorted(n for n in available_timezones() if "/" in n))


def irregularities(times: pd.DatetimeIndex, step_minutes: int) -> int:
    return int((np.diff(np.sort(minutes_of(times.dropna()))) != step_minutes).sum())


def _offsets_around_s(days: np.ndarray, zone: dt.tzinfo) -> np.ndarray:
    """The zone's offset a day before each of these days, and a day after."""
    moments = np.concatenate([days - 1, days + 2]).astype("datetime64[s]").tolist()
    return np.array([(zone.utcoffset(moment) or dt.timedelta()).total_seconds() for moment in moments], int).reshape(
        2, -1
    )


def _in_utc(clock: pd.DatetimeIndex, zone: dt.tzinfo) -> pd.DatetimeIndex:
    """NaT where the clock skips. pandas asks a ZoneInfo row by row, so it gets only the days around a change."""
    days, day_of_row = np.unique(clock.values.astype("datetime64[D]"), return_inverse=True)
    before_s, after_s = _offsets_around_s(days, zone)
    utc = clock.values - before_s[day_of_row].astype("timedelta64[s]")
    near = (before_s != after_s)[day_of_row]
    summer = ~clock[near].duplicated(keep="last" if clock[0] > clock[-1] else "first")
    utc[near] = clock[near].tz_localize(zone, ambiguous=summer, nonexistent="NaT").values
    return pd.DatetimeIndex(utc).tz_localize(dt.UTC)


@dataclass
class WallClock:
    """The stamps of rows as written, without a zone. Its methods give the starts of their steps; NaT drops a row."""

    times: pd.DatetimeIndex
    to_start: pd.Timedelta  # what to take off a stamp
    since_midnight: pd.TimedeltaIndex | None  # where rows are counted through the day, as settlement periods are
    step_minutes: int
    values: np.ndarray
    notes: list[str]
    daylight_saving: str | None = None  # the zone that explained the stamps, once they are put on its standard time

    def in_zone(self, zone: dt.tzinfo, is_stated: bool, says_it_changes: bool) -> pd.DatetimeIndex:
        """`is_stated` says that the file names the zone, and `says_it_changes` that it names its daylight saving."""
        year = self.times[0].year
        standard = standard_time(zone, year)
        if isinstance(zone, dt.timezone):
            # "EST" or "GMT+1" often stands for a clock that changes, which the stamps then show.
            zones = [ZoneInfo(name) for name in (*_CLOCK_RULES, *_SAME_RULES) if self._repeats or says_it_changes]
            local = self._best_of([other for other in zones if standard_time(other, year) == standard])
            if local is None:
                return self._starts.tz_localize(zone)
            self.notes.append(f"The stamps follow daylight saving, with {zone} as their standard time.")
            return local.tz_convert(zone)
        local = self._local(zone, says_it_changes, zeros_fill=True)
        is_unbroken = irregularities(self.times, self.step_minutes) == 0
        cure = f'If they are on standard time all year, pass timezone="{standard}".'
        if local is None:
            self.notes.append(f"The stamps do not follow the clock changes of {zone} and were read as {standard}.")
            if not is_stated and irregularities(self._readings(zone)[0], self.step_minutes) == 0:
                warn(f"{self.notes[-1]} {cure} If the rows in the skipped spring hour are fillers, delete them.")
            return self._starts.tz_localize(standard).tz_convert(zone)
        if is_unbroken and not is_stated and not local.hasnans and irregularities(local, self.step_minutes):
            warn(f"The stamps do not repeat the autumn hour of {zone}, which leaves a gap. {cure}")
        self._note_fillers(local)
        return local.tz_convert(zone)

    def in_unknown_zone(self) -> pd.DatetimeIndex:
        """On standard time, if the stamps skip and repeat hours as a known clock does."""
        local = self._best_of([ZoneInfo(name) for name in _CLOCK_RULES])
        if local is None:
            return self._starts
        self.notes.append("The stamps follow daylight saving and were put on standard time; timezone= names the zone.")
        return local.tz_localize(None)

    @cached_property
    def _starts(self) -> pd.DatetimeIndex:
        return self.times - self.to_start

    @cached_property
    def _repeats(self) -> bool:
        return bool(self.times.has_duplicates)

    @cached_property
    def _empty(self) -> np.ndarray:
        return np.asarray(np.isnan(self.values).all(axis=1))

    @cached_property
    def _blank(self) -> np.ndarray:
        return np.asarray(~np.nan_to_num(self.values).any(axis=1))

    def _breaks(self, times: pd.DatetimeIndex) -> int:
        """Among all rows and among those with values, since the skipped hour may be missing or empty."""
        return sum(irregularities(rows, self.step_minutes) for rows in (times, times[~self._empty]))

    def _days_with_breaks(self) -> np.ndarray:
        step = np.timedelta64(self.step_minutes, "m")
        in_order = (np.sort(rows.values) for rows in (self.times, self.times[~self._empty]))
        return np.unique(np.concatenate([rows[1:][np.diff(rows) != step] for rows in in_order]).astype("datetime64[D]"))

    def _best_of(self, zones: list[ZoneInfo]) -> pd.DatetimeIndex | None:
        """In the standard time of the zone that best explains the breaks in the stamps; None if none does."""
        best, fewest = None, self._breaks(self.times)
        odd_days = self._days_with_breaks()
        for zone in (zone for zone in zones if np.ptp(_offsets_around_s(odd_days, zone), axis=0).any()):
            if fewest and (local := self._local(zone)) is not None and (count := self._breaks(local)) < fewest:
                best, fewest = local.tz_convert(standard_time(zone, self.times[0].year)), count
                self.daylight_saving = zone.key
        if best is not None:
            self._note_fillers(best)
        return best

    def _readings(self, zone: dt.tzinfo) -> list[pd.DatetimeIndex]:
        if self.since_midnight is not None:
            days, day_of_row = np.unique(self.times - self.since_midnight, return_inverse=True)
            opens, closes = (_in_utc(pd.DatetimeIndex(days) + pd.Timedelta(days=n), zone)[day_of_row] for n in (0, 1))
            starts = opens + self.since_midnight
            # Only a short day has rows to spare; those past the end of another are refused as repeats.
            return [starts.where((starts < closes) | (closes - opens >= pd.Timedelta(days=1)))]
        readings = [_in_utc(self._starts, zone)]
        if self.to_start:  # the end of the last step before a change may be written on the old clock or on the new
            readings.append(_in_utc(self.times, zone) - self.to_start)
        return readings

    def _local(
        self, zone: dt.tzinfo, says_it_changes: bool = False, zeros_fill: bool = False
    ) -> pd.DatetimeIndex | None:
        """On a clock with daylight saving; None if real values stand in an hour that it skips."""

        def is_possible(starts: pd.DatetimeIndex) -> bool:
            skipped = starts.isna()
            if says_it_changes or self._empty[skipped].all():
                return True
            if self._repeats and not starts.dropna().has_duplicates:
                return True  # the autumn hour proves the clock, so the spring hour holds fillers
            return zeros_fill and bool(self._blank[skipped].all() and self._blank[~skipped].mean() < _RARE)

        def misfit(starts: pd.DatetimeIndex) -> tuple[int, int]:
            return irregularities(starts, self.step_minutes), int((starts.isna() & ~self._blank).sum())

        return min(filter(is_possible, self._readings(zone)), key=misfit, default=None)

    def _note_fillers(self, starts: pd.DatetimeIndex) -> None:
        if (fillers := np.flatnonzero(starts.isna() & ~self._empty)).size:
            self.notes.append(
                f"Rows in the hour that the clocks skip were left out as fillers: {fillers.size}, "
                f"from {self.times[fillers[0]]:%Y-%m-%d %H:%M}."
            )
