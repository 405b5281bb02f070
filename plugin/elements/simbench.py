"""The profiles and the time axis that a SimBench net brings in `net.profiles`."""

from collections import Counter
from contextlib import suppress

import numpy as np
import pandas as pd

from pandahybrid.elements.clock import Clock
from pandahybrid.elements.nets import Net, present_power_net, read_entry
from pandahybrid.errors import InputError

ZONE = "Europe/Berlin"
_GENERATION = ("renewables", "powerplants")
_FRAMES_OF = {"load": ("load",), "storage": ("storage",), "sgen": _GENERATION, "gen": _GENERATION}
_LOAD_ENDINGS = {"p_mw": "_pload", "q_mvar": "_qload"}
_MINUTE = pd.Timedelta(minutes=1)


class SimBench:
    """Empty for any other net."""

    def __init__(self, net: Net) -> None:
        held = (present_power_net(net) or {}).get("profiles")
        held = held if isinstance(held, dict) else {}
        self.frames = {name: frame for name, frame in held.items() if isinstance(frame, pd.DataFrame)}
        self.stored_names = set(read_entry(net, "profiles").get("names", ()))  # by `set_profiles`, beside these

    def columns(self) -> dict[str, np.ndarray]:
        """By name; or as "<table>/<name>" where several tables have that name."""
        found = [
            (table, str(name), column)
            for table, frame in self.frames.items()
            for name, column in frame.items()
            if name != "time" and pd.api.types.is_numeric_dtype(column)
        ]
        uses = Counter(name for _, name, _ in found)
        return {
            name if uses[name] == 1 else f"{table}/{name}": column.to_numpy(float, na_value=np.nan)
            for table, name, column in found
        }

    def load_names(self) -> list[str]:
        """Each stands for a pair of columns, of active and reactive power."""
        ending = _LOAD_ENDINGS["p_mw"]
        return [name.removesuffix(ending) for name in map(str, self.frames.get("load", ())) if name.endswith(ending)]

    def place_of(self, table: str, name: str, variable: str) -> tuple[str, str] | None:
        """The frame and the column in which SimBench looks up the profile of an element of `table`."""
        column = name + _LOAD_ENDINGS[variable] * (table == "load")
        return next(((key, column) for key in _FRAMES_OF.get(table, ()) if column in self.frames.get(key, ())), None)

    def stamps(self) -> pd.DatetimeIndex | None:
        """As they are written: German wall-clock time, with an hour missing in March and one twice in October."""
        for frame in self.frames.values():
            if "time" in frame.columns and len(frame) > 1:
                german = "." in str(frame["time"].iloc[0])[:6]
                try:
                    return pd.DatetimeIndex(_german_stamps(frame["time"]) if german else pd.to_datetime(frame["time"]))
                except (ValueError, TypeError) as error:
                    raise InputError(f"the time column of net.profiles cannot be read: {error}") from None
        return None

    def clock(self, notes: list[str]) -> Clock | None:
        if (stamps := self.stamps()) is None:
            return None
        gaps = np.asarray((stamps[1:] - stamps[:-1]) / _MINUTE)
        usual = float(np.median(gaps))
        if stamps.tz is None and (clock := _on_the_wall_clock(stamps, usual)):
            return clock
        if not 1 <= usual <= 60:
            raise InputError(f"the step of net.profiles must be from 1 to 60 minutes, not {usual:g}")
        if (gaps != usual).any():
            notes.append(
                f"The stamps of net.profiles jump after {stamps[int(np.argmax(gaps != usual))]}; "
                f"the steps are labelled as if they went on every {usual:g} minutes."
            )
        zone = getattr(stamps.tz, "key", None) or getattr(stamps.tz, "zone", None)
        return Clock(len(stamps), usual, stamps[0].isoformat(), zone)


def _on_the_wall_clock(stamps: pd.DatetimeIndex, usual_minutes: float) -> Clock | None:
    """A slice may start in the hour that comes twice, and a short one may show no step but a change of the clocks."""
    for minutes in (usual_minutes, usual_minutes - 60, usual_minutes + 60):
        for is_summer in (True, False) if 1 <= minutes <= 60 else ():
            start = stamps[0].tz_localize(ZONE, ambiguous=is_summer, nonexistent="shift_forward")
            clock = Clock(len(stamps), minutes, start.isoformat(), ZONE)
            if (clock.stamps.tz_localize(None) == stamps).all():
                return clock
    return None


def _german_stamps(texts: pd.Series) -> pd.Series | pd.DatetimeIndex:
    """SimBench's own form, 31.12.2016 23:45, is read several times as fast with its letters in ISO 8601's order."""
    letters = texts.to_numpy("U17").view(np.uint32).reshape(-1, 17)
    if (letters[:, [2, 5, 10, 13, 16]] == [*b".. :", 0]).all():
        letters = letters.take([6, 7, 8, 9, 5, 3, 4, 2, 0, 1, *range(10, 16)], axis=1)
        letters[:, [4, 7]] = ord("-")
        with suppress(ValueError):  # numpy's own reading is faster still, but can crash on a date that does not exist
            return pd.to_datetime(letters.view("U16").ravel(), format="%Y-%m-%d %H:%M", cache=False)
    return pd.to_datetime(texts, dayfirst=True)
