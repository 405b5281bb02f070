"""Several frames on one time axis, with their energy kept."""

import datetime as dt
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pandahybrid.errors import InputError, warn
from pandahybrid.physics.solar import solar_zone
from pandahybrid.profiles.clocks import minutes_of, standard_time
from pandahybrid.profiles.options import check_step
from pandahybrid.profiles.timeline import MINUTES_PER_DAY, regular_index

_LEAP_DAY = 59  # days of the year before 29 February


@dataclass
class _Part:
    """A frame as a start, a step and values."""

    label: str
    columns: list[str]
    values: np.ndarray
    start: pd.Timestamp
    step: int
    calendar: str
    sun_offsets: dict[str, float]
    is_centred: bool

    @property
    def minutes(self) -> int:
        return len(self.values) * self.step

    @property
    def end(self) -> pd.Timestamp:
        return self.start + pd.Timedelta(minutes=self.minutes)

    def __str__(self) -> str:
        return f"{self.label} ({self.start:%Y-%m-%d %H:%M} to {self.end:%Y-%m-%d %H:%M})"


def align_profiles(frames: Iterable[pd.DataFrame], step_minutes: int | None = None) -> pd.DataFrame:
    """Join frames of different steps, zones and years into one.

    The result covers the period that all real dates share, at `step_minutes` or else the finest step among
    the frames. Values are rates (power, price, temperature): they are held over shorter steps and averaged
    over longer ones, which keeps their energy. A typical year is laid on the real one by day and time.
    Frames with the same columns that follow one another, such as monthly exports, are joined end to end.

    `attrs["notes"]` gathers the frames' notes and says what was done here. Frames that share no period
    raise `InputError`.
    """
    check_step(step_minutes)
    frames = [frames] if isinstance(frames, pd.DataFrame) else list(frames)
    if not frames:
        raise InputError("there are no profiles to align")
    parts = [_part(frame) for frame in frames]
    notes = [note for frame in frames for note in frame.attrs.get("notes", [])]
    placed = [frame for frame in frames if frame.attrs.get("site")]
    sites = [frame.attrs["site"] for frame in [frame for frame in placed if "ghi" in frame] or placed]
    if any(site != sites[0] for site in sites):
        notes.append("The weather files are for different sites; the sun's position is that of the first.")

    zone = _give_zones(parts, sites[0] if sites else None, notes)
    _check_units(frames)
    parts = _chain(parts)
    calendar = next(kind for kind in ("real", "typical", "none") if any(p.calendar == kind for p in parts))
    step = int(step_minutes or min(part.step for part in parts))
    if len(parts) > 1 or parts[0].step != step:
        for part in (part for part in parts if part.is_centred):
            _onto_the_clock(part, step, notes)
    index = _common_index([part for part in parts if part.calendar == calendar], zone, step, notes)

    values = np.hstack([_lay_on(part, index, step, notes) for part in parts])
    result = pd.DataFrame(values, index=index, columns=[name for part in parts for name in part.columns])
    result.attrs = {"notes": notes, "calendar": calendar} | ({"site": dict(sites[0])} if sites else {})
    known = {
        "units": {
            name: unit for frame in frames for name, unit in frame.attrs.get("units", {}).items() if name in frame
        },
        "sun_offset_minutes": {name: minutes for part in parts for name, minutes in part.sun_offsets.items()},
        "centred": parts[0].is_centred,
        "daylight_saving": _daylight_saving(frames, index),
    }
    result.attrs |= {key: value for key, value in known.items() if value}
    return result


def _daylight_saving(frames: list[pd.DataFrame], index: pd.DatetimeIndex) -> str | None:
    """That of the first frame whose standard time the result is on."""
    alike = (frame for frame in frames if frame.index[0].utcoffset() in (None, index[0].utcoffset()))
    zones = (frame.attrs.get("daylight_saving") for frame in alike)
    return next(filter(None, zones), None) if isinstance(index.tz, dt.timezone | None) else None


def _onto_the_clock(part: _Part, step: int, notes: list[str]) -> None:
    """Steps around instants lie half a step off everyone else's. Averaging neighbours would blunt sun and wind."""
    half = part.step / 2
    part.start, part.is_centred = part.start + pd.Timedelta(minutes=half), False
    if half % step == 0:
        part.values, part.step = np.vstack([np.repeat(part.values, 2, axis=0)[1:], part.values[-1:]]), int(half)
    else:
        part.sun_offsets = {name: part.sun_offsets.get(name, 0.0) - half for name in part.columns}
        notes.append(
            f"To share the others' steps, the instants of {part.label} hold from their stamps on, "
            f"{half:g} min late; the sun is placed at the stamps."
        )


def _part(frame: pd.DataFrame) -> _Part:
    if not isinstance(frame, pd.DataFrame) or not isinstance(frame.index, pd.DatetimeIndex) or frame.empty:
        raise InputError("profiles to align must be DataFrames with values and a DatetimeIndex")
    label = ", ".join(repr(name) for name in frame.columns[:3]) + (", ..." if frame.shape[1] > 3 else "")
    index = frame.index
    distances = np.diff(index.values) / np.timedelta64(1, "m")
    lone_step = pd.Timedelta(index.freq.nanos if isinstance(index.freq, pd.offsets.Tick) else "1h")
    step = np.median(distances) if distances.size else lone_step / pd.Timedelta(minutes=1)
    if (odd := np.flatnonzero(distances != step)).size:
        raise InputError(f"the steps of {label} are not regular after {index[odd[0]]}")
    if step not in range(1, 61):
        raise InputError(f"the steps of {label} are {step:g} min; a step must be from 1 minute to 1 hour")
    try:
        values = frame.to_numpy(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"the profiles {label} must hold numbers only ({error})") from None
    if (bad := np.argwhere(~np.isfinite(values))).size:
        raise InputError(f"profile {frame.columns[bad[0, 1]]!r} has no value at {index[bad[0, 0]]}")
    calendar, is_centred = (
        frame.attrs.get("calendar", "real"),
        bool(frame.attrs.get("centred") and index[0].minute % step),
    )
    offsets = {name: minutes for name, minutes in frame.attrs.get("sun_offset_minutes", {}).items() if name in frame}
    return _Part(label, list(frame.columns), values, index[0], int(step), calendar, offsets, is_centred)


def _give_zones(parts: list[_Part], site: dict[str, float] | None, notes: list[str]) -> dt.tzinfo | None:
    """The zone of the result, local rather than UTC. Parts without a zone are put on its standard time."""
    zones = [part.start.tz for part in parts if part.start.tz is not None]
    naive = [part for part in parts if part.start.tz is None]
    if not zones:
        return None
    local = next((zone for zone in zones if str(zone).upper() != "UTC"), None)
    zone = local or (solar_zone(site["longitude"]) if site and naive else dt.UTC)
    for part in naive:
        standard = standard_time(zone, part.start.year)
        part.start = part.start.tz_localize(standard)
        notes.append(f"The time of {part.label} has no zone and was taken as {standard}; timezone= sets it.")
        if local is None:
            warn(notes[-1])
    return zone


def _check_units(frames: list[pd.DataFrame]) -> None:
    """Files that follow one another may state their unit outside the heading that they share."""
    first: dict[str, str] = {}
    for name, unit in (
        entry for frame in frames for entry in frame.attrs.get("units", {}).items() if entry[0] in frame
    ):
        if first.setdefault(name, unit).casefold() != unit.casefold() and "×" not in first[name] + unit:
            warn(f"Profile {name!r} is in {first[name]} in one file and in {unit} in another.")


def _chain(parts: list[_Part]) -> list[_Part]:
    """Join parts with the same columns end to end, and refuse any other repeated column."""
    groups: dict[tuple[str, ...], list[_Part]] = {}
    for part in parts:
        groups.setdefault(tuple(part.columns), []).append(part)
    names = pd.Index([name for columns in groups for name in columns])
    if names.has_duplicates:
        raise InputError(f"two profiles are named {names[names.duplicated()][0]!r}. Use rename= on one file")
    chained = []
    for group in groups.values():
        first, *later = sorted(group, key=lambda part: part.start)
        for part in later:
            if part.start != first.end:
                raise InputError(f"{part} does not follow on from {first}. If they are different profiles, rename= one")
            step = math.gcd(first.step, part.step)
            first.values = np.vstack([np.repeat(p.values, p.step // step, axis=0) for p in (first, part)])
            first.step = step
        chained.append(first)
    return chained


def _common_index(dated: list[_Part], zone: dt.tzinfo | None, step: int, notes: list[str]) -> pd.DatetimeIndex:
    if dated[0].calendar == "real":
        last_in, first_out = max(dated, key=lambda p: p.start), min(dated, key=lambda p: p.end)
        start, end = last_in.start, first_out.end
        if end <= start:
            raise InputError(f"{first_out} and {last_in} do not overlap in time")
    else:
        shortest = min(dated, key=lambda part: part.minutes)
        start = shortest.start
        if zone is not None and _is_year(shortest):  # a year has no ends, so it can start at local midnight
            start = pd.Timestamp(_own_year(shortest), 1, 1).tz_localize(zone)
            if shortest.is_centred:
                start -= (start - shortest.start) % pd.Timedelta(minutes=step)
        end = start + pd.Timedelta(minutes=shortest.minutes)
    start = start if zone is None else start.tz_convert(zone)
    if any(part.step != step or (part.start - start).total_seconds() % (60 * step) for part in dated):
        start += pd.Timedelta(minutes=-start.minute % step if 60 % step == 0 else 0)
    count = (end - start) // pd.Timedelta(minutes=step)
    if count < 1:
        raise InputError(f"the profiles share less than one step of {step} min")
    if (lost := max(part.minutes for part in dated) - count * step) > 0:
        notes.append(
            f"Only the {count:,} steps from {start:%Y-%m-%d %H:%M} that all profiles share were kept; "
            f"{lost / 60:,g} h of the longest were left out."
        )
        if lost > 2 * MINUTES_PER_DAY:
            warn(notes[-1])
    return regular_index(start, count, step)


def _is_year(part: _Part) -> bool:
    return part.minutes / MINUTES_PER_DAY in (365, 366)


def _own_year(part: _Part) -> int:
    """The year that a typical one is dated in; in another zone, it may start some hours before."""
    return (part.start + pd.Timedelta(minutes=part.minutes // 2)).year


def _lay_on(part: _Part, index: pd.DatetimeIndex, step: int, notes: list[str]) -> np.ndarray:
    """The mean of the part over each step of `index`."""
    first = index[0]
    starts_a_year = (first.dayofyear, first.hour, first.minute) == (1, 0, 0)
    if part.start.tz is not None and first.tz is not None:
        starts_a_year &= standard_time(part.start.tz, first.year) == standard_time(first.tz, first.year)
    by_row = part.calendar == "none" and (not _is_year(part) or (starts_a_year and part.minutes == len(index) * step))
    lead = 0 if by_row else (first - part.start) // pd.Timedelta(minutes=1)
    # Both axes are cut into slices so short that none straddles a step of either.
    width = math.gcd(part.step, step, lead, 0 if part.calendar == "real" or by_row else MINUTES_PER_DAY)
    offsets = np.arange(0, len(index) * step, width)
    if by_row:
        if part.minutes != len(index) * step and not 0 < part.minutes - len(index) * step < step:
            raise InputError(
                f"{part.label} has no dates and covers {part.minutes / 60:,g} h, the other profiles "
                f"{len(index) * step / 60:,g} h. Give its file start= and step_minutes="
            )
    elif part.calendar == "real":
        offsets += lead
    else:
        offsets = _by_day_of_year(part, first, offsets, notes)
    if step != part.step:
        how = "held" if step < part.step else "averaged"
        notes.append(f"The {part.step} min values of {part.label} were {how} over steps of {step} min.")
    return part.values[offsets // part.step].reshape(len(index), step // width, -1).mean(axis=1)


def _by_day_of_year(part: _Part, first: pd.Timestamp, offsets: np.ndarray, notes: list[str]) -> np.ndarray:
    """For each time `first + offsets`, the minutes into the part of the same day and time in its own year."""
    start = part.start
    if start.tz is not None:
        standard = standard_time(start.tz, start.year)
        start, first = (stamp.tz_convert(standard).tz_localize(None) for stamp in (start, first))
    clock = pd.DatetimeIndex(first + pd.to_timedelta(offsets, unit="min"))
    day = clock.dayofyear.to_numpy() - 1
    year = pd.Timestamp(_own_year(part), 1, 1)
    if year.is_leap_year:
        day += ~clock.is_leap_year & (day >= _LEAP_DAY)
    else:
        if (clock.is_leap_year & (day == _LEAP_DAY)).any():
            notes.append(f"For {part.label}, 29 February repeats the day before.")
        day -= clock.is_leap_year & (day >= _LEAP_DAY)
    begins = (start - year) // pd.Timedelta(minutes=1)
    into_year = day * MINUTES_PER_DAY + minutes_of(clock) % MINUTES_PER_DAY
    into_part = (into_year - begins) % ((365 + year.is_leap_year) * MINUTES_PER_DAY)
    if (outside := np.flatnonzero(into_part >= part.minutes)).size:
        raise InputError(f"{part} does not cover {clock[outside[0]]:%d %B %H:%M}, as the other profiles do")
    if first != start:
        notes.append(f"The year of {part.label} was matched to the result by day of the year and time.")
    return into_part
