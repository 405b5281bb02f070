"""From a case's sections to a net with its assets and rule, and the design variables."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import pandas as pd

from pandahybrid.controllers import Dispatch
from pandahybrid.elements import settings
from pandahybrid.elements.assets import add_asset, read_assets
from pandahybrid.elements.inverter_control import add_inverter_control
from pandahybrid.elements.kinds import INVERTER_CONTROL, STORED_KINDS
from pandahybrid.elements.nets import Net, members, power_net
from pandahybrid.elements.parameters import Form, Parameter
from pandahybrid.elements.periods import are_periods
from pandahybrid.elements.prices import TARIFFS
from pandahybrid.elements.rule_words import NO_RULE
from pandahybrid.elements.timeseries import set_profiles
from pandahybrid.engine.callables import Ahead, is_parameter
from pandahybrid.errors import InputError
from pandahybrid.evaluation import apply_design
from pandahybrid.sizing.problem.variables import Choice, Schedule, Variable, as_variable
from pandahybrid.study.cases import NET_LIMITS, assets_of, is_one_value, is_only_hosting
from pandahybrid.study.dispatching import RULE_KEYS, DispatchSection
from pandahybrid.study.document import CaseSource, Table, check_keys
from pandahybrid.study.nets import assign_profiles, index_of, own_generators, read_net, write_limits
from pandahybrid.study.profiles import profile_name
from pandahybrid.study.rules import read_rule
from pandahybrid.study.stays import read_stays
from pandahybrid.system.drivers import is_dispatcher
from pandahybrid.system.system import find_dispatcher, split_key
from pandahybrid.typedefs import Setting

_HOURS_A_DAY = 24


def build(study: Table, profiles: pd.DataFrame | None, source: CaseSource) -> tuple[Net, dict[str, Variable]]:
    with source.at("net"):
        net = read_net(study.get("net", {}), source)
    with source.at("profiles"):
        if profiles is not None:
            set_profiles(net, profiles)
        elif not study.get("net", {}).keys() & {"file", "ready_made", "heat_file", "gas_file"}:
            raise InputError("the study needs a [profiles] section, which gives it its time steps")
    with source.at("net"):
        if (islanded := study.get("net", {}).get("islanded")) is not None:
            settings.DISPATCH["islanded"].checked(islanded, "net")
        assign_profiles(net, study.get("net", {}))
        brought = {asset.name: asset.kind_name for asset in read_assets(net)}
    with source.at(NET_LIMITS):
        write_limits(net, study.get(NET_LIMITS, []))
    builder = _NetBuilder(net, source)
    former = _take_dispatcher(net)
    with source.at("dispatch"):
        dispatch = DispatchSection(study.get("dispatch", {}), former, source.case is not None)
    with source.at("heat_network"):
        if "heat_network" in study:
            values = builder.split("heat_network", study["heat_network"], settings.HEAT_NETWORK)
            if "heat_network.pump_bus" in builder.variables:
                raise InputError("pump_bus cannot be a design variable here; compare buses as cases", keys=["pump_bus"])
            settings.set_heat_network(net, **values)
    for kind, entry in assets_of(study):
        with source.at(entry["name"]):
            builder.add(kind, entry, brought.pop(entry["name"], None) == kind, dispatch)
    with source.at("economics"):
        settings.set_economics(net, **builder.split("economics", study.get("economics", {}), settings.ECONOMICS))
    with source.at("dispatch"):
        if not is_only_hosting(study) or "dispatch" in study or islanded or former or builder.variables:
            dispatch.build(net, islanded, builder.split, builder.variables)
    return net, builder.variables


def read_sweep(section: Table, net: Net, source: CaseSource) -> Table:
    builder = _NetBuilder(net, source)
    return {key: builder.resolved(*split_key(key), value) for key, value in section.items()}


def _take_dispatcher(net: Net) -> Dispatch | None:
    """Out of the net before anything asks it for its rule, which would run the source code that it may hold."""
    if (dispatcher := find_dispatcher(net)) is not None:
        dispatcher.restore_init_state(net)
        for table in (holder.controller for holder in (net, *members(net))):
            table.drop([index for index, other in table.object.items() if is_dispatcher(other)], inplace=True)
    return dispatcher


@contextmanager
def _naming(owner: str, key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.under(f"{owner}.{key}", key, owner=owner) from None


class _NetBuilder:
    def __init__(self, net: Net, source: CaseSource) -> None:
        self.net, self.source = net, source
        self.variables: dict[str, Variable] = {}
        self._rules: dict[str, Setting] = {}  # so that a file is run once for all its units

    def resolved(self, owner: str, key: str, value: Setting, parameter: Parameter | None = None) -> Setting:
        """With what the names in it stand for: buses, junctions, profiles and rules in files."""
        if isinstance(value, list) and parameter and Form.STAYS in parameter.form:
            return value
        if isinstance(value, list):
            return [self.resolved(owner, key, entry, parameter) for entry in value]
        if isinstance(value, dict):
            if is_one_value(value) and (parameter is None or Form.ARRAY in parameter.form):
                with _naming(owner, key):
                    return self._array(value)
            if not isinstance(value.get("values"), list):
                return value
            return value | {"values": [self.resolved(owner, key, entry, parameter) for entry in value["values"]]}
        with _naming(owner, key):
            if key in RULE_KEYS:
                return None if value == NO_RULE and owner != "dispatch" else self._rule(value)
            if isinstance(value, str) and parameter and Form.STAYS in parameter.form:
                return read_stays(self.source.file(value))
            if isinstance(value, str) and key.endswith(("bus", "junction")):
                return index_of(self.net, key, value)
            if (
                isinstance(value, str)
                and parameter
                and Form.PROFILE in parameter.form
                and value not in parameter.choices
            ):
                return profile_name(self.net, value)
        return value

    def _rule(self, given: Setting) -> Setting:
        if repr(given) not in self._rules:
            self._rules[repr(given)] = read_rule(given, self.source)
        return self._rules[repr(given)]

    def _array(self, given: Table) -> Setting:
        check_keys(given, ["ahead", "hours"] if "ahead" in given else ["array"])
        if "ahead" in given:
            ahead = Ahead(given["ahead"], given.get("hours", Ahead.hours))
            name = ahead.profile if ahead.profile in TARIFFS else profile_name(self.net, ahead.profile)
            return {"ahead": name, "hours": ahead.hours}
        if not (isinstance(given["array"], list) and is_parameter(given["array"])):
            raise InputError(f"array takes a list of numbers, or of equally long lists, not {given['array']!r:.80}")
        return np.array(given["array"], float)

    def split(self, owner: str, given: Table, declared: Mapping[str, Parameter]) -> Table:
        """Keep the variables, and return the values, with one of its own in each variable's place."""
        values = {key: self.resolved(owner, key, value, declared.get(key)) for key, value in given.items()}
        for key, value in values.items():
            if _is_variable(value, declared.get(key)):
                with _naming(owner, key):
                    variable = self.variables[f"{owner}.{key}"] = _variable(value, declared.get(key))
                values[key] = _stand_in(variable)
        return values

    def add(self, kind_name: str, entry: Table, is_in_net: bool, dispatch: DispatchSection) -> None:
        kind, given = STORED_KINDS[kind_name], dict(entry)
        name, in_service = given.pop("name"), given.pop("in_service", True)
        if not isinstance(in_service, bool) or (is_in_net and "in_service" in entry):
            raise InputError(
                f"{kind_name} {name!r}: in_service is true or false, and only for a new asset", keys=["in_service"]
            )
        rows = given.pop("index", None) if kind is INVERTER_CONTROL else None
        if kind is not INVERTER_CONTROL:
            given = dispatch.take_from(name, given, kind.parameters, in_service)
        before = dict(self.variables)
        values = self.split(name, given, kind.parameters)
        if not in_service:
            self.variables = before
        if kind is INVERTER_CONTROL and (rows is not None or not is_in_net):
            if in_service:
                add_inverter_control(self.net, own_generators(self.net) if rows is None else rows, name, values)
            return
        if is_in_net:
            apply_design(self.net, {f"{name}.{key}": value for key, value in values.items()})
            return
        buses = power_net(self.net).bus.index
        if len(buses) == 1 and "bus" in kind.parameters and kind.parameters["bus"].required:
            values.setdefault("bus", int(buses[0]))
        add_asset(self.net, kind, name, in_service, values)


def _is_variable(value: Setting, parameter: Parameter | None) -> bool:
    form = Form.NUMBER if parameter is None else parameter.form
    if Form.PERIODS in form and are_periods(value):
        return False
    if not isinstance(value, list) or Form.STAYS in form:
        return isinstance(value, dict) and not (Form.ARRAY in form and is_one_value(value))
    if Form.ARRAY in form and any(isinstance(entry, np.ndarray) for entry in value):  # each was `{ array = ... }`
        return True
    if Form.ARRAY in form and parameter and (depth := np.ndim(parameter.default)):
        return _depth(value) != depth or not is_parameter(value)
    if Form.POINTS in form:
        return not all(isinstance(point, list) and not any(map(np.iterable, point)) for point in value)
    return Form.LIST not in form or any(map(np.iterable, value))


def _depth(value: Setting) -> int:
    return 1 + _depth(value[0]) if isinstance(value, list) and value else 0


def _variable(value: Setting, parameter: Parameter | None) -> Variable:
    if parameter is not None and isinstance(value, dict) and value.keys() == {"min", "max"}:
        if parameter.whole:
            value = value | {"whole": True}
        elif Form.LIST in parameter.form and Form.NUMBER not in parameter.form:
            value = value | {"hours": parameter.length or _HOURS_A_DAY}
        elif Form.ARRAY in parameter.form and np.ndim(parameter.default) == 1:
            value = value | {"hours": len(parameter.default)}
    return as_variable(value)


def _stand_in(variable: Variable) -> Setting:
    """The top of a range, so that the net is equipped for it, as with a dump load for a minimum loading."""
    if isinstance(variable, Schedule):
        return [variable.max] * variable.hours
    if not isinstance(variable, Choice):
        return variable.max
    numbers = all(type(value) in (int, float) for value in variable.values)
    return max(variable.values) if numbers else variable.values[0]
