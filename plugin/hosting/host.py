"""The net as a host: a checked snapshot of it, with a newcomer for each lane of a batch."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from numbers import Integral

import numpy as np
import pandas as pd
from pandapower.timeseries import DFData

from pandahybrid import checks
from pandahybrid.compiler.layout import LANES
from pandahybrid.compiler.usage import uses
from pandahybrid.controllers.grid import grid_first, self_consumption
from pandahybrid.controllers.machinery.catalogue import find_rule
from pandahybrid.elements.assets import KIND_COLUMN, Asset, completed
from pandahybrid.elements.inverters import INVERTER, laws_given
from pandahybrid.elements.kinds import WIND
from pandahybrid.elements.nets import Net, power_net
from pandahybrid.elements.parameters import by_name, checked_values
from pandahybrid.elements.roles import Role
from pandahybrid.elements.settings import DISPATCH
from pandahybrid.elements.timeseries import known_profiles, set_profiles
from pandahybrid.errors import InputError, warn
from pandahybrid.scheduling.nets.options import is_optimal
from pandahybrid.system.left_out import left_out_notes
from pandahybrid.system.sources import pv_notes
from pandahybrid.system.system import DispatchSettings, System, find_dispatcher, snapshot
from pandahybrid.typedefs import Setting, Settings

OWNER = "hosting_capacity"
SIGNS = {"generation": 1.0, "load": -1.0}
NEWCOMERS = [f"\0newcomer {lane}" for lane in range(LANES)]  # no asset's name begins so
MOST_MW = 1e5  # A bus that takes this much has no limit.

_FLAT = "\0flat"
_OF_THE_LAST_STEP = ("memory", "min_vm_pu", "max_vm_pu", "max_loading_percent")


class Host(System):
    def __init__(self, net: Net, profile: Setting, kind: str, inverter: Settings) -> None:
        self.kind = checks.one_of("kind", kind, SIGNS)
        self.inverter = checked_values(by_name(*INVERTER), inverter, OWNER)
        laws = laws_given(completed(WIND, {"profile": _FLAT, **self.inverter}, OWNER))
        if kind == "load" and (curves := [name for name in laws if name != "power_factor"]):
            raise InputError(f"{OWNER}: a load takes a power_factor, but no {curves[0]}", keys=curves)
        copied, notes = snapshot(net), list[str]()
        _give_a_clock(copied, profile, notes)
        super().__init__(copied, _dispatch_of(copied, notes))
        if not self.topology.has_branches:
            raise InputError(f"{OWNER} needs a net with lines or transformers, and all buses of this one are joined")
        #: The newcomer's power at each step, per unit of its size.
        self.shape = self._shape_of(profile)
        follows = f"follows the profile {profile!r}" if isinstance(profile, str) else "follows the given profile"
        with_laws = "".join(f", with {name} = {self.inverter[name]}" for name in laws)
        self.newcomer_in_words = f"Its power {'is constant' if profile is None else follows}{with_laws}."
        self.peak = float(self.shape.max())
        self.notes = [note for note in self.notes if "yearly figures" not in note] + notes
        self.notes += left_out_notes(self, with_power_flow=True) + pv_notes(self, self.own_values)
        if self.frozen:
            self.notes.append(f"Frozen in the power flow: {', '.join(self.frozen)}.")
            warn(f"{OWNER} freezes {', '.join(self.frozen)}, which only pandapower can follow")
        if self.economics.get("load_growth_percent_per_year"):
            self.notes.append("The loads are those of the first year, without their growth.")
        self._add_newcomers()

    @cached_property
    def has_memory(self) -> bool:
        """Whether a step depends on those before it."""
        rule = self.dispatch.rule
        recalls = rule.function not in (grid_first, self_consumption) and any(
            uses(rule, name) for name in _OF_THE_LAST_STEP
        )
        return bool(
            recalls or self.dispatch.unit_rules or self.taps.laws or self.stores_energy or self.in_role(Role.MACHINE)
        )

    @cached_property
    def stores_energy(self) -> bool:
        return bool(self.in_role(Role.STORE) or self.in_role(Role.FLEXIBLE_DEMAND))

    def checked_buses(self, buses: int | Iterable[int] | None) -> np.ndarray:
        """By default, all that are ever supplied."""
        index, supplied = self.power.bus.index, self.topology.supplied
        if buses is None:
            return index[index.isin(supplied)].to_numpy(int)
        given = list(buses) if isinstance(buses, Iterable) and not isinstance(buses, str) else [buses]
        if not given:
            raise InputError(f"{OWNER}: buses names no bus", keys=["buses"])
        for bus in given:
            if isinstance(bus, bool) or not isinstance(bus, Integral) or bus not in index:
                raise InputError(f"{OWNER}: the net has no bus {bus!r}", keys=["buses"])
            if bus not in supplied:
                problem = f"bus {bus} is out of service, or not connected to an ext_grid"
                raise InputError(f"{OWNER}: {problem}", keys=["buses"])
        return np.array(list(dict.fromkeys(given)), int)

    def first_guess_mw(self, buses: np.ndarray) -> np.ndarray:
        """A small power for each one's voltage level."""
        return 0.02 * self.power.bus.vn_kv.loc[buses].to_numpy(float)

    def _shape_of(self, profile: Setting) -> np.ndarray:
        if profile is None:
            return np.ones(self.clock.steps)
        if isinstance(profile, str):
            shape = self.profiles.get(profile, OWNER, low=-0.01)  # SimBench's wind has traces of own use
        else:
            shape = np.asarray(checks.series("profile", profile, checks.AMOUNT, self.clock.steps))
        if not shape.ndim:
            raise InputError(f"profile must be a name, or a value for each step, not {profile!r}", keys=["profile"])
        if not np.max(shape) > 0:
            raise InputError(f"{OWNER}: the profile is never above zero", keys=["profile"])
        return np.maximum(shape, 0.0)

    def _add_newcomers(self) -> None:
        """Each has 1 MW. As wind turbines, they give kvar by their own law alone, and never for the rule."""
        self.profiles.columns[_FLAT] = np.ones(self.clock.steps)
        given = {"bus": min(self.topology.supplied), "p_mw": 1.0, "profile": _FLAT, **self.inverter}
        for lane, name in enumerate(NEWCOMERS):
            self.assets[name] = Asset(name, WIND.name, 0, "sgen", -1 - lane, given)
            self.own_values[name] = self.assets[name].values()
        vars(self).pop("_by_role", None)


def _give_a_clock(net: Net, profile: Setting, notes: list[str]) -> None:
    table = power_net(net).controller
    sources = [getattr(controller, "data_source", None) for controller in table.object[table.in_service.astype(bool)]]
    if known_profiles(net) is None and not any(isinstance(source, DFData) for source in sources):
        steps = len(profile) if isinstance(profile, list | tuple) or np.ndim(profile) else 1
        is_stamped = isinstance(profile, pd.Series) and isinstance(profile.index, pd.DatetimeIndex)
        set_profiles(net, pd.DataFrame(index=profile.index if is_stamped else range(steps)))
        notes.append("The net has no profiles, so its loads and generators are as their tables have them.")


def _dispatch_of(net: Net, notes: list[str]) -> DispatchSettings:
    if (dispatcher := find_dispatcher(net)) is None:
        storage = power_net(net).storage
        is_plain = storage[KIND_COLUMN].isna() if KIND_COLUMN in storage else np.ones(len(storage), bool)
        storage.loc[is_plain, "max_e_mwh"] = np.nan  # so that it keeps its power, as in pandapower
        return DispatchSettings(find_rule(grid_first), find_rule("heat_led", True), {})
    settings = dispatcher.dispatch_settings()
    options = {key: value for key, value in settings.options.items() if key not in ("keep_limits", "curtailment")}
    if settings.options.get("keep_limits"):
        notes.append("The dispatch runs without keep_limits, so that nothing gives way to the newcomer.")
    if not is_optimal(settings.rule):
        return replace(settings, options=options)
    rule = find_rule("load_following" if options.get("islanded") else "self_consumption")
    notes.append(f"The rule {rule.name!r} stands in for the net's schedule.")
    warn(f"{OWNER} cannot schedule each size anew, so the rule {rule.name!r} stands in for 'optimal'")
    return DispatchSettings(rule, settings.heat_rule, {key: options[key] for key in options if key in DISPATCH})
