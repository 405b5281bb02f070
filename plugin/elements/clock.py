"""The steps of a horizon, and the profiles over them."""

import datetime as dt
from dataclasses import dataclass, field
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pandahybrid.errors import InputError, unknown, warn

HOURS_A_YEAR = 8760
DEFAULT_START = "2001-01-01T00:00:00"  # a Monday in a common year


@dataclass(frozen=True)
class Clock:
    """The steps of a horizon."""

    steps: int
    step_minutes: float
    start: str = DEFAULT_START
    timezone: str | None = None
    #: For stamps on standard time: a zone whose clocks change as the site's do. Checkpoints are named by the repr.
    daylight_saving: str | None = field(default=None, repr=False)

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    @property
    def hours(self) -> float:
        return self.steps * self.step_hours

    @property
    def year_factor(self) -> float:
        """What makes a year of the horizon. A leap year is one already."""
        return 1.0 if abs(self.hours - HOURS_A_YEAR - 24) < 1e-6 else HOURS_A_YEAR / self.hours

    @cached_property
    def stamps(self) -> pd.DatetimeIndex:
        start = pd.Timestamp(self.start)
        start = start.tz_convert(self.timezone) if self.timezone else start
        return pd.date_range(start, periods=self.steps, freq=pd.Timedelta(minutes=self.step_minutes), name="time")

    @cached_property
    def wall(self) -> pd.DatetimeIndex:
        """What the site's clocks show as each step starts, without a zone."""
        shown = self.stamps.tz_localize(None)
        if self.daylight_saving:
            return shown.tz_localize(self._standard).tz_convert(self.daylight_saving).tz_localize(None)
        return shown

    def from_wall(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Times that the site's clocks show, as stamps. Of an hour that comes twice, it is the first."""
        own = self.stamps.tz
        if zone := self.daylight_saving or own:
            times = times.tz_localize(zone, ambiguous=np.ones(len(times), bool), nonexistent="shift_forward")
        return times.tz_convert(self._standard).tz_localize(None).tz_localize(own) if self.daylight_saving else times

    @property
    def _standard(self) -> dt.timezone:
        from pandahybrid.profiles.clocks import standard_time

        return standard_time(ZoneInfo(str(self.daylight_saving)), self.stamps[0].year)

    def name(self, step: int) -> str:
        return f"step {step} ({self.stamps[step]:%Y-%m-%d %H:%M})"


@dataclass(frozen=True)
class Profiles:
    """The profiles that `set_profiles` stored, and those that a SimBench net brings."""

    clock: Clock
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    site: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)  # as their files state them
    sun_offset_minutes: dict[str, float] = field(default_factory=dict)  # from mid-step to when irradiance was taken
    misfits: dict[str, int] = field(default_factory=dict)  # the steps of those of SimBench that have another number

    def get(self, name: str, owner: str, low: float = -np.inf, unit: str | None = None) -> np.ndarray:
        if name in self.misfits:
            raise InputError(
                f"{owner}: SimBench profile {name!r} has {self.misfits[name]:,} steps, "
                f"but the net's other profiles have {self.clock.steps:,}",
                owner=owner,
                keys=["profile"],
            )
        if name not in self.columns:
            raise unknown("profile", name, self.columns).under(owner, owner=owner)
        values = self.columns[name]
        check_finite(values, f"profile {name!r}", self.clock)
        if (values < low).any():
            step = int(np.argmax(values < low))
            raise InputError(
                f"{owner}: profile {name!r} is {values[step]:g} at {self.clock.name(step)}, below {low:g}",
                owner=owner,
                keys=["profile"],
            )
        if unit:
            self.check_unit(name, owner, unit)
        return values

    def check_unit(self, name: str, owner: str, unit: str) -> None:
        """Warn if a profile that is used as `unit` is in another."""
        if name not in self.units:
            return
        from pandahybrid.profiles.weather_names import unit_advice

        if advice := unit_advice(self.units[name], unit, self.clock.step_minutes, self.columns):
            warn(f"{owner}: profile {name!r} is in {self.units[name]}, but is used as {unit}; {advice}.")

    def sun_stamps(self, name: str | None) -> pd.DatetimeIndex:
        """The starts of steps that have the irradiance `name` at their middle."""
        return self.clock.stamps + pd.Timedelta(minutes=self.sun_offset_minutes.get(name or "", 0.0))


def check_finite(values: np.ndarray, what: str, clock: Clock) -> None:
    if not (finite := np.isfinite(values)).all():
        step = int(np.argmin(finite))
        raise InputError(f"{what} has no usable value ({values[step]}) at {clock.name(step)}; fill the gap first")
