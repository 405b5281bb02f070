"""Give the engine the units that have a rule of their own, in teams that are each asked in one call."""

from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from pandahybrid.compiler.usage import uses
from pandahybrid.elements.roles import POWER
from pandahybrid.engine.job import Asked, form_of
from pandahybrid.engine.language import Link
from pandahybrid.engine.policy import Policy, PolicyAsker
from pandahybrid.engine.records import NOWHERE, ON_SURPLUS, Charger, Heater, Machine, Pump, Source, Store, Unit
from pandahybrid.engine.rule_state import (
    BATTERY,
    CHARGER,
    HEATER,
    SOURCE,
    Busbar,
    MeteredPower,
    Steered,
    Team,
    WatchedBranch,
)
from pandahybrid.engine.rules import Rule
from pandahybrid.engine.state import Plant
from pandahybrid.errors import InputError
from pandahybrid.system.arguments import Arguments
from pandahybrid.system.columns import InputColumns
from pandahybrid.system.inventory import Values
from pandahybrid.system.system import System
from pandahybrid.system.unit_rules import NO_UNIT_RULES, OF_THE_BRANCH, OF_THE_BUS, check_unit_rule, kind_of, watch_of
from pandahybrid.system.watching import Watched, shares_of, watched_branch

_MAIN_RULES = 2  # come first among a job's


class Teams:
    def __init__(
        self,
        system: System,
        values: Values,
        plant: Plant,
        columns: InputColumns,
        records: Mapping[str, Any],
        bus_of: Mapping[Unit, int],
    ) -> None:
        self._system, self._values, self._plant, self._columns = system, values, plant, columns
        self._records, self._bus_of = records, bus_of
        self.seats: dict[str, Steered] = {}
        self.asked: list[Asked] = []
        self.policy: PolicyAsker | None = None
        self.watched: list[Watched] = []
        self._busbars: dict[int, int] = {}
        self._relieving: set[str] = set()  # the units that can move the branch that they watch

    def add(self, rules: Mapping[str, Rule], arguments: Arguments) -> None:
        plant, steering = self._plant, self._plant.steering
        if self._values["dispatch"]["rule"].is_plan:
            raise InputError(NO_UNIT_RULES, keys=["unit_rules"])
        plant.has.steering, steering.busbars = True, []
        groups = {BATTERY: plant.batteries, SOURCE: plant.sources, CHARGER: plant.chargers, HEATER: plant.heaters}
        teams: dict[tuple[Any, ...], list[str]] = {}
        earlier = Counter[object]()
        for name, rule in rules.items():
            check_unit_rule(name, rule, self._system.assets)
            kind, record = kind_of(self._system.assets[name]), self._records[name]
            assert kind is not None
            seat = self._seat(name, rule, groups.get(kind, plant.gensets).units.index(record))  # type: ignore[attr-defined]
            arguments.fill(seat, rule, name)
            # Units at one bus see each other's answers, and so take turns.
            turn = earlier[kind, seat.busbar] if seat.busbar != NOWHERE else 0
            earlier[kind, seat.busbar] += 1
            teams.setdefault((kind, turn, rule.code_key, form_of(seat)), []).append(name)
            self.seats[name] = seat
        self._add_teams([teams[key] for key in sorted(teams, key=lambda key: key[:2])], rules)
        self._fill_busbars()
        steering.branches = [WatchedBranch() for _ in self.watched]
        shared = {
            name: (seat.branch, rules[name].code_key) for name, seat in self.seats.items() if seat.branch != NOWHERE
        }
        watchers = Counter(key for name, key in shared.items() if name in self._relieving)
        for name, key in shared.items():
            self.seats[name].branch_watchers = float(max(watchers[key], 1))

    def _add_teams(self, teams: list[list[str]], rules: Mapping[str, Rule]) -> None:
        steering, policies = self._plant.steering, {rule for rule in rules.values() if isinstance(rule, Policy)}
        steering.teams = []
        for names in teams:
            rule, members = rules[names[0]], [self.seats[name] for name in names]
            number = NOWHERE if rule in policies else _MAIN_RULES + len(self.asked)
            self.asked += [Asked(rule, members[0], names)] * (rule not in policies)
            kind = kind_of(self._system.assets[names[0]])
            steering.teams.append(Team(kind=kind, rule=number, senses_voltage=uses(rule, "vm_pu"), seats=members))
        for policy in policies:
            places = {name: (team, place) for team, names in enumerate(teams) for place, name in enumerate(names)}
            if len(policies) > 1 or any(rules.get(name) is not policy for name in policy.units):
                raise InputError(f"a net has one policy, which needs all its units: {', '.join(policy.units)}")
            days = self._system.clock.wall.dayofyear.to_numpy(float)
            self.policy = PolicyAsker(policy, [places[name] for name in policy.units], days)
            steering.policy = (_MAIN_RULES + len(self.asked)) * bool(policy.act)

    def _seat(self, name: str, rule: Rule, position: int) -> Steered:
        plant, record = self._plant, self._records[name]
        seat = Steered(
            unit=position, power=Link(record, "p_mw"), law=NOWHERE, node=NOWHERE, busbar=NOWHERE, branch=NOWHERE
        )
        if isinstance(record, Source | Store):
            laws = plant.inverters.of_sources if isinstance(record, Source) else plant.inverters.of_batteries
            seat.law = next((number for number, law in enumerate(laws) if law.unit == position), NOWHERE)
            seat.sn_mva = record.sn_mva if isinstance(record, Store) else laws[seat.law].sn_mva
        if isinstance(record, Store):
            seat.capacity_mwh = record.capacity_mwh
        elif isinstance(record, Machine):
            seat.sn_mva = record.sn_mva
        elif isinstance(record, Charger):
            seat.sn_mva, record.charging = record.scale * record.rating_mw, ON_SURPLUS  # which leaves all open
        elif isinstance(record, Heater):
            nodes = plant.nodes.units
            seat.node = next(
                (n for n, at in enumerate(nodes) if at.heat.heaters_from <= position < at.heat.heaters_to), NOWHERE
            )
            stores = plant.heat_stores if seat.node == NOWHERE else nodes[seat.node].stores
            if seat.node == NOWHERE and self._values["dispatch"]["heat_rule"].looks_ahead:
                raise InputError(
                    f"a heat rule that looks ahead sets all heaters of the main node, so {name!r} takes no rule"
                )
            seat.capacity_mwh, record.is_steered = stores.capacity_mwh, True
        if any(uses(rule, field) for field in OF_THE_BUS):
            seat.busbar = self._busbars.setdefault(self._bus_of[record], len(self._busbars))
        self._watch(seat, name, rule)
        return seat

    def _watch(self, seat: Steered, name: str, rule: Rule) -> None:
        system, asset = self._system, self._system.assets[name]
        if (text := watch_of(self._values["dispatch"], name)) is None:
            if rule.reach.words.intersection(OF_THE_BRANCH):
                raise InputError(
                    f'rule {rule.name!r} needs a branch for {name!r} to watch: give watch="line 5" or "trafo 0"',
                    keys=["watch"],
                )
            return
        if (branch := watched_branch(system, text, asset.label)) not in self.watched:
            self.watched.append(branch)
        bus, sign = self._bus_of[self._records[name]], asset.kind.sign(POWER)
        shares = sign * np.array(shares_of(system, branch, bus)) + 0.0
        seat.branch, seat.branch_share = self.watched.index(branch), float(shares[0])
        self._relieving |= {name} if shares.any() else set()
        if np.ptp(shares):
            seat.share_column = self._columns.add(("share", branch, bus, sign), lambda: shares[system.topology.of_step])

    def _fill_busbars(self) -> None:
        steering, injections = self._plant.steering, self._system.injections(self._values)
        for bus in self._busbars:
            busbar = Busbar(draws=[], feeds=[], fixed_mw=self._system.topology.passive_mw(bus))
            for field, is_load in (("load_column", True), ("generation_column", False)):
                if injections.has_any(bus, is_load):
                    make = partial(injections.at_bus_mw, bus, is_load)
                    setattr(busbar, field, self._columns.add((field, bus), make))
            steering.busbars.append(busbar)
        steered = {self._records[name] for name in self.seats}
        trials = {
            self._records[a.name] for a in self._system.assets.values() if a.index < 0 and a.name in self._records
        }
        for unit, bus in self._bus_of.items():
            if bus in self._busbars and unit not in trials and (fields := self._metered(unit, unit in steered)):
                busbar = steering.busbars[self._busbars[bus]]
                early, late = (Link(unit, field) if field else Link(steering, "nothing_mw") for field in fields)
                (busbar.feeds if isinstance(unit, Source | Machine) else busbar.draws).append(
                    MeteredPower(early=early, late=late)
                )
                steering.asks_again |= not isinstance(unit, Source) or bool(self._plant.inverters.of_sources)

    def _metered(self, unit: Unit, is_steered: bool) -> tuple[str, str] | None:
        """The fields that have its power, before the heat rule is asked and after; None if the main rule sets that."""
        plant = self._plant
        if isinstance(unit, Source):
            return "offered_mw", "available_mw"
        if isinstance(unit, Charger):
            return "" if is_steered else "least_mw", "p_mw"
        if isinstance(unit, Heater):
            is_on_main_node = plant.heaters.units.index(unit) < plant.heat.heaters_to
            return "" if is_steered else "p_mw" if is_on_main_node else "wanted_mw", "wanted_mw"
        if isinstance(unit, Pump):
            return "p_mw", "wanted_mw"
        if isinstance(unit, Machine) and is_steered:
            return "", "own_mw"
        return ("p_mw", "made_mw") if unit in plant.chps.units else None
