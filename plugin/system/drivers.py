"""Find what makes each of the net's own elements vary: a stored profile, SimBench data or a controller."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandapower.control import ConstControl, ContinuousTapControl, DiscreteTapControl
from pandapower.timeseries import DFData

from pandahybrid.elements.clock import HOURS_A_YEAR, Clock, Profiles, check_finite
from pandahybrid.elements.nets import Net, rows_of
from pandahybrid.elements.simbench import SimBench
from pandahybrid.elements.timeseries import clock_of, known_profiles
from pandahybrid.errors import InputError
from pandahybrid.system.der import is_der

TABLES = ("load", "sgen", "gen", "storage")
VARIABLES = ("p_mw", "q_mvar", "scaling")
MOST_WIRINGS = 200  # each costs a model of its own

#: A cell: its table, index and variable.
Key: TypeAlias = tuple[str, int, str]

# What the engine takes as a series. Each state of the other cells is a wiring, for which pandapower builds a model.
_AS_SERIES: dict[str, tuple[str, ...]] = dict.fromkeys(TABLES, (*VARIABLES, "in_service"))
_AS_SERIES |= {"gen": (*_AS_SERIES["gen"], "vm_pu"), "ext_grid": ("vm_pu", "va_degree")}
_AS_SERIES |= {"trafo": ("tap_pos",), "trafo3w": ("tap_pos",)}
_WIRED_TABLES = (
    "bus",
    "line",
    "trafo",
    "trafo3w",
    "switch",
    "impedance",
    "shunt",
    "ward",
    "xward",
    "motor",
    "ext_grid",
)
_WIRED_CELLS = (("gen", "in_service"), ("gen", "min_q_mvar"), ("gen", "max_q_mvar"))


@dataclass(frozen=True)
class Series:
    """A cell's value at each step: `factor` × `values`. Series with the same `key` share their values."""

    key: Hashable
    values: np.ndarray
    factor: float = 1.0

    def as_flag(self) -> "Series":
        return Series(("flag", self.key, bool(self.factor)), 1.0 * (self.factor * self.values != 0))


def product(*factors: Series | None) -> Series | None:
    """Of the values alone. None stands for 1."""
    found = None
    for series in filter(None, factors):
        found = Series((found.key, series.key), found.values * series.values) if found else series
    return found


@dataclass
class Drivers:
    profiles: Profiles
    controlled: dict[Key, Series]
    tap_controllers: list[Any]
    der_controllers: list[Any]
    other_controllers: list[str]
    simbench: SimBench
    notes: list[str] = field(default_factory=list)

    @property
    def beyond_power(self) -> dict[Key, Series]:
        """The series that set more than an element's power: switches, voltages, taps and the like."""
        return {
            key: series for key, series in self.controlled.items() if key[0] not in TABLES or key[2] not in VARIABLES
        }

    def factor(self, table: str, index: int, row: dict[str, Any], variable: str) -> Series | None:
        """The profile that multiplies this cell."""
        name = row.get("q_profile") if variable == "q_mvar" else None
        name = name if isinstance(name, str) else row.get("profile")
        if not isinstance(name, str) or not name:
            return None
        owner = f"{table} {index}"
        if place := self.simbench.place_of(table, name, variable):
            values = self.simbench.frames[place[0]][place[1]].to_numpy(float)
            # A stored profile of that name wins, unless it is SimBench's own, as `get_profiles` gave it.
            stored = self.profiles.columns.get(name) if name in self.simbench.stored_names else None
            if stored is None or (table != "load" and np.array_equal(stored, values)):
                if variable == "q_mvar" and table != "load" and not isinstance(row.get("q_profile"), str):
                    return None  # as SimBench itself has it
                _check_length(len(values), self.profiles.clock, f"SimBench profile {place[1]!r}")
                check_finite(values, f"SimBench profile {place[1]!r}", self.profiles.clock)
                return Series(place, values)
        return Series(name, self.profiles.get(name, owner))


def is_dispatcher(controller: object) -> bool:
    return hasattr(controller, "dispatch_settings")


def described(controller: Any) -> str:
    return f"controller {controller.index} ({'DERController' if is_der(controller) else controller})"


def is_wiring(table: str, variable: str) -> bool:
    if (table, variable) in _WIRED_CELLS:
        return True
    return table in _WIRED_TABLES and variable not in _AS_SERIES.get(table, ()) and not variable.endswith("bus")


def _has_table(controller: Any) -> bool:
    return isinstance(getattr(controller, "data_source", None), DFData)


def _is_series(net: Net, controller: Any) -> bool:
    if type(controller) is not ConstControl or not _has_table(controller):
        return False
    table, variable = controller.element, controller.variable
    if variable in _AS_SERIES.get(table, ()):
        return True
    return is_wiring(table, variable) and pd.api.types.is_numeric_dtype(net[table].get(variable))


def _in_order(net: Net) -> list[Any]:
    """Its controllers that do something. Of two that write one cell, the later wins."""
    rows = [row for _, row in rows_of(net.get("controller", pd.DataFrame())) if row["in_service"]]
    rows.sort(key=lambda row: (np.max(row["level"]), row["order"]))
    active = [row["object"] for row in rows if not is_dispatcher(row["object"])]
    return [c for c in active if not (type(c) is ConstControl and c.data_source is None)]


def _is_pipe_series(controller: Any) -> bool:
    return type(controller) is ConstControl and _has_table(controller) and not controller.variable.endswith("junction")


def unread_controllers(pipes: Net, is_read: bool) -> list[Any]:
    """Of a pipe net. If it `is_read`, those that `pipe_controls` makes no series of."""
    return [controller for controller in _in_order(pipes) if not (is_read and _is_pipe_series(controller))]


def pipe_controls(pipes: Net, clock: Clock) -> tuple[dict[Key, Series], list[str]]:
    """The series that ConstControls give a heat or gas net's cells, and the other controllers on it."""
    found, others = dict[Key, Series](), []
    for controller in _in_order(pipes):
        if _is_pipe_series(controller):
            found |= _series_of(controller, clock)
        else:
            others.append(f"{described(controller)} of the {'gas' if pipes.fluid.is_gas else 'heat'} net")
    for table, index, variable in found:
        if table not in pipes or index not in pipes[table].index:
            raise InputError(f"a controller sets {variable} of {table} {index}, which the net does not have")
    return found, others


def find_drivers(net: Net, others: Iterable[Net] = ()) -> Drivers:
    """The ConstControls of the `others` in its multinet may give the time axis too."""
    active, notes = _in_order(net), list[str]()
    timed = [c for c in (*active, *(c for other in others for c in _in_order(other))) if _has_table(c)]
    profiles = known_profiles(net) or Profiles(_implied_clock(timed, notes))
    drivers = Drivers(profiles, {}, [], [], [], SimBench(net), notes)
    wiring_controls = []
    for controller in active:
        if _is_series(net, controller):
            drivers.controlled |= _series_of(controller, profiles.clock)
            wiring_controls += [controller] * is_wiring(controller.element, controller.variable)
        elif type(controller) in (DiscreteTapControl, ContinuousTapControl):
            drivers.tap_controllers.append(controller)
        elif is_der(controller) and (controller.data_source is None or _has_table(controller)):
            drivers.der_controllers.append(controller)
        else:
            drivers.other_controllers.append(described(controller))
    for controller in drivers.der_controllers:
        drivers.controlled |= _der_profiles(controller, profiles.clock)
    for table, index, variable in drivers.controlled:
        if index not in net[table].index:
            raise InputError(f"a controller sets {variable} of {table} {index}, which the net does not have")
    wired = [key for key in drivers.controlled if is_wiring(key[0], key[2])]
    if wired and len(states_of([drivers.controlled[key] for key in wired])[0]) > MOST_WIRINGS:
        drivers.controlled = {key: series for key, series in drivers.controlled.items() if key not in wired}
        drivers.other_controllers += [f"{described(c)}, one of over {MOST_WIRINGS} wirings" for c in wiring_controls]
    return drivers


def states_of(series: list[Series]) -> tuple[np.ndarray, np.ndarray]:
    """The rows of values that occur together, and each step's row."""
    states, of_step = np.unique(np.column_stack([s.factor * s.values for s in series]), axis=0, return_inverse=True)
    return states, of_step.ravel()


def _der_profiles(controller: Any, clock: Clock) -> dict[Key, Series]:
    if controller.data_source is None or controller.p_profile is None:
        return {}
    factors = controller.pq_simultaneity_factor * np.asarray(controller.profile_scale, float)
    factors = factors if controller.ts_absolute else factors * np.asarray(controller.sn_mva, float)
    return _columns_of(controller, "p_mw", controller.p_profile, factors, clock)


def _implied_clock(controls: list[Any], notes: list[str]) -> Clock:
    if not controls:
        raise InputError("the net has no profiles; store some with set_profiles, or add ConstControls")
    index = controls[0].data_source.df.index
    if isinstance(index, pd.DatetimeIndex):
        return clock_of(index)
    per_hour = next((len(index) // h for h in (HOURS_A_YEAR, HOURS_A_YEAR + 24) if len(index) % h == 0), 1)
    notes.append(
        f"The ConstControls' data have no stamps, so steps were taken as {60 / per_hour:g} minutes; "
        "set_profiles sets another step."
    )
    return clock_of(index, 60 / per_hour)


def _check_length(rows: int, clock: Clock, what: str) -> None:
    if rows != clock.steps:
        raise InputError(f"{what} has {rows:,} steps, but the net's other profiles have {clock.steps:,}")


def _series_of(control: Any, clock: Clock) -> dict[Key, Series]:
    return _columns_of(control, control.variable, control.profile_name, control.scale_factor, clock)


def _columns_of(control: Any, variable: str, profiles: Any, factors: Any, clock: Clock) -> dict[Key, Series]:
    what, frame = f"the data of {described(control)}", control.data_source.df
    _check_length(len(frame), clock, what)
    if not isinstance(frame.index, pd.DatetimeIndex) and not frame.index.equals(pd.RangeIndex(len(frame))):
        raise InputError(f"{what} must have the rows 0, 1, 2, ..., since steps are row positions")
    elements = np.atleast_1d(control.element_index).tolist()
    names = list(profiles) if np.ndim(profiles) else [profiles]
    names = names * len(elements) if len(names) == 1 else names
    if len(names) != len(elements):
        raise InputError(f"{what} has {len(names)} profiles for {len(elements)} elements")
    factors = np.broadcast_to(factors, len(elements))
    found = {}
    for element, name, factor in zip(elements, names, factors, strict=True):
        if name not in frame.columns:
            raise InputError(f"{what} has no column {name!r}")
        values = frame[name].to_numpy(float)
        check_finite(values, f"column {name!r} of {what}", clock)
        found[control.element, element, variable] = Series((id(frame), name), values, float(factor))
    return found
