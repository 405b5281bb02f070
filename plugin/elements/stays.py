"""The stays of cars at a charger, as columns over the horizon's steps."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pandahybrid.elements.clock import Clock, Profiles
from pandahybrid.engine.inputs import ASKED_MWH, BEYOND_HOURS, BEYOND_MWH, HOURS_AFTER, PLUGGED_HOURS, STAY_QUANTITIES
from pandahybrid.errors import InputError, warn
from pandahybrid.typedefs import Numbers, Settings

_LIKELY_KWH = 50  # times the energy that a charger can give
_MANY_STAYS = 100
_ROUNDING_HOURS = 0.002 / 3600  # both ends of a stay are rounded to a millisecond


class Stay(NamedTuple):
    """Times are seconds from the horizon's start, so that they compare exactly with a step's."""

    arrival_s: float
    departure_s: float
    energy_mwh: float

    @property
    def hours(self) -> float:
        return (self.departure_s - self.arrival_s) / 3600

    def charged_mwh(self, until_s: Numbers, rating_mw: float, at_once: bool) -> Numbers:
        """If nothing disturbs it. Where the surplus is not known, it counts as spread."""
        p_mw = rating_mw if at_once else min(self.energy_mwh / self.hours, rating_mw)
        return np.minimum(p_mw * (until_s - self.arrival_s) / 3600, self.energy_mwh)

    def fitted(self, rating_mw: float) -> "Stay":
        """Without a lack that only the rounding of its times makes."""
        possible_mwh = rating_mw * self.hours
        fits = 0 < self.energy_mwh - possible_mwh <= rating_mw * _ROUNDING_HOURS
        return self._replace(energy_mwh=possible_mwh) if fits else self

    def steps(self, clock: Clock) -> np.ndarray:
        step_s = 60 * clock.step_minutes
        first, stop = math.floor(self.arrival_s / step_s), math.ceil(self.departure_s / step_s)
        return np.arange(max(first, 0), min(stop, clock.steps))


def _horizon_s(clock: Clock) -> float:
    return 60 * clock.step_minutes * clock.steps


def _from_start_s(times: pd.DatetimeIndex, clock: Clock) -> list[float]:
    """A time without a zone is that of the profiles' wall clock."""
    stamps = clock.from_wall(times) if times.tz is None else times
    return np.round((stamps - clock.stamps[0]).total_seconds(), 3).tolist()


def _daily(values: Settings, clock: Clock) -> list[Stay]:
    """One that lies within an hour that the clock skips has no length."""
    first, last = clock.wall[[0, -1]].normalize()
    days = pd.date_range(first - pd.Timedelta(days=1), last + pd.Timedelta(days=1))
    arrive_hour = values["arrive_hour"] % 24
    leave_hour = arrive_hour + ((values["leave_hour"] - arrive_hour) % 24 or 24)
    times_s = (_from_start_s(days + pd.Timedelta(hours=hour), clock) for hour in (arrive_hour, leave_hour))
    return [Stay(come, go, values["energy_mwh"]) for come, go in zip(*times_s, strict=True)]


def _listed(rows: list[list[str | float]], clock: Clock, owner: str) -> list[Stay]:
    def seconds(time: str | float) -> float:
        if not isinstance(time, str):
            return round(3600 * time, 3)
        if (stamp := pd.Timestamp(time)).tz is not None and clock.stamps.tz is None:
            raise InputError(
                f"{owner}: stays has the time {time} with a zone, but the profiles' stamps have none",
                owner=owner,
                keys=["stays"],
            )
        return _from_start_s(pd.DatetimeIndex([stamp]), clock)[0]

    stays = [Stay(seconds(arrival), seconds(departure), float(energy)) for arrival, departure, energy in rows]
    order = sorted(range(len(stays)), key=stays.__getitem__)
    for earlier, row in zip([None, *order], order, strict=False):
        if stays[row].hours <= 0:
            raise InputError(
                f"{owner}: stays has a departure in row {row + 1}, {rows[row][1]}, that is not after its arrival",
                owner=owner,
                keys=["stays"],
            )
        if earlier is not None and stays[row].arrival_s < stays[earlier].departure_s:
            raise InputError(
                f"{owner}: stays has an arrival in row {row + 1}, at {rows[row][0]}, "
                f"before the departure in row {earlier + 1}, at {rows[earlier][1]}. "
                "A charger takes one car at a time; create one for each charging point",
                owner=owner,
                keys=["stays"],
            )
    return [stays[row] for row in order]


def stays_within(values: Settings, clock: Clock, owner: str) -> list[Stay]:
    """In order, those that reach into the horizon."""
    stays = _daily(values, clock) if values["stays"] is None else _listed(values["stays"], clock, owner)
    inside = [stay for stay in stays if stay.hours > 0 and stay.departure_s > 0 and stay.arrival_s < _horizon_s(clock)]
    if values["stays"] is not None and len(inside) < len(stays):
        span = f"the profiles, which run from {clock.stamps[0]:%Y-%m-%d %H:%M} for {clock.hours:,g} hours"
        if not inside:
            raise InputError(f"{owner}: none of its stays lies within {span}", owner=owner, keys=["stays"])
        warn(f"{owner}: {len(stays) - len(inside):,} of its {len(stays):,} stays are left out, as outside {span}.")
    return inside


def _is_cycle(values: Settings, stays: list[Stay], clock: Clock) -> bool:
    """Whether the horizon's end cuts a daily stay just where its start does, so that the two pieces are one stay."""
    if values["stays"] is not None or len(stays) < 2 or stays[0].arrival_s >= 0:
        return False
    end = replace(clock, steps=clock.steps + 1).wall[-1]
    return end.time() == clock.wall[0].time() and stays[0].steps(clock)[-1] < stays[-1].steps(clock)[0]


def _write_stay(car: np.ndarray, stay: Stay, values: Settings, clock: Clock, runs_on: bool) -> None:
    """Unless it `runs_on`, a stay that the end cuts asks for what it would charge until then.

    Of that, only its share by time is due: the car would have the hours after the horizon for the rest.
    """
    steps, step_s = stay.steps(clock), 60 * clock.step_minutes
    rating_mw, at_once = values["p_mw"], values["charging"] == "at_once"
    end_s, asked_mwh = stay.departure_s, stay.energy_mwh
    if end_s > _horizon_s(clock) and not runs_on:
        end_s = _horizon_s(clock)
        asked_mwh = float(stay.charged_mwh(end_s, rating_mw, at_once))
        car[-1, BEYOND_MWH] = asked_mwh - stay.charged_mwh(end_s, rating_mw, at_once=False)
    from_s, until_s = np.maximum(steps * step_s, stay.arrival_s), np.minimum((steps + 1) * step_s, end_s)
    car[steps, ASKED_MWH] = asked_mwh - stay.charged_mwh(from_s, rating_mw, at_once)
    car[steps, PLUGGED_HOURS] = (until_s - from_s) / 3600
    car[steps, HOURS_AFTER] = (end_s - until_s) / 3600
    car[steps, BEYOND_HOURS] = car[steps[-1], HOURS_AFTER]


def stay_columns(values: Settings, profiles: Profiles, owner: str) -> np.ndarray:
    """The engine's columns for each car. A stay goes to the first car that shares no step with it.

    In a cycle, the first car has both pieces of the cut stay, and is still there after the last step.
    """
    clock = profiles.clock
    stays = [stay.fitted(values["p_mw"]) for stay in stays_within(values, clock, owner)]
    asked_mwh, possible_mwh = sum(stay.energy_mwh for stay in stays), values["p_mw"] * sum(s.hours for s in stays)
    if asked_mwh > _LIKELY_KWH * possible_mwh > 0:
        warn(
            f"{owner}: its cars ask for {asked_mwh / possible_mwh:,.0f} times what it can give. energy_mwh may be kWh."
        )
    cars = [np.zeros((clock.steps, STAY_QUANTITIES))]
    if _is_cycle(values, stays, clock):
        _write_stay(cars[0], stays.pop(), values, clock, runs_on=True)
    for stay in stays:
        steps = stay.steps(clock)
        if (car := next((car for car in cars if not car[steps, PLUGGED_HOURS].any()), None)) is None:
            cars.append(car := np.zeros_like(cars[0]))
        _write_stay(car, stay, values, clock, runs_on=False)
    return np.hstack(cars)


def is_mid_stay(values: Settings, clock: Clock) -> np.ndarray:
    """For each step, whether it begins in the middle of a stay that comes again every day."""
    if values["stays"] is not None:
        return np.zeros(clock.steps, bool)
    stamps = clock.wall
    since_arrival = np.round(np.asarray(stamps.hour + stamps.minute / 60) - values["arrive_hour"], 9) % 24
    return (since_arrival > 0) & (since_arrival < (round(values["leave_hour"] - values["arrive_hour"], 9) % 24 or 24))


def stay_notes(values: Settings, clock: Clock, owner: str) -> list[str]:
    """Where daily stays are not taken as they were given."""
    if values["stays"] is not None:
        return []
    notes = []
    if skipped := [s for s in _daily(values, clock) if s.hours <= 0 and 0 < s.departure_s < _horizon_s(clock)]:
        days = ", ".join(f"{clock.stamps[0] + pd.Timedelta(seconds=s.departure_s):%Y-%m-%d}" for s in skipped)
        notes.append(f"{owner}: no car comes on {days}, since the clock skips the time of its stay.")
    # Only charging on surplus cannot know how a cut stay divides, and that matters only among a few stays.
    if values["charging"] == "surplus" and clock.hours < _MANY_STAYS * 24:
        stays = stays_within(values, clock, owner)
        is_cut = any(stay.arrival_s < 0 or stay.departure_s > _horizon_s(clock) for stay in stays)
        if is_cut and not _is_cycle(values, stays, clock):
            notes.append(f"{owner}: the horizon cuts a stay, whose part asks for its share of the energy, by time.")
    return notes
