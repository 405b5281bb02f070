"""A study's [dispatch]: the rules of the net and of its units, and what a saved dispatch hands down."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from pandahybrid.controllers import Dispatch
from pandahybrid.controllers.machinery.catalogue import default_rule, find_rule
from pandahybrid.controllers.machinery.options import declared_options, options_with_units, parameters_of
from pandahybrid.controllers.machinery.storing import Stored
from pandahybrid.elements.assets import Asset, read_assets
from pandahybrid.elements.nets import Net, power_net
from pandahybrid.elements.parameters import Parameter
from pandahybrid.elements.rule_words import NO_RULE
from pandahybrid.elements.settings import DISPATCH
from pandahybrid.engine.rules import ELECTRIC, HEAT_SIDE, UNIT, Rule
from pandahybrid.errors import InputError, about, unknown
from pandahybrid.sizing.problem.variables import Choice, Variable
from pandahybrid.study.cases import UNIT_RULES, split_dispatch
from pandahybrid.study.document import Table, check_keys
from pandahybrid.system.system import split_key
from pandahybrid.system.unit_rules import RULE_ENDING, WATCH, check_unit_rule
from pandahybrid.typedefs import Setting

RULE_KEYS = {"rule": ELECTRIC, "heat_rule": HEAT_SIDE}

#: From an owner, its keys and their declarations to their values, with a stand-in for each variable.
Splitter = Callable[[str, Table, Mapping[str, Parameter]], Table]


def _built_in(stored: Stored, what: str, remedy: str, *keys: str) -> str:
    """A rule that a net holds as source code or as a pickle is never run."""
    if stored.keys() != {"name"} or ":" in stored["name"]:
        raise InputError(
            f"the net was saved with the user's {what}, which a study does not run unasked. Name one in {remedy}",
            keys=keys,
        )
    return str(stored["name"])


class DispatchSection:
    """`former` is the dispatch that the net came with."""

    def __init__(self, section: Table, former: Dispatch | None, is_case: bool) -> None:
        self._former, self._is_case = former, is_case
        self._general, self._of_units = split_dispatch(section)
        saved = () if former is None or section.get(UNIT_RULES) == NO_RULE else former.unit_rules
        self._saved = {unit: each["rule"] for each in saved for unit in each["units"]}
        self._in_entries: set[str] = set()
        self._found: dict[tuple[object, int], Rule] = {}

    def take_from(self, name: str, entry: Table, own: Mapping[str, Parameter], in_service: bool) -> Table:
        """An asset's entry without its rule and the rule's parameters."""
        if "rule" not in entry and name + RULE_ENDING not in self._of_units and name not in self._saved:
            return entry
        moved = {f"{name}.{key}": value for key, value in entry.items() if key not in own}
        self._of_units |= moved
        self._in_entries |= moved.keys()
        if not in_service:
            self._of_units = {key: value for key, value in self._of_units.items() if split_key(key)[0] != name}
        return {key: value for key, value in entry.items() if key in own}

    def build(self, net: Net, islanded: bool | None, split: Splitter, variables: dict[str, Variable]) -> None:
        given = self._general | ({} if islanded is None else {"islanded": islanded})
        if given.get("islanded") != self._general.get("islanded", given.get("islanded")):
            raise InputError("islanded differs between [net] and [dispatch]; give it in [net] alone", keys=["islanded"])
        saved = {} if self._former is None else self._former.options
        kept = self._saved_rules()
        named = kept | {key: given.pop(key) for key in RULE_KEYS if key in given}
        named.setdefault("rule", default_rule(given.get("islanded", saved.get("islanded"))))
        rules, main = split("dispatch", named, {}), list[Rule]()
        for key, chosen in rules.items():
            with about(key):
                main += self._candidates(variables, f"dispatch.{key}", chosen, RULE_KEYS[key])
        assets = {asset.name: asset for asset in read_assets(net)}
        unit_rules, of_units = self._unit_rules(net, assets, split, variables)
        any_unit = list(dict.fromkeys(rule for own in of_units.values() for rule in own))
        with about(*RULE_KEYS):
            declared = declared_options(*main, *any_unit)
        self._check_keys(given, [*declared, *RULE_KEYS, UNIT_RULES])
        values = split("dispatch", given, declared) | self._unit_values(assets, of_units, split)

        # The parameters of the saved main rules go with those rules.
        lasting = {*declared_options(*main * (len(kept) == len(RULE_KEYS)), *any_unit)}
        lasting |= {f"{unit}.{name}" for unit, own in of_units.items() for name in _parameters(own)}
        values = {key: value for key, value in saved.items() if key in lasting} | values

        # The net holds one choice of rules, which may lack a parameter of another.
        electric, heat = (self._rule(rules.get(key, "heat_led"), side) for key, side in RULE_KEYS.items())
        held = options_with_units(electric, heat, unit_rules)
        if any(f"dispatch.{key}" in variables for key in RULE_KEYS):
            held = {key: own for key, own in held.items() if key in (*DISPATCH, WATCH) or "." in key}
        for key in [key for key in values if key not in held]:
            variables.setdefault(key if "." in key else f"dispatch.{key}", Choice([values.pop(key)]))
        values[UNIT_RULES] = unit_rules
        Dispatch(net, **rules | values)

    def _check_keys(self, given: Table, known: list[str]) -> None:
        """A case inherits the parameters of a rule that it replaces."""
        try:
            check_keys(given, known, "parameter")
        except InputError as error:
            if not self._is_case:
                raise
            paths = ", ".join(f'"dispatch.{key}"' for key in given if key not in known)
            cure = f"A case that changes the rule drops the old rule's parameters by without = [{paths}]"
            said = str(error) if str(error).endswith(("?", ".")) else f"{error}."
            raise InputError(f"{said} {cure}", owner=error.owner, keys=error.keys) from None

    def _saved_rules(self) -> Table:
        stored = {key: getattr(self._former, key) for key in RULE_KEYS if self._former and key not in self._general}
        remedy = '[dispatch]: {} = "file.py:function", or a built-in rule'
        return {key: _built_in(own, f"{key} {own['name']!r}", remedy.format(key), key) for key, own in stored.items()}

    def _rule(self, given: Setting, side: int) -> Rule:
        """What serves many units is read once."""
        key = given if isinstance(given, str) else id(given), side
        if key not in self._found:
            self._found[key] = find_rule(given, side)
        return self._found[key]

    def _candidates(self, variables: Mapping[str, Variable], key: str, chosen: Setting, side: int) -> list[Rule]:
        variable = variables.get(key, Choice([chosen]))
        if not isinstance(variable, Choice):
            raise InputError(f"{split_key(key)[1]} is a name, or a list of them to choose from, and not a range")
        return [self._rule(rule, side) for rule in variable.values if not (rule is None and side == UNIT)]

    def _unit_rules(
        self, net: Net, assets: Mapping[str, Asset], split: Splitter, variables: Mapping[str, Variable]
    ) -> tuple[dict[str, Rule], dict[str, list[Rule]]]:
        """By unit, the rule that the net is to hold, and all that it may have."""
        named = {split_key(key)[0]: rule for key, rule in self._of_units.items() if key.endswith(RULE_ENDING)}
        storage = power_net(net).storage  # the system adopts its plain rows as batteries, and checks those
        plain = {*storage.name, *(f"storage_{index}" for index in storage.index)} - assets.keys()
        held, candidates = {}, {}
        for unit in self._saved | named:
            if unit not in named:
                remedy = f'[dispatch.{UNIT_RULES}]: "{unit}" = "file.py:function", a built-in rule, or "{NO_RULE}"'
                what = f"rule {self._saved[unit]['name']!r} for {unit!r}"
                named[unit] = _built_in(self._saved[unit], what, remedy, UNIT_RULES)
            with self._at_rule_of(unit):
                chosen = split(unit, {"rule": named[unit]}, {})["rule"]
                candidates[unit] = self._candidates(variables, unit + RULE_ENDING, chosen, UNIT)
                for rule in candidates[unit]:
                    parameters_of(rule)
                    if unit not in plain:
                        check_unit_rule(unit, rule, assets)
            if chosen is not None:
                held[unit] = self._rule(chosen, UNIT)
        return held, candidates

    @contextmanager
    def _at_rule_of(self, unit: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            owner, key = (unit, "rule") if unit + RULE_ENDING in self._in_entries else (UNIT_RULES, unit)
            raise InputError(str(error), owner=owner, keys=[key]) from None

    def _unit_values(self, assets: Mapping[str, Asset], of_units: Mapping[str, list[Rule]], split: Splitter) -> Table:
        values = {}
        for key, value in self._of_units.items():
            unit, name = split_key(key)
            if key.endswith(RULE_ENDING):
                continue
            if unit not in of_units:
                raise unknown("unit with a rule", unit, of_units).under(key, name, owner=unit)
            if name not in (declared := _parameters(of_units[unit])):
                own = assets[unit].kind.parameters if key in self._in_entries else ()
                raise unknown("parameter", name, [*declared, *own]).under(key, name, owner=unit)
            values[key] = split(unit, {name: value}, declared)[name]
            declared[name].checked(values[key], unit)
        return values


def _parameters(rules: list[Rule]) -> dict[str, Parameter]:
    return {name: parameter for rule in rules for name, parameter in parameters_of(rule).items()}
