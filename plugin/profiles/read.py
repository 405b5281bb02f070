"""`read_profiles`: from files to one checked DataFrame."""

import datetime as dt
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pandahybrid.errors import InputError, unknown
from pandahybrid.profiles import cells, containers, publishers, stored, weather, weather_names
from pandahybrid.profiles.align import align_profiles
from pandahybrid.profiles.finish import Columns
from pandahybrid.profiles.gaps import close_gaps
from pandahybrid.profiles.nem12 import read_nem12
from pandahybrid.profiles.options import Fill, Options, matching, parse_zone
from pandahybrid.profiles.source import FileContent, from_table
from pandahybrid.profiles.table import find_table
from pandahybrid.profiles.timeline import Timeline, stamped_timeline, unstamped_timeline

File = str | os.PathLike[str] | Mapping[str, Any]


@dataclass
class _OpenFile:
    path: Path
    options: Options
    own_keys: set[str]  # the options that were given for this file alone
    source: FileContent
    notes: list[str]
    added: list[str] = field(default_factory=list)  # pvlib's names that were not asked for
    has_power: bool = False  # that to_unit has converted

    @property
    def weather(self) -> dict[str, list[str]]:
        """pvlib's names that can stand beside the file's own columns, with the columns that each takes."""
        return weather_names.offered(self.source.weather, self.source.site is not None)


def read_profiles(
    file: File | Sequence[File],
    *,
    columns: str | Sequence[str] | None = None,
    scale: float | Mapping[str, float] | None = None,
    rename: Mapping[str, str] | None = None,
    fill: Fill | Mapping[str, Fill] | None = None,
    timezone: str | None = None,
    stamps: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    step_minutes: int | None = None,
    start: str | dt.date | None = None,
    to_unit: str | Mapping[str, str] | None = None,
    shift_minutes: int | None = None,
) -> pd.DataFrame:
    """Read time series from CSV, TSV, Excel, Parquet, meter or weather files.

    The layout is recognised from the content. What cannot be read in only one way raises `InputError`,
    which names the place and the option that settles it.

    Parameters
    ----------
    file
        A path, or a list of them to be joined by `align_profiles`. An entry may be a mapping of `file`
        and options that hold for that file alone.
    columns
        The columns to read. Names here and below ignore case, stray spaces and a unit in brackets.
    scale
        A factor for all columns, or a factor by column.
    rename
        New names by column. The other options take either name.
    fill
        What to do about missing values, for all columns or by column: "interpolate", "previous",
        "previous_day", a number, or "trim" to cut off empty ends. Without it they are refused.
    timezone
        The zone of the result, and of stamps that name none: "Europe/Berlin", "UTC" or "UTC+1".
    stamps
        Whether stamps mark the "start" or the "end" of their step, or an "instant" in its middle.
    day_first, decimal, encoding, sheet
        The order in 01/02/2024, the decimal mark, the code page and the sheet, where a file leaves it open.
    step_minutes
        The step of the result, and of rows without stamps.
    start
        The date of the first row, for rows without stamps.
    to_unit
        "MW", "kW" or "W", for all columns or by column: converts power, and energy per step, by the unit that
        the file states. `scale` applies after it.
    shift_minutes
        Moves the rows later, or earlier if negative, for a file whose clock is wrong.

    Returns
    -------
    A float DataFrame with one column a profile and a regular DatetimeIndex; a row holds for the step that
    starts at its stamp. `attrs["notes"]` says what was filled, shifted, resampled or assumed;
    `attrs["calendar"]` is "real", "typical" or "none". Where a file states them, `attrs["units"]` has each
    column's unit and `attrs["site"]` the site. Where stamps that follow daylight saving were put on standard time,
    `attrs["daylight_saving"]` names a zone with the same changes, from which tariffs know the wall clock.
    """
    shared = Options(
        columns, scale, rename, fill, timezone, stamps, day_first, decimal, encoding, sheet, step_minutes, start
    )
    shared = replace(shared, to_unit=to_unit, shift_minutes=shift_minutes)
    entries = list(file) if isinstance(file, Sequence) and not isinstance(file, str) else [file]
    if not entries:
        raise InputError("the list of profile files is empty")
    files = [_open(entry, shared) for entry in entries]
    _check_names(shared, files)
    read = [(opened, frame) for opened in files if (frame := _frame(opened, alone=len(files) == 1)) is not None]
    if to_unit and not any(opened.has_power for opened in files):
        raise InputError(f"{files[0].path}: to_unit= finds no column that states a unit of power or energy. Use scale=")
    return align_profiles(_without_clashes(read), step_minutes)


def _without_clashes(read: list[tuple[_OpenFile, pd.DataFrame]]) -> list[pd.DataFrame]:
    """A name that was added unasked gives way to another file's column, unless the files follow one another."""
    frames = [frame for _, frame in read]
    for at in reversed(range(len(read))):
        opened, own = read[at]
        taken = {name for (_, whole), now in zip(read, frames, strict=True) if list(whole) != list(own) for name in now}
        frames[at] = own.drop(columns=[name for name in opened.added if name in taken])
    return frames


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.under(str(path)) from None


def _open(entry: object, shared: Options) -> _OpenFile:
    own: dict[str, Any] = dict(entry) if isinstance(entry, Mapping) else {"file": entry}
    location = own.pop("file", None)
    if not isinstance(location, str | os.PathLike):
        raise InputError(f"a profile file must be a path, or a table with the key 'file'; got {entry!r:.80}")
    path = Path(location).expanduser()
    notes: list[str] = []
    with _naming(path):
        known = [option.name for option in fields(Options)]
        for key in own.keys() - known:
            raise unknown("option", key, known)
        options = replace(shared, **own)
        source = _read_source(path, options, notes)
    opened = _OpenFile(path, options, set(own), source, notes)
    _check_names(Options(**own), [opened])
    return opened


def _read_source(path: Path, options: Options, notes: list[str]) -> FileContent:
    content = containers.read_bytes(path)
    if content.startswith(containers.PARQUET):
        table = stored.read_parquet(content)
    else:
        if content.startswith((containers.ZIP, containers.OLD_WORKBOOK)):
            grid = stored.read_workbook(content, options.sheet, notes)
        else:
            text = cells.read_text(content, options.encoding, notes)
            if source := weather.read_weather(text, notes):
                return source
            grid = cells.split(text, options.decimal)
        if source := weather.read_weather(grid, notes) or read_nem12(grid, notes):
            return source
        table = find_table(grid, notes)
    source = from_table(table, containers.bare_name(path), options, notes)
    publishers.recognise(source, table, notes)
    return source


def _meant(name: str, opened: _OpenFile) -> str | None:
    """The column of this file that an option names: by its name in the file, its new one, or pvlib's."""
    former = {new: old for old, new in (opened.options.rename or {}).items()}
    found: list[str] = []
    for columns in (opened.source.columns, list(opened.weather)):
        found = found or matching(name, columns)
        found = found or [column for new in matching(name, former) for column in matching(former[new], columns)]
    found = found or [opened.source.former_names[own] for own in matching(name, opened.source.former_names)]
    if len(found) > 1:
        raise InputError(f"{name!r} may mean the column {found[0]!r} or {found[1]!r}. Spell it out")
    return found[0] if found else None


def _check_names(options: Options, files: list[_OpenFile]) -> None:
    for name in options.named_columns:
        if any(_meant(name, opened) for opened in files):
            continue
        for opened in files:
            for column in matching(name, opened.source.unusable):
                raise InputError(f"{opened.path}: column {column!r} holds {opened.source.unusable[column]}")
        error = unknown("column", name, [column for opened in files for column in opened.source.columns])
        raise InputError(f"{', '.join(str(opened.path) for opened in files)}: {error}")


def _by_column(option: object, names: list[str], opened: _OpenFile) -> dict[str, Any]:
    """An option that is given for all columns or for some, as its value (or None) for each."""
    if not isinstance(option, Mapping):
        return dict.fromkeys(names, option)
    given = {_meant(name, opened): value for name, value in option.items()}
    return {name: given.get(name) for name in names}


def _wanted(opened: _OpenFile) -> list[str]:
    options, source = opened.options, opened.source
    named = [column for name in options.wanted or options.named_columns if (column := _meant(name, opened))]
    if options.wanted:
        return list(dict.fromkeys(named))
    for held in ("text", "no values"):
        if dropped := [repr(name) for name, holds in source.unusable.items() if holds == held]:
            opened.notes.append(f"Columns that hold {held} were left out: {', '.join(dropped)}.")
    return list(dict.fromkeys([*(source.usual or source.columns), *named]))


def _unasked_weather(opened: _OpenFile, names: list[str]) -> list[str]:
    """pvlib's names to add. Where the user has scaled a column, or given away the name, that is left to stand."""
    options = opened.options
    factors = _by_column(options.scale, names, opened)
    given = set((options.rename or {}).values())
    return [
        name
        for name, origins in opened.weather.items()
        if (name in origins or not (options.wanted or name in names)) and name not in given
        if all(own in factors and factors[own] is None for own in origins)
    ]


def _frame(opened: _OpenFile, alone: bool) -> pd.DataFrame | None:
    """One file's profiles; None if it has none of the wanted columns."""
    options, source = opened.options, opened.source
    with _naming(opened.path):
        if not (names := _wanted(opened)):
            return None
        unasked = _unasked_weather(opened, names)
        opened.added = [name for name in unasked if name not in names]
        asked = [name for name in names if name not in source.columns]
        made = {name: origins for name, origins in opened.weather.items() if name in (*asked, *unasked)}
        names = (
            names if options.wanted else list(dict.fromkeys([*(n for n in made if n not in source.columns), *names]))
        )

        timeline, frame, with_gaps = _own_columns(opened, names, made, alone)
        columns = Columns(frame, with_gaps, timeline.step_minutes, dict(source.units), opened.notes)
        columns.add_weather(source, made)
        targets = _by_column(options.to_unit, names, opened)
        new_names = {name: new or name for name, new in _by_column(options.rename, names, opened).items()}
        for name, factor in _by_column(options.scale, names, opened).items():
            if target := targets[name]:
                is_named = isinstance(options.to_unit, Mapping)
                opened.has_power |= columns.convert_power(name, target, is_named, is_scaled=factor is not None)
            columns.scale(name, factor, source.from_meter and name not in source.identifiers, new_names[name])
        columns.report()
        columns.keep(new_names)
    frame = columns.frame
    frame.attrs = {
        "notes": [f"{opened.path.name}: {note}" for note in dict.fromkeys(opened.notes)],
        "calendar": timeline.calendar,
    }
    frame.attrs |= {"site": source.site, "units": columns.units, "sun_offset_minutes": columns.sun_offsets}
    frame.attrs["centred"] = timeline.is_centred
    if timeline.daylight_saving and frame.index[0].utcoffset() == timeline.steps[0].utcoffset():
        frame.attrs["daylight_saving"] = timeline.daylight_saving
    return align_profiles([frame], options.step_minutes) if "step_minutes" in opened.own_keys else frame


def _own_columns(
    opened: _OpenFile, names: list[str], made: Mapping[str, list[str]], alone: bool
) -> tuple[Timeline, pd.DataFrame, pd.DataFrame]:
    """The file's columns behind `names` on their axis: without gaps, and with them."""
    options, source = opened.options, opened.source
    own = list(dict.fromkeys(column for name in names for column in made.get(name, [name])))
    values = np.column_stack([source.values(name) for name in own])
    timeline = _timeline(opened, values, alone)
    if options.shift_minutes:
        timeline.move(options.shift_minutes)
        if timeline.calendar == "none":  # or it would be joined to other files row by row, unmoved
            timeline.calendar = "typical"
        opened.notes.append(f"The rows were moved by {options.shift_minutes:g} min.")
    frame = pd.DataFrame(timeline.spread(values, np.nan), index=timeline.steps, columns=own)
    if options.timezone and timeline.steps.tz is not None:
        frame = frame.tz_convert(parse_zone(options.timezone))
    fills = _by_column(options.fill, [*own, *made], opened)
    for name, origins in made.items():
        fills |= {column: fills[name] for column in origins if fills[column] is None}
    lines = np.asarray(source.lines or np.zeros(len(values), int))
    return timeline, close_gaps(frame.copy(), timeline.spread(lines, -1), fills, opened.notes), frame


def _timeline(opened: _OpenFile, values: np.ndarray, alone: bool) -> Timeline:
    options, source = opened.options, opened.source
    if source.stamps is None:
        shared_step = not alone and "step_minutes" not in opened.own_keys
        return unstamped_timeline(source, values, options, shared_step, opened.notes)
    if options.start is not None and not source.stamps.undated and (alone or "start" in opened.own_keys):
        raise InputError("start= is for rows without dates, and this file has its own", keys=["start"])
    return stamped_timeline(source.stamps, source.lines, values, options, opened.notes)
