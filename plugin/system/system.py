"""A checked snapshot of a net: its assets, profiles, wiring and dispatch settings."""

import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from pandahybrid.elements import kinds
from pandahybrid.elements.assets import KIND_COLUMN, Asset, asset_from_row, check_bus, read_assets
from pandahybrid.elements.nets import Net, is_multinet, members, power_net, present_power_net, rows_of
from pandahybrid.elements.parameters import with_defaults
from pandahybrid.elements.piped import pipe_net
from pandahybrid.elements.roles import HEAT, POWER, Role
from pandahybrid.elements.settings import CONDITIONS, DISPATCH, ECONOMICS, HEAT_SECTION, curtailment_of, read_economics
from pandahybrid.elements.stays import stay_notes
from pandahybrid.engine.rules import Rule
from pandahybrid.errors import InputError, warn
from pandahybrid.system import topology
from pandahybrid.system.cautions import cautions
from pandahybrid.system.drivers import TABLES, VARIABLES, Series, find_drivers, is_dispatcher, product
from pandahybrid.system.gas_supply import gas_model, gas_sinks
from pandahybrid.system.heat_cautions import design_cautions, heat_cautions, piping_cautions
from pandahybrid.system.injections import Injections
from pandahybrid.system.inventory import Inventory, Values, shape_key
from pandahybrid.system.laws import Laws
from pandahybrid.system.piping import Piping
from pandahybrid.system.tap_changers import TapChangers
from pandahybrid.system.unit_rules import RULE_ENDING, check_unit_rule, is_of_unit_rule
from pandahybrid.typedefs import Design, Setting


@dataclass(frozen=True)
class DispatchSettings:
    rule: Rule
    heat_rule: Rule
    options: dict[str, Setting]  # those of DISPATCH, and the rules' parameters
    unit_rules: dict[str, Rule] = field(default_factory=dict)

    @property
    def rules(self) -> list[Rule]:
        return [self.rule, self.heat_rule, *dict.fromkeys(self.unit_rules.values())]


def find_dispatcher(net: Net) -> Any:
    """The controller that dispatches the net, or None."""
    found = []
    for holder in [net, *members(net)] if is_multinet(net) else [net]:
        table = holder.get("controller")
        for controller, in_service in () if table is None else zip(table.object, table.in_service, strict=True):
            if in_service and is_dispatcher(controller):
                found.append(controller)
    if len(found) > 1:
        raise InputError(
            f"the net has {len(found)} dispatch controllers in service; "
            "create one anew on the whole net or multinet, and it replaces them all"
        )
    return found[0] if found else None


def split_key(key: str) -> tuple[str, str]:
    name, _, parameter = key.rpartition(".")
    return name, parameter


class System(Inventory):
    #: The same without the measures that a search has given it.
    unreinforced: "System | None" = None

    def __init__(self, net: Net, dispatch: DispatchSettings) -> None:
        """Keeps `net` itself, so the caller passes a copy if the net may change."""
        self.dispatch = dispatch
        self.piping: Piping | None = None
        self.power = power = power_net(net)
        self.drivers = find_drivers(power, [member for member in members(net) if member is not power])
        self.notes = [*self.drivers.profiles.notes, *self.drivers.notes]
        self.economics = read_economics(net)
        switched = {key[:2] for key in self.drivers.controlled if key[2] == "in_service" and key[0] in TABLES}
        created = [replace(a, in_service=True) if (a.table, a.index) in switched else a for a in read_assets(net)]
        self.adopted = {asset.name: asset for asset in self._existing_stores(net, created)}
        super().__init__(net, [*created, *self.adopted.values()], self.drivers.profiles)

        for name, rule in dispatch.unit_rules.items():
            check_unit_rule(name, rule, {asset.name: asset for asset in created} | self.adopted)
        topology.check_supported(power, list(self.assets.values()))
        self.topology = topology.read_topology(power, self.drivers.controlled)
        topology.check_dependent_loads(power, list(self.assets.values()), self.topology)
        self.taps = TapChangers(
            power, self.drivers.tap_controllers, self.drivers.controlled, bool(self.drivers.other_controllers)
        )
        self.laws = Laws(power, self.drivers, self.assets)
        for name, asset in self.assets.items():
            self.check_placed(asset, self.own_values[name].get("bus"))
            self._check_uncontrolled(asset)
        injections = self.injections(self.own_values)
        #: The controllers that only pandapower can run.
        self.foreign = self.drivers.other_controllers + self.laws.frozen + _couplings(net)
        self.frozen = topology.frozen_options(power) + self.foreign
        self.keeps_q_limits = bool(power.get("user_pf_options", {}).get("enforce_q_lims"))
        self._take_notes(injections)
        if not dispatch.options.get("islanded") and not self.in_role(Role.GRID):
            for asset in created:
                if asset.role is Role.GRID:
                    warn(f"{asset.label} is out of service, so imports are free and unlimited; islanded=True cuts them")
        self.piping = Piping(self) if pipe_net(net) is not None else None
        self.gas_sinks = gas_sinks(self)
        self.gas = gas_model(self, self.gas_sinks)
        if self.piping:
            self.notes, self.frozen = self.notes + self.piping.notes, self.frozen + self.piping.foreign
            self.notes += piping_cautions(self.piping, self.values({}))

    def design_notes(self, values: Values) -> list[str]:
        """What is to be said of one design, beyond the system's own notes."""
        return design_cautions(self, values, self.piping, self.notes)

    @cached_property
    def has_heat(self) -> bool:
        return self.piping is not None or any(HEAT in asset.kind.carriers for asset in self.assets.values())

    @cached_property
    def features(self) -> frozenset[str]:
        """Those of the engine's that every design has, whichever way it is run."""
        has: dict[str, object] = {
            "heat": self.has_heat,
            "pipes": self.piping,
            "chargers": self.in_role(Role.FLEXIBLE_DEMAND),
        }
        models, foreign = self.topology.models, self.foreign if self.topology.has_branches else []
        has |= {"taps": self.taps.changers, "switching": self.topology.of_step is not None or foreign}
        has |= {"varying_draw": foreign or any(len(model.draw_signs) or len(model.dependent) for model in models)}
        has |= {"curtailment": self.topology.has_branches or curtailment_of(self.values({})["dispatch"])}
        return frozenset(name for name, present in has.items() if present)

    @property
    def has_network(self) -> bool:
        """Whether anything lies between the assets: lines, or pipes."""
        return self.topology.has_branches or self.piping is not None or self.gas is not None

    @cached_property
    def acts(self) -> bool:
        """Whether the net itself needs Newton's method, whatever the designs' inverters do."""
        holds = any(variable in ("vm_pu", "va_degree") for _, _, variable in self.drivers.controlled)
        reacts = any(len(model.regulated) or len(model.dependent) for model in self.topology.models)
        return bool(holds or reacts or self.taps.changers or self.topology.of_step is not None)

    def presence(self, table: str, index: int, bus: int) -> Series | None:
        """1 at the steps in which this row is in service and supplied; None if it always is."""
        switch = self.drivers.controlled.get((table, index, "in_service"))
        return product(switch and switch.as_flag(), self.topology.presence(bus))

    def values(self, designs: Design) -> Values:
        """Every parameter of every asset and section, with the designs' values in place of the net's."""
        changes: Values = {}
        for key, value in designs.items():
            name, parameter = ("dispatch", key) if self.is_of_unit_rule(key) else split_key(key)
            changes.setdefault(name, {})[parameter] = value
        values = self.own_values | {n: self.values_of(self.assets[n], changes[n]) for n in changes if n in self.assets}
        rules = {"rule": self.dispatch.rule, "heat_rule": self.dispatch.heat_rule}
        rules |= {name + RULE_ENDING: rule for name, rule in self.dispatch.unit_rules.items()}
        values["dispatch"] = with_defaults(DISPATCH, {}) | rules | self.dispatch.options | changes.get("dispatch", {})
        values["economics"] = with_defaults(ECONOMICS, self.economics | changes.get("economics", {}))
        values["conditions"] = with_defaults(CONDITIONS, changes.get("conditions", {}))
        if self.piping:
            values.setdefault(HEAT_SECTION, self.piping.own_settings | changes.get(HEAT_SECTION, {}))
            self.piping.follow(values, changes)
        return values

    def is_of_unit_rule(self, key: str) -> bool:
        return is_of_unit_rule(key, self.assets)

    def check_placed(self, asset: Asset, bus: int | None) -> None:
        check_bus(self.net, {"bus": bus}, asset.label)
        if bus is not None and bus not in self.topology.supplied and asset.role is not Role.DEMAND:
            raise InputError(
                f"{asset.label}: bus {bus} is out of service, or not connected to an ext_grid",
                owner=asset.label,
                keys=["bus"],
            )

    def curtailable(self, values: Values) -> frozenset[int]:
        """The rows of the net's own static generators that take part in keeping its limits."""
        is_kept = curtailment_of(values.get("dispatch", {})) and self.topology.has_branches
        return self._controllable if is_kept else frozenset()

    @cached_property
    def _controllable(self) -> frozenset[int]:
        flags = self.power.sgen.get("controllable", {})
        return frozenset(row for row, flag in flags.items() if isinstance(flag, Real | np.bool_) and flag == 1)

    def injections(self, values: Values) -> Injections:
        loads, apart = self.in_role(Role.DEMAND, POWER), self.curtailable(values)
        return self.remember(
            ("injections", bool(apart), *(shape_key(asset, values[asset.name]) for asset in loads)),
            lambda: Injections(
                self.power,
                self.drivers,
                list(self.assets.values()),
                {asset.index: values[asset.name] for asset in loads},
                self.topology,
                self.laws.of_rows.keys() | apart,
            ),
        )

    def _existing_stores(self, net: Net, created: list[Asset]) -> list[Asset]:
        """Plain storage rows with a capacity and a power rating, and with nothing else to drive them."""
        found, taken = [], {asset.name for asset in created}
        for index, row in rows_of(self.power.storage):
            driven = any(("storage", index, variable) in self.drivers.controlled for variable in VARIABLES)
            if driven or any(isinstance(row.get(column), str) for column in (KIND_COLUMN, "profile")):
                continue
            rating = next((row[name] for name in ("sn_mva", "max_p_mw") if _is_size(row.get(name))), None)
            if rating and _is_size(row["max_e_mwh"]) and row["bus"] in self.power.bus.index:
                name = row["name"] if isinstance(row["name"], str) and row["name"] not in taken else f"storage_{index}"
                member = [id(member) for member in members(net)].index(id(self.power))
                cells = row | {"name": name, "sn_mva": rating, "existing": True}
                found.append(asset_from_row(kinds.BATTERY, member, "storage", index, cells))
                taken.add(name)
                self.notes += [f"storage {index} is dispatched as the existing battery {name!r}."] * row["in_service"]
        return found

    def _check_uncontrolled(self, asset: Asset) -> None:
        driven = any((asset.table, asset.index, variable) in self.drivers.controlled for variable in VARIABLES)
        if driven and asset.role is not Role.DEMAND:
            raise InputError(
                f"{asset.label} is dispatched by the rule, so no ConstControl or p_profile may set it"
                + "; give it a profile" * ("profile" in asset.kind.parameters)
            )

    def _take_notes(self, injections: Injections) -> None:
        if self.clock.year_factor != 1:
            self.notes.append(
                f"The horizon is {self.clock.hours:g} hours; yearly figures are scaled by {self.clock.year_factor:.4g}."
            )
        for asset in self.in_role(Role.FLEXIBLE_DEMAND):
            if "stays" in asset.kind.parameters:
                self.notes += stay_notes(self.own_values[asset.name], self.clock, asset.label)
        if cut_off := injections.cut_off:
            some = ", ".join(cut_off[:5]) + (f" and {len(cut_off) - 5} more" if len(cut_off) > 5 else "")
            self.notes.append(f"Not connected to an ext_grid, and left out as pandapower does: {some}.")
        self.notes += cautions(self.power, injections)
        self.notes += heat_cautions(self, self.own_values, pipe_net(self.net) is not None)


def _couplings(net: Net) -> list[str]:
    """A multinet's own controllers, which may write to any of its nets."""
    controllers = net.controller.object[net.controller.in_service.astype(bool)] if is_multinet(net) else ()
    return [f"multinet controller {each.index} ({each})" for each in controllers if not is_dispatcher(each)]


def _is_size(cell: object) -> bool:
    return isinstance(cell, Real) and 0 < float(cell) < np.inf


def snapshot(net: Net) -> Net:
    """A copy of the user's net as they made it, even if a time series broke off in the middle of a step."""
    present_power_net(net)  # refuses what is no net
    # The catalogues of standard types and the blanks of the results are only read, and would take most of the time.
    shared = [part for each in members(net) for name, part in each.items() if name.startswith(("std_types", "_empty_"))]
    copied = copy.deepcopy(net, {id(part): part for part in shared})
    if dispatcher := find_dispatcher(copied):
        dispatcher.restore_init_state(copied)
    return copied
