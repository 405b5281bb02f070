"""The pandapower controller that runs a rule."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.control.basic_controller import Controller

from pandahybrid.controllers.machinery.catalogue import RuleLike, find_rule, find_unit_rules
from pandahybrid.controllers.machinery.options import options_with_units
from pandahybrid.controllers.machinery.others import bring_back
from pandahybrid.controllers.machinery.session import Session
from pandahybrid.controllers.machinery.storing import (
    Stored,
    is_lost,
    restored,
    restored_unit_rules,
    stands_alone,
    stored_form,
    stored_unit_rules,
)
from pandahybrid.controllers.machinery.tables import Edits
from pandahybrid.elements.assets import add_asset, read_assets
from pandahybrid.elements.kinds import DUMP_LOAD
from pandahybrid.elements.nets import FORMAT, Net, check_format, is_multinet, members, power_net
from pandahybrid.elements.parameters import checked_values
from pandahybrid.elements.piped import pipe_net
from pandahybrid.elements.roles import HEAT, POWER, Role
from pandahybrid.elements.rule_words import in_brief
from pandahybrid.elements.settings import DISPATCH, place_pump, place_site_pumps
from pandahybrid.engine.rules import ELECTRIC, HEAT_SIDE, Rule
from pandahybrid.errors import InputError, first_few, warn
from pandahybrid.scheduling.nets.options import horizon_kind, is_optimal
from pandahybrid.system.drivers import is_dispatcher
from pandahybrid.system.system import DispatchSettings, System, find_dispatcher
from pandahybrid.system.topology import reference_count
from pandahybrid.system.unit_rules import NO_UNIT_RULES
from pandahybrid.typedefs import Design, Setting, Settings

DUMP_LOAD_NAME = "dump"


class _Rules(NamedTuple):
    electric: Rule
    heat: Rule
    of_units: dict[str, Rule]

    def read_again(self) -> "_Rules":
        """A global that a rule names may have changed."""
        again = {rule: rule.read_again() for rule in self.distinct()}
        return _Rules(
            again[self.electric], again[self.heat], {name: again[rule] for name, rule in self.of_units.items()}
        )

    def distinct(self) -> list[Rule]:
        return list(dict.fromkeys([self.electric, self.heat, *self.of_units.values()]))


class Dispatch(Controller):
    """Dispatch the net's assets by `rule`, under `run_timeseries` and in `simulate` and `size`.

    `rule` and `heat_rule` are functions or the names of built-in rules. `parameters` are the rules'
    own, each a number, the name of a profile, an array or an `Ahead`. The rule "optimal" is the least-cost
    schedule, and takes the options of `pandahybrid.schedule`.

    `unit_rules` gives units a rule of their own, by name, and `rule` has the others. "<name>.<parameter>" sets a
    parameter for one of them. `watch`, such as "line 5" or "trafo 0", is the branch whose flow they see.

    With `islanded`, the external grid only holds the voltage. The operating reserve is the given shares of
    the load, the wind power and the PV power, each 0 by default. Unless `surplus_to_heat` is false, power
    that can be neither stored nor sold makes heat.

    With `keep_limits`, each step's answer is corrected until the net's limits hold: by batteries, then chargers and
    electric heating, then generators, and then by curtailment, which is "pro_rata", "last_in_first_out" or
    "least_energy".

    A net has one dispatch, so this one replaces any other. An island gets an `ext_grid` at its first
    generator or battery if it has none, and a dump load if a minimum load may force a surplus.
    On a pandapipes net or multinet it couples the nets, and makes the heat net's pumps a load.
    Between steps, the net's tables hold what the user put there.
    """

    data_source = None  # pandapower looks here when it is given no time steps, and then asks for them

    unit_rules: Sequence[Stored] = ()

    # These do not outlive the process, and a controller that comes from a file starts without them.
    _rules: _Rules | None = None
    _session: Session | None = None
    _edits: Edits | None = None
    _run: object = None
    _case: tuple[Design, int] = ({}, 0)  # conditions, and years gone
    _step: int | None = None
    _observer: Callable[[Session], None] | None = None

    def __init__(
        self,
        net: Net,
        rule: RuleLike,
        heat_rule: RuleLike = "heat_led",
        *,
        unit_rules: Mapping[str, RuleLike] | None = None,
        in_service: bool = True,
        order: float = 0,
        level: float | list[float] = 0,
        islanded: bool | None = None,
        reserve_load_percent: float | None = None,
        reserve_wind_percent: float | None = None,
        reserve_pv_percent: float | None = None,
        surplus_to_heat: bool | None = None,
        keep_limits: bool | None = None,
        curtailment: str | None = None,
        **parameters: Setting,
    ) -> None:
        arguments = locals()
        options = {name: arguments[name] for name in DISPATCH} | parameters
        power = power_net(net)
        self.format = FORMAT
        self.net_names = _net_names(net)
        self.configure(find_rule(rule), find_rule(heat_rule, HEAT_SIDE), options, find_unit_rules(unit_rules))
        for name, is_given in (("order", order != 0), ("level", level != 0), ("in_service", in_service is not True)):
            if is_given and any(name in each.defaults for each in self.dispatch_settings().rules):
                warn(f"{name} goes to the controller, and not to the rule's parameter of that name; rename that")
        if self.options.get("islanded"):
            self.equip_island(net)
        if pipe_net(net) is not None:
            place_pump(net)
            place_site_pumps(net)
        for table in (holder.controller for holder in (net, *members(net))):
            table.drop([index for index, other in table.object.items() if is_dispatcher(other)], inplace=True)
        super().__init__(net, name="dispatch", in_service=in_service, order=order, level=level, initial_run=False)
        # A multinet recycles nothing, and a net of one bus has no power flow to recycle.
        if net is power and len(net.line) + len(net.trafo):
            net.controller["recycle"] = net.controller["recycle"].astype(object)
            net.controller.at[self.index, "recycle"] = {"bus_pq": True, "gen": len(net.gen) > 0, "trafo": False}

    @property
    def timeseries(self) -> pd.DataFrame:
        """The steps of the last `run_timeseries`, with the columns of a simulation's `timeseries`."""
        if self._session is None:
            raise InputError("this controller has not run yet; call run_timeseries first")
        return self._session.timeseries()

    def get_all_net_names(self) -> list[str]:
        """The nets of a multinet that pandapipes must solve again after each control step."""
        return self.net_names

    def configure(
        self, rule: Rule, heat_rule: Rule, options: Settings, unit_rules: Mapping[str, Rule] | None = None
    ) -> None:
        rules = _Rules(rule, heat_rule, dict(unit_rules or {}))
        checked = checked_values(options_with_units(*rules), options, "dispatch")
        if is_optimal(rule):
            horizon_kind(checked)
            if unit_rules:
                raise InputError(NO_UNIT_RULES, keys=["unit_rules"])
        self._store(rules)
        self.options = checked

    def _store(self, rules: _Rules) -> None:
        self.rule, self.heat_rule, self._rules = stored_form(rules.electric), stored_form(rules.heat), rules
        if rules.of_units or self.unit_rules:
            self.unit_rules = stored_unit_rules(rules.of_units)

    def equip_island(self, net: Net) -> None:
        assets = [asset for asset in read_assets(net) if asset.in_service]
        machines = [asset for asset in assets if asset.role is Role.MACHINE]
        if not reference_count(power_net(net)):
            formers = machines + [asset for asset in assets if asset.plays(Role.STORE, POWER)]
            if not formers and len(power_net(net).bus) != 1:
                raise InputError("the island has no ext_grid, and no generator or battery to hold its voltage")
            bus = formers[0].given["bus"] if formers else power_net(net).bus.index[0]
            pp.create_ext_grid(power_net(net), bus, name="voltage reference")
        always = self.rule["name"] == "full_power"
        forcing = [a for a in machines if always or HEAT in a.kind.carriers or a.given.get("min_load_percent")]
        if forcing and not any(asset.plays(Role.DUMP, POWER) or asset.name == DUMP_LOAD_NAME for asset in assets):
            add_asset(
                net, DUMP_LOAD, DUMP_LOAD_NAME, True, {"bus": forcing[0].given["bus"], "before_curtailment": False}
            )

    def dispatch_settings(self) -> DispatchSettings:
        check_format(self.format, "the dispatch controller")
        if self._rules is None:
            main = restored(self.rule, ELECTRIC), restored(self.heat_rule, HEAT_SIDE)
            self._rules = _Rules(*main, restored_unit_rules(list(self.unit_rules)))
        rules = self._rules.read_again()
        options = checked_values(options_with_units(*rules), self.options, "dispatch")
        return DispatchSettings(rules.electric, rules.heat, options, rules.of_units)

    def watch(self, observer: Callable[[Session], None], conditions: Design, years_gone: int) -> None:
        """Run under these conditions, and show each finished step to `observer`."""
        self._observer, self._case = observer, (conditions, years_gone)

    # pandapower calls these, in this order.

    def time_step(self, net: Net, time: object) -> None:
        if not isinstance(time, Integral):
            raise InputError(f"time steps are the profiles' row positions 0, 1, 2, ..., not {time!r}")
        self._step = int(time)

    def initialize_control(self, net: Net) -> None:
        self.restore_init_state(net)
        step, run, session = self._step or 0, _run_of(net), self._session
        if session is None or run is not self._run or step <= session.step or session.system.net is not net:
            find_dispatcher(net)  # refuses a second one
            self.net_names = _net_names(net)  # one may have been added
            if pipe_net(net) is not None:
                place_site_pumps(net)
            self._edits, self._run, self._session = Edits(net), run, None
            self._session = session = Session(System(net, self.dispatch_settings()), self._edits, *self._case)
        recycle = net.controller.at[self.index, "recycle"] if self.index in net.controller.index else False
        with self._undoing(net):
            session.begin(step, recycles_gens=not isinstance(recycle, dict) or recycle["gen"])

    def is_converged(self, net: Net) -> bool:
        with self._undoing(net):
            return self._session is None or self._session.is_settled()

    def control_step(self, net: Net) -> None:
        if self._session:
            with self._undoing(net):
                self._session.help_along()

    def finalize_control(self, net: Net) -> None:
        if self._session:
            with self._undoing(net):
                self._session.finish()
            if self._observer:
                self._observer(self._session)
            else:
                self._session.name_what_is_not_kept()
        if self._step is None:  # a lone `run_control`, which has no `finalize_step`
            self.restore_init_state(net)

    def finalize_step(self, net: Net, time: object) -> None:
        self._step = None
        self.restore_init_state(net)

    def restore_init_state(self, net: Net) -> None:
        """Put the ratings back where the set-points were."""
        if unfinished := self.__dict__.pop("unfinished_edits", None):
            Edits.restored(net, unfinished).undo()
        if self._edits:
            self._edits.undo()
        bring_back(power_net(net))

    @contextmanager
    def _undoing(self, net: Net) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.restore_init_state(net)
            raise

    def _store_changed_rules(self) -> None:
        """A global that a rule names may have changed, and a file must replay what runs now."""
        if self._rules:
            rules = self._rules.read_again()
            if not all(map(Rule.is_surely, self._rules.distinct(), rules.distinct())):
                self._store(rules)

    def _stored_forms(self) -> list[Stored]:
        return [self.rule, self.heat_rule, *(each["rule"] for each in self.unit_rules)]

    # A copy or a file that is made after a time series broke off must be able to undo that step too.

    def _state(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return state | ({"unfinished_edits": self._edits.stored()} if self._edits else {})

    def to_dict(self) -> dict[str, Any]:
        self._store_changed_rules()
        if lost := [stored["name"] for stored in self._stored_forms() if is_lost(stored)]:
            warn(f"rule {lost[0]!r} cannot be saved with all that it names, so the file will need a new Dispatch")
        return self._state()

    def __getstate__(self) -> dict[str, Any]:
        # A rule that could not be stored as source has to travel as it is.
        self._store_changed_rules()
        state = copy.deepcopy(self._state())
        return state if all(map(stands_alone, self._stored_forms())) else state | {"_rules": self._rules}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if type(rules := state.get("_rules")) is tuple:  # as format 1 pickled them
            self._rules = _Rules(rules[0], rules[1], {})

    def __deepcopy__(self, memo: dict[int, Any]) -> "Dispatch":
        twin = object.__new__(type(self))
        twin.__dict__.update(copy.deepcopy(self._state(), memo), _rules=self._rules)
        return twin

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Dispatch) and self.__getstate__() | {"_rules": None} == other.__getstate__() | {
            "_rules": None
        }

    __hash__ = Controller.__hash__

    def __repr__(self) -> str:
        options = "".join(f", {name}={in_brief(f'dispatch.{name}', value)!r}" for name, value in self.options.items())
        if units := [f"{unit}: {each['rule']['name']}" for each in self.unit_rules for unit in each["units"]]:
            options = f", unit_rules={{{first_few(units)}}}{options}"
        return f"Dispatch({self.rule['name']!r}, {self.heat_rule['name']!r}{options})"


def _net_names(net: Net) -> list[str]:
    return list(net["nets"]) if is_multinet(net) else []


def _run_of(net: Net) -> object:
    """An object that each `run_timeseries` makes anew; pandapower tells a controller of no start."""
    writers = members(net)[-1].get("output_writer")
    return getattr(writers.iat[0, 0], "np_results", None) if writers is not None and np.size(writers) else None
