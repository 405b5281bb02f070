"""The [profiles] section."""

import inspect
import math
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pandahybrid import networks
from pandahybrid.elements.nets import Net
from pandahybrid.elements.simbench import SimBench
from pandahybrid.elements.timeseries import DEFAULT_START, known_profiles
from pandahybrid.errors import InputError, about, unknown
from pandahybrid.profiles import align_profiles, read_profiles
from pandahybrid.profiles.options import check_step, matching, parse_start
from pandahybrid.study.document import CaseSource, Table, check_keys, text_of

_FILE_KEYS = tuple(inspect.signature(read_profiles).parameters)
_READY_MADE = {
    "district_heating": networks.district_heating_profiles,
    "island": networks.island_profiles,
    "oberrhein": networks.oberrhein_profiles,
    "village": networks.village_profiles,
}
_PVLIB = "pvlib:"


def read_section(section: Table, source: CaseSource) -> pd.DataFrame:
    check_keys(section, (*_FILE_KEYS, "ready_made", "values"))
    options = {key: value for key, value in section.items() if key in _FILE_KEYS}
    check_step(step_minutes := options.get("step_minutes"))
    frames = []
    if "file" in options:
        frames.append(read_profiles(**options | {"file": _located(options["file"], source)}))
    elif stray := sorted(options.keys() - {"step_minutes"} - ({"start"} if "values" in section else set())):
        raise InputError(f"{stray[0]} is an option for a file, and file is missing", keys=[stray[0]])
    if name := text_of(section, "ready_made"):
        if name not in _READY_MADE:
            with about("ready_made"):
                raise unknown("ready_made set of profiles", name, _READY_MADE)
        frames.append(_READY_MADE[name]())
    values = _written_out(section.get("values", {}))
    if frames:
        frame = align_profiles(frames, step_minutes)
    elif values:
        start, steps = parse_start(options.get("start", DEFAULT_START)), max(map(len, values.values()))
        step = pd.Timedelta(minutes=step_minutes or 60)
        frame = pd.DataFrame(index=pd.date_range(start, periods=steps, freq=step))
    else:
        raise InputError("needs a file, ready_made or values")
    for name, column in values.items():
        if name in frame:
            raise InputError(f"values: there is a profile {name!r} already", keys=["values", name])
        if len(frame) % len(column):
            raise InputError(
                f"values: {name} has {len(column)} values, which do not fill {len(frame):,} steps",
                keys=["values", name],
            )
        frame[name] = np.resize(column, len(frame))
    return frame


def profile_name(net: Net, name: str) -> str:
    known = known_profiles(net)
    names = [*known.columns, *known.misfits, *SimBench(net).load_names()] if known else []
    return meant_profile(name, list(dict.fromkeys(names)))


def meant_profile(name: str, names: list[str]) -> str:
    """The profile that a study means, whatever the letter case, spaces or unit of the file's heading."""
    if len(found := matching(name, names)) > 1:
        raise InputError(f"{name!r} may mean the profile {found[0]!r} or {found[1]!r}; spell it out")
    if not found:
        raise unknown("profile", name, names)
    return found[0]


def _located(file: Any, source: CaseSource) -> Any:
    if isinstance(file, list):
        return [_located(entry, source) for entry in file]
    if isinstance(file, dict) and isinstance(file.get("file"), str):
        return file | {"file": _located(file["file"], source)}
    if not isinstance(file, str):
        return file  # for read_profiles to refuse
    if not file.startswith(_PVLIB):
        return source.file(file)
    spec = find_spec("pvlib")
    assert spec is not None
    assert spec.origin is not None
    shipped = {_PVLIB + path.name: path for path in sorted(Path(spec.origin).with_name("data").iterdir())}
    if file not in shipped:
        raise unknown("file", file, shipped)
    return shipped[file]


def _written_out(values: Any) -> dict[str, np.ndarray]:
    if not isinstance(values, dict):
        raise InputError(f"values must be a table like {{ demand = [0.4, 1.0] }}, not {values!r:.80}", keys=["values"])
    columns = {}
    for name, given in values.items():
        numbers = given if isinstance(given, list) and given else [given]
        for number in numbers:
            if type(number) not in (int, float) or not math.isfinite(number):
                raise InputError(
                    f"values: {name} must be a number or a list of them, but has {number!r:.80}", keys=["values", name]
                )
        columns[name] = np.array(numbers, float)
    return columns
