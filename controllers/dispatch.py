"""The pandapower controller that runs a rule."""

import copy
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.control.basic_controller import Controller

from pandahybrid.controllers.machinery.catalogue import RuleLike, find_rule, restored, stored_form
from pandahybrid.controllers.machinery.others import bring_back
from pandahybrid.controllers.machinery.session import Session
from pandahybrid.controllers.machinery.tables import Edits
from pandahybrid.elements.assets import add_asset, read_assets
from pandahybrid.elements.kinds import DUMP_LOAD
from pandahybrid.elements.nets import FORMAT, Net, check_format, is_multinet, members, power_net
from pandahybrid.elements.parameters import Form, Parameter, checked_values
from pandahybrid.elements.piped import pipe_net
from pandahybrid.elements.roles import HEAT, POWER, Role
from pandahybrid.elements.settings import DISPATCH, FORESIGHT, KEEPING, place_pump, place_site_pumps
from pandahybrid.engine.rules import Rule
from pandahybrid.errors import InputError
from pandahybrid.scheduling.nets.options import OPTIONS, horizon_kind, is_optimal
from pandahybrid.system.drivers import is_dispatcher
from pandahybrid.system.system import DispatchSettings, System, find_dispatcher
from pandahybrid.system.topology import reference_count
from pandahybrid.typedefs import Design, Setting, Settings

DUMP_LOAD_NAME = "dump"


def declared_options(*rules: Rule) -> dict[str, Parameter]:
    """The dispatch's own options, and the parameters of these rules."""
    form = Form.NUMBER | Form.PROFILE | Form.FLAG
    own = {}
    for rule in rules:
        for name, default in rule.defaults.items():
            if name in DISPATCH.keys() - KEEPING.keys() or name in ("rule", "heat_rule"):
                raise InputError(f"rule {rule.name!r} may not call a parameter {name}: the dispatch has that option")
            doc = f"a parameter of rule {rule.name!r}"
            own[name] = Parameter(
                name, doc, default, low=-math.inf, form=form if isinstance(default, bool) else form & ~Form.FLAG
            )
            if default is not None and not isinstance(default, Real | np.generic | str):
                raise InputError(f"rule {rule.name!r}: {name} must be a number or a profile's name, not {default!r}")
    own = (FORESIGHT if any(rule.looks_ahead for rule in rules) else {}) | own
    return DISPATCH | (OPTIONS if any(map(is_optimal, rules)) else {}) | own


class Dispatch(Controller):
    """Dispatch the net's assets by `rule`, under `run_timeseries` and in `simulate` and `size`.

    `rule` and `heat_rule` are functions or the names of built-in rules. `parameters` are the rules'
    own, each a number or the name of a profile. The rule "optimal" is the least-cost schedule, and takes
    the options of `pandahybrid.schedule`.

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

    # These do not outlive the process, and a controller that comes from a file starts without them.
    _rules: tuple[Rule, Rule] | None = None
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
        self.configure(find_rule(rule), find_rule(heat_rule, for_heat=True), options)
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

    def configure(self, rule: Rule, heat_rule: Rule, options: Settings) -> None:
        checked = checked_values(declared_options(rule, heat_rule), options, "dispatch")
        if is_optimal(rule):
            horizon_kind(checked)
        self.rule, self.heat_rule, self.options = stored_form(rule), stored_form(heat_rule), checked
        self._rules = rule, heat_rule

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
            self._rules = restored(self.rule, False), restored(self.heat_rule, True)
        # A rule is read anew, since a global that it names may have changed.
        rule, heat_rule = (Rule(known.function, known.heat) for known in self._rules)
        return DispatchSettings(
            rule, heat_rule, checked_values(declared_options(rule, heat_rule), self.options, "dispatch")
        )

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
        if self._rules and any("source" in stored for stored in (self.rule, self.heat_rule)):
            rule, heat_rule = (Rule(known.function, known.heat) for known in self._rules)
            if [rule.digest, heat_rule.digest] != [known.digest for known in self._rules]:
                self.rule, self.heat_rule, self._rules = stored_form(rule), stored_form(heat_rule), (rule, heat_rule)

    # A copy or a file that is made after a time series broke off must be able to undo that step too.

    def to_dict(self) -> dict[str, Any]:
        self._store_changed_rules()
        state = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return state | ({"unfinished_edits": self._edits.stored()} if self._edits else {})

    def __getstate__(self) -> dict[str, Any]:
        # A rule that could not be stored as source has to travel as a function.
        sourceless = any("module" in stored and "source" not in stored for stored in (self.rule, self.heat_rule))
        rules = {"_rules": self._rules} if sourceless else {}
        return copy.deepcopy(self.to_dict()) | rules

    def __deepcopy__(self, memo: dict[int, Any]) -> "Dispatch":
        twin = object.__new__(type(self))
        twin.__dict__.update(copy.deepcopy(self.to_dict(), memo), _rules=self._rules)
        return twin

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Dispatch) and self.to_dict() == other.to_dict()

    __hash__ = Controller.__hash__

    def __repr__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self.options.items())
        return f"Dispatch({self.rule['name']!r}, {self.heat_rule['name']!r}{options})"


def _net_names(net: Net) -> list[str]:
    return list(net["nets"]) if is_multinet(net) else []


def _run_of(net: Net) -> object:
    """An object that each `run_timeseries` makes anew; pandapower tells a controller of no start."""
    writers = members(net)[-1].get("output_writer")
    return getattr(writers.iat[0, 0], "np_results", None) if writers is not None and np.size(writers) else None
