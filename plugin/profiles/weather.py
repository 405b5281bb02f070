"""Weather files: PVGIS, EPW, TMY3 and NSRDB through pvlib's readers, and NASA POWER."""

import csv
import datetime as dt
import io
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pandahybrid.errors import InputError
from pandahybrid.profiles.cells import Grid
from pandahybrid.profiles.options import fold
from pandahybrid.profiles.source import Source
from pandahybrid.profiles.stamps import Stamps, is_date
from pandahybrid.profiles.values import is_number

_USUAL = (
    *("ghi", "dni", "dhi", "temp_air", "wind_speed"),
    *("poa_global", "poa_direct", "poa_sky_diffuse", "poa_ground_diffuse", "P"),  # PVGIS, for a given plant
)
_TMY3_MISSING = -9900
_EPW_MISSING_FROM = {
    **dict.fromkeys(("ghi", "dni", "dhi", "etr", "etrn", "ghi_infrared"), 9999),
    **dict.fromkeys(("wind_speed", "wind_direction", "relative_humidity", "albedo", "snow_depth"), 999),
    **dict.fromkeys(("precipitable_water", "liquid_precipitation_depth"), 999),
    **dict.fromkeys(("temp_air", "temp_dew", "total_sky_cover", "opaque_sky_cover"), 99),
    "atmospheric_pressure": 999_999,
}
_PVGIS_STAMP = re.compile(r"\d{8}:\d{4}")
# POWER gives irradiation per hour in a unit that depends on the user community.
_POWER_TO_W_PER_M2 = {"mj": 1e6 / 3600, "kw": 1000.0}


def read_weather(content: str | Grid, notes: list[str]) -> Source | None:
    """The file's columns under pvlib's names, or None if it is not in one of pvlib's formats."""
    if isinstance(content, str):
        if not content.lstrip().startswith("{"):
            return None
        if '"outputs"' not in content:
            raise InputError("the only JSON that can be read is that of PVGIS. Save the data as CSV")
        return _guarded("PVGIS", _read_pvgis, content, "json", notes)
    heads = [[cell.lower() for cell in row] for row in content.rows[:12]]
    for top, row in enumerate(heads):
        below = heads[top + 1][0] if top + 1 < len(heads) else ""
        if row[0] == "location" and below.startswith("design conditions"):
            return _guarded("EPW", _read_epw, _as_csv(content, top), notes)
        if below.startswith("date (mm/dd/yyyy)") and any(c.startswith("ghi (w") for c in heads[top + 1]):
            return _guarded("TMY3", _read_tmy3, _as_csv(content, top))
        if row[0] == "source" and {"latitude", "time zone", "local time zone"} <= set(row):
            return _guarded("NSRDB", _read_nsrdb, _as_csv(content, top), notes)
        if row[0].startswith("latitude (decimal degrees)"):
            if not any(is_date(cell) for cells in content.rows[top : top + 40] for cell in cells):
                raise InputError("this PVGIS file has no rows with time stamps. Download hourly data or a TMY")
            with suppress(InputError):  # edited since: still a plain table, in which faults have a line
                return _guarded("PVGIS", _read_pvgis, _as_csv(content, top), "csv", notes)
    return None


def recognise_table(source: Source, preamble: str, notes: list[str]) -> None:
    """Give a table from NASA POWER, or an edited one from PVGIS, its site and pvlib's names and units."""
    from_power = "-begin header-" in preamble.lower()
    if source.stamps is None or not (from_power or "latitude (decimal degrees)" in preamble.lower()):
        return
    from pvlib.iotools import nasa_power, pvgis

    def stated(label: str) -> float | None:
        found = re.search(rf"{label}[^-\d\n]*(-?\d+(?:[.,]\d+)?)", preamble, re.IGNORECASE)
        return float(found[1].replace(",", ".")) if found else None

    latitude, longitude = stated("latitude"), stated("longitude")
    if latitude is not None and longitude is not None:
        altitude = stated("elevation(?:.*=)?") or 0.0
        source.site = _site({"latitude": latitude, "longitude": longitude, "altitude": altitude})
    if not from_power:
        source.stamps.times, source.stamps.zone = _at_start_of_step(source.stamps.times, notes), dt.UTC
    elif re.search(r"\bUTC\b", preamble):
        source.stamps.zone = dt.UTC
    elif longitude is not None:
        source.stamps.zone = solar_zone(longitude)
        notes.append(f"NASA POWER's local solar time was read as {source.stamps.zone}.")

    pvlib_names = {fold(old): new for old, new in (nasa_power if from_power else pvgis).VARIABLE_MAP.items()}
    spelled = {pvlib_names.get(fold(name), name): name for name in source.columns}
    as_written = source.values

    def values(name: str) -> np.ndarray:
        unit = re.search(rf"^{re.escape(spelled[name])}\s.*Irradiance.*\((mj|kw)", preamble, re.I | re.M)
        column = as_written(spelled[name])
        if unit:
            notes.append(f"Column {name!r} was converted to W/m².")
            return column * _POWER_TO_W_PER_M2[unit[1].lower()]
        return column

    source.columns, source.values = list(spelled), values
    source.usual = None if from_power else [name for name in _USUAL if name in spelled]


def solar_zone(longitude: float) -> dt.timezone:
    """The whole-hour zone whose noon is nearest to the sun's."""
    return dt.timezone(dt.timedelta(hours=round(longitude / 15)))


def _guarded(kind: str, read: Callable[..., Source], *arguments: object) -> Source:
    try:
        return read(*arguments)
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, StopIteration) as error:
        cause = str(error).split("\n")[0][:120]
        raise InputError(
            f"this looks like {kind} weather, but it is cut short or was edited ({cause}). "
            "Use it as it was downloaded, or delete the lines above the column names"
        ) from None


def _as_csv(grid: Grid, top: int) -> str:
    """The file as it was published, whatever a spreadsheet has done to delimiters and decimal marks."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    in_pvgis_data = False
    for row in grid.rows[top:]:
        if grid.delimiter != ",":
            row = [cell.replace(",", ".") if is_number(cell) else cell for cell in row]
        was_in_pvgis_data, in_pvgis_data = in_pvgis_data, bool(_PVGIS_STAMP.fullmatch(row[0]))
        if was_in_pvgis_data and not in_pvgis_data:
            writer.writerow([])  # pvlib finds the legend by the empty line before it
        writer.writerow(row[: max(at for at, cell in enumerate(row) if cell) + 1])
    return text.getvalue()


def _site(meta: Mapping[str, Any]) -> dict[str, float]:
    return {
        "latitude": float(meta["latitude"]),
        "longitude": float(meta["longitude"]),
        "altitude_m": float(meta["altitude"] if "altitude" in meta else meta["elevation"]),
    }


def _source(data: pd.DataFrame, meta: Mapping[str, Any], stamps: Stamps) -> Source:
    if data.empty:
        raise ValueError("there are no rows")
    numbers = data.apply(pd.to_numeric, errors="coerce").replace([np.inf, -np.inf], np.nan)
    usual = [name for name in _USUAL if name in data] or None
    return Source(
        [name for name in data if name in _USUAL or numbers[name].notna().any()],
        lambda name: numbers[name].to_numpy(float) + 0.0,
        stamps,
        usual=usual,
        site=_site(meta),
    )


def _read_tmy3(text: str) -> Source:
    from pvlib.iotools import read_tmy3

    data, meta = read_tmy3(io.StringIO(text), map_variables=True)
    return _source(data.mask(data == _TMY3_MISSING), meta, Stamps(data.index, at_end=True, typical=True))


def _read_epw(text: str, notes: list[str]) -> Source:
    from pvlib.iotools import read_epw

    data, meta = read_epw(io.StringIO(text))
    for name, mark in _EPW_MISSING_FROM.items():
        data[name] = data[name].mask(pd.to_numeric(data[name], errors="coerce") >= mark)
    times = data.index  # pvlib has moved these to the start of the hour
    if (rows_per_hour := len(times) // times.nunique()) > 1:
        times += pd.to_timedelta(np.arange(len(times)) % rows_per_hour * 60 / rows_per_hour, unit="min")
    if "Irradiance Time Offset" in text[:5000] or meta["data_type"] == "ECMWF/ERA":
        # PVGIS writes the rows of its UTC table, whichever zone the first line names.
        times = times.tz_localize(None).tz_localize(dt.UTC)
        notes.append("This EPW file is from PVGIS, whose hours are in UTC.")
    return _source(data, meta, Stamps(times, typical=True))


def _read_nsrdb(text: str, notes: list[str]) -> Source:
    from pvlib.iotools import read_nsrdb_psm4

    data, meta = read_nsrdb_psm4(io.StringIO(text), map_variables=True)
    times = _at_start_of_step(data.index, notes)
    # By default the NSRDB leaves 29 February out.
    cut = {2, 3} <= set(times.month[times.is_leap_year]) and not ((times.month == 2) & (times.day == 29)).any()
    return _source(data.mask(data <= -9999), meta, Stamps(times, typical=cut and times.year.nunique() == 1))


def _read_pvgis(text: str, form: str, notes: list[str]) -> Source:
    from pvlib.iotools import read_pvgis_hourly, read_pvgis_tmy

    if typical := "time(UTC)" in text:
        data, meta = read_pvgis_tmy(io.BytesIO(text.encode()), pvgis_format=form, map_variables=True)
    else:
        data, meta = read_pvgis_hourly(io.StringIO(text), pvgis_format=form, map_variables=True)
    if data.index.hasnans:
        raise ValueError("rows are missing")
    stamps = Stamps(_at_start_of_step(data.index, notes), typical=typical)
    return _source(data.mask(data <= -999), meta["inputs"].get("location", meta["inputs"]), stamps)


def _at_start_of_step(times: pd.DatetimeIndex, notes: list[str]) -> pd.DatetimeIndex:
    """Satellite data are stamped when the image was taken, and stand for the step around that instant."""
    step = pd.Series(times).diff().median()
    if not pd.Timedelta(0) < step <= pd.Timedelta(hours=1):
        return times
    starts = times.floor(step)
    if late := (times[0] - starts[0]) // pd.Timedelta(minutes=1):
        notes.append(f"Values stamped {late} minutes into a step were taken to hold for that step.")
    return starts
