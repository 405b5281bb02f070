"""Keep profiles in a net, and say which elements follow them."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pandahybrid.bounds import MAX_STEPS
from pandahybrid.elements.assets import KIND_COLUMN, write_cells
from pandahybrid.elements.clock import DEFAULT_START, Clock, Profiles, check_finite
from pandahybrid.elements.kinds import STORED_KINDS
from pandahybrid.elements.nets import Net, members, power_net, read_entry, write_entry
from pandahybrid.elements.simbench import SimBench
from pandahybrid.errors import InputError, unknown

TABLE = "hybrid_profiles"
PROFILED_TABLES = ("load", "sgen", "gen", "storage", "heat_consumer", "heat_exchanger", "sink")
_BY_COLUMN = ("units", "sun_offset_minutes")


def clock_of(index: pd.Index, step_minutes: float | None = None) -> Clock:
    """The clock of a table's rows: from their stamps, else from `step_minutes`, else hourly."""
    if not 0 < len(index) <= MAX_STEPS:
        raise InputError(f"profiles need from 1 to {MAX_STEPS:,} rows, not {len(index):,}")
    if not isinstance(step_minutes, Real | None):
        raise InputError(f"step_minutes must be a number, not {step_minutes!r}")
    if step_minutes is None and not (isinstance(index, pd.DatetimeIndex) or pd.api.types.is_numeric_dtype(index)):
        raise InputError(
            f"the profiles' rows are labelled {index[0]!r} and the like, which gives no step; "
            "make the labels a DatetimeIndex, or pass step_minutes"
        )
    start, timezone = DEFAULT_START, None
    if isinstance(index, pd.DatetimeIndex):
        start, timezone = (index[0].isoformat(), getattr(index.tz, "key", None) or getattr(index.tz, "zone", None))
        if timezone is None and index.tz is not None and not isinstance(index.tz, dt.timezone):  # such as dateutil's
            from pandahybrid.profiles.clocks import zone_showing

            timezone = zone_showing(index, index.tz_localize(None))
        gaps = np.asarray((index[1:] - index[:-1]) / pd.Timedelta(minutes=1))
        if len(gaps):
            usual = float(np.median(gaps))
            if (gaps != usual).any():
                row = int(np.argmax(gaps != usual))
                raise InputError(f"profiles have a gap or an irregular step between {index[row]} and {index[row + 1]}")
            if step_minutes not in (None, usual):
                raise InputError(f"step_minutes is {step_minutes}, but the stamps are {usual:g} minutes apart")
            step_minutes = usual
    step_minutes = 60.0 if step_minutes is None else step_minutes
    if not 1 <= step_minutes <= 60:
        raise InputError(f"the step of the profiles must be from 1 to 60 minutes, not {step_minutes:g}")
    return Clock(len(index), float(step_minutes), start, timezone)


def set_profiles(net: Net, profiles: pd.DataFrame, step_minutes: float | None = None) -> None:
    """Store `profiles` in the net, in place of earlier ones: a column for each, and a row for each step.

    A row holds for the step that starts at its stamp. Without stamps, steps are `step_minutes` long,
    or an hour, or those of a SimBench net that has as many. A table with no columns only sets the clock,
    for a net that has `ConstControl`s.
    """
    if not isinstance(profiles, pd.DataFrame):
        raise InputError(f"profiles must be a DataFrame with a column for each, not {type(profiles).__name__}")
    clock = clock_of(profiles.index, step_minutes)
    own = None if isinstance(profiles.index, pd.DatetimeIndex) else SimBench(net).clock([])
    if own and own.steps == clock.steps and step_minutes in (None, own.step_minutes):
        clock = own
    names = [str(name) for name in profiles.columns]
    if twice := [name for name in set(names) if names.count(name) > 1]:
        raise InputError(f"two profiles are named {twice[0]!r}")
    columns = {}
    for name, (_, column) in zip(names, profiles.items(), strict=True):
        if not pd.api.types.is_numeric_dtype(column.infer_objects()):
            raise InputError(f"profile {name!r} holds {column.iloc[0]!r} and the like, not numbers")
        columns[name] = column.to_numpy(float, na_value=np.nan, copy=True)
        check_finite(columns[name], f"profile {name!r}", clock)
    # JSON keeps neither a table's stamps nor its attrs, and turns names such as "01" into numbers.
    about = {
        "names": names,
        "site": dict(profiles.attrs.get("site", {})),
        "notes": list(profiles.attrs.get("notes", [])),
    }
    for key in _BY_COLUMN:
        if known := {name: value for name, value in profiles.attrs.get(key, {}).items() if name in columns}:
            about[key] = known
    timing = {
        "steps": clock.steps,
        "step_minutes": clock.step_minutes,
        "start": clock.start,
        "timezone": clock.timezone,
    }
    if (zone := profiles.attrs.get("daylight_saving")) and _is_on_standard_time(profiles.index, clock, zone):
        timing["daylight_saving"] = zone
    write_entry(net, "profiles", about | timing)
    power_net(net)[TABLE] = pd.DataFrame(columns, index=pd.RangeIndex(clock.steps))


def _is_on_standard_time(index: pd.Index, clock: Clock, zone: str) -> bool:
    """A table keeps its `attrs` when it loses its stamps, or is converted to a zone or to UTC."""
    from pandahybrid.profiles.clocks import standard_time
    from pandahybrid.profiles.options import parse_zone

    if not isinstance(index, pd.DatetimeIndex) or clock.timezone:
        return False
    return index[0].utcoffset() != dt.timedelta() or standard_time(parse_zone(zone) or dt.UTC, index[0].year) == dt.UTC


def stored_profiles(net: Net) -> Profiles | None:
    if not (entry := read_entry(net, "profiles")):
        return None
    table = power_net(net)[TABLE]
    if table.shape[1] and len(table) != entry["steps"]:
        raise InputError(
            f"the net's profiles were stored with {entry['steps']:,} steps and now have {len(table):,}, "
            "as after merge_nets of two nets with profiles; store them anew with set_profiles"
        )
    names = entry["names"] if len(entry["names"]) == table.shape[1] else map(str, table.columns)
    clock = Clock(
        entry["steps"], entry["step_minutes"], entry["start"], entry["timezone"], entry.get("daylight_saving")
    )
    columns = {name: column.to_numpy(float) for name, (_, column) in zip(names, table.items(), strict=True)}
    return Profiles(clock, columns, entry["site"], entry["notes"], **{key: entry.get(key, {}) for key in _BY_COLUMN})


def known_profiles(net: Net) -> Profiles | None:
    """Those that are stored, and beside them SimBench's. A stored one wins over SimBench's of the same name."""
    simbench, notes = SimBench(net), list[str]()
    if (profiles := stored_profiles(net)) is None:
        if (clock := simbench.clock(notes)) is None:
            return None
        profiles = Profiles(clock)
    elif (stamps := simbench.stamps()) is not None and len(stamps) == profiles.clock.steps:
        ours, theirs = (f"{axis[0]:%Y-%m-%d %H:%M}" for axis in (profiles.clock.stamps, stamps))
        if ours != theirs:
            notes.append(f"SimBench's profiles start at {theirs} and the stored ones at {ours}; rows are paired.")
    brought = {name: values for name, values in simbench.columns().items() if name not in profiles.columns}
    misfits = {name: len(values) for name, values in brought.items() if len(values) != profiles.clock.steps}
    columns = profiles.columns | {name: values for name, values in brought.items() if name not in misfits}
    return replace(profiles, columns=columns, notes=profiles.notes + notes, misfits=misfits)


def get_profiles(net: Net) -> pd.DataFrame:
    """A copy of the profiles that `set_profiles` stored, and of a SimBench net's own, with their stamps."""
    if (profiles := known_profiles(net)) is None:
        raise InputError("the net has no profiles; store some with set_profiles")
    frame = pd.DataFrame(profiles.columns, index=profiles.clock.stamps, copy=True)
    frame.attrs = {"site": dict(profiles.site), "notes": list(profiles.notes)}
    frame.attrs |= {key: dict(known) for key in _BY_COLUMN if (known := getattr(profiles, key))}
    frame.attrs |= {"daylight_saving": zone} if (zone := profiles.clock.daylight_saving) else {}
    return frame


def assign_profile(
    net: Net, table: str, index: int | Iterable[int], profile: str, q_profile: str | None = None
) -> None:
    """Make `profile` multiply `p_mw` and `q_mvar` (or the heat) of these rows; `q_profile` takes over `q_mvar`."""
    holders = [member for member in members(net) if table in PROFILED_TABLES and table in member]
    holders = [member for member in holders if table != "sink" or not member.fluid.is_gas]
    if not holders:
        raise unknown("table for profiles", table, PROFILED_TABLES)
    frame = max((holder[table] for holder in holders), key=len)
    rows: list[Any] = list(index) if isinstance(index, Iterable) else [index]
    if missing := [row for row in rows if row not in frame.index]:
        raise InputError(f"the net has no {table} {missing[0]}")
    known = known_profiles(net)
    for name in (profile,) if q_profile is None else (profile, q_profile):
        if not isinstance(name, str):
            raise InputError(f"a profile is given by its name, not as {type(name).__name__}")
        if known is not None and not SimBench(net).place_of(table, name, "p_mw"):
            known.get(name, table)
    if KIND_COLUMN in frame.columns:  # dump loads and heat pumps sit among the loads, and follow the dispatch
        kind = frame[KIND_COLUMN]
        free = [row for row in rows if kind[row] not in STORED_KINDS or "profile" in STORED_KINDS[kind[row]].parameters]
        if rows and not free:
            article = "an" if kind[rows[0]][0] in "aeiou" else "a"
            raise InputError(
                f"{table} {rows[0]} is {article} {kind[rows[0]]}, which follows the dispatch and takes no profile"
            )
        rows = free
    write_cells(frame, rows, {"profile": profile})
    if q_profile is not None or "q_profile" in frame.columns:
        write_cells(frame, rows, {"q_profile": q_profile})
