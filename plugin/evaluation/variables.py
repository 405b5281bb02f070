"""Design variables against one system: which values they can take, and what a change of each changes."""

import numpy as np

from pandahybrid.compiler.usage import uses
from pandahybrid.controllers.machinery.catalogue import BUILT_IN, find_rule
from pandahybrid.elements.parameters import Effect, Form, Parameter
from pandahybrid.elements.piped import JUNCTIONS
from pandahybrid.elements.prices import AVERAGED, DEMAND_CHARGE
from pandahybrid.elements.purchases import is_zero
from pandahybrid.elements.roles import Role
from pandahybrid.elements.settings import HEAT_SECTION
from pandahybrid.engine.rules import ELECTRIC, HEAT_SIDE
from pandahybrid.errors import InputError
from pandahybrid.evaluation.ageing import shapes_later_years
from pandahybrid.evaluation.designs import RULE_KEYS, declaration, is_numeric, plain_value, side_of
from pandahybrid.evaluation.failures import RATES, adequacy_names
from pandahybrid.scheduling.nets.options import is_optimal
from pandahybrid.system.merit import IN_MERIT_ORDER
from pandahybrid.system.pricing import has_flat_charge
from pandahybrid.system.system import System, split_key
from pandahybrid.system.unit_rules import RULE_ENDING, check_unit_rule
from pandahybrid.typedefs import Columns, Design, Setting

_MERIT_WORDS = ("fuel_", "efficiency", "om_per_kwh", "om_per_kw_hour", "priority", "emissions_", "start_cost", "count")


class DesignVariables:
    """It remembers the rules and profiles that `check` has seen as values."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._rules = system.dispatch.rules
        self._declared: dict[str, Parameter] = {}
        self._keys: set[str] = set()  # all that were checked
        self._not_numbers: set[str] = set()  # variables that were checked with other values
        self._moves_assets = False  # whether one's junction is a variable

    def check(self, key: str, values: np.ndarray) -> None:
        """Raise InputError unless `key` can take each of these values."""
        parameter, (name, field) = self.declaration(key), split_key(key)
        asset = None if self.system.is_of_unit_rule(key) else self.system.assets.get(name)
        self._keys.add(key)
        if asset and field == "gas_junction":
            raise InputError(f"{key}: a gas junction cannot be a design variable; compare places as separate cases")
        if not self.system.piping and (field in JUNCTIONS if asset else name == HEAT_SECTION):
            raise InputError(f"{key} needs a pandapipes multinet with a heat net")
        if asset and field in RATES and not adequacy_names(self.system):
            raise InputError(f"{key} has no effect unless an asset of the net has a failure or repair rate; give one")
        if asset and name in self.system.adopted:
            raise InputError(f"{key}: {name!r} is a plain storage row; to vary it, make it with create_battery")
        self._moves_assets |= asset is not None and field in JUNCTIONS
        form = Form.NUMBER if values.ndim == 1 else Form.LIST | Form.ARRAY
        if (
            values.dtype.kind in "fiu"
            and form & parameter.form
            and Effect.SHAPE not in parameter.effect
            and not (values.ndim > 1 and parameter.length)
        ):
            parameter.check_numbers(values.astype(float), name)
            entries: list[Setting] = [values]
        else:
            entries = [plain_value(key, parameter, value) for value in values]
        for entry in entries:
            if isinstance(entry, str | list):
                self._not_numbers.add(key)
            if side_of(key) is not None:
                self._rules += [entry] * bool(entry)
                if entry and key not in RULE_KEYS:
                    check_unit_rule(name, entry, self.system.assets)
            elif asset:
                self.system.check_placed(asset, asset.values({field: entry}).get("bus"))
            if (
                self.system.piping
                and (field in JUNCTIONS or name == HEAT_SECTION)
                and not isinstance(entry, np.ndarray)
            ):
                self.system.piping.model(self.system.values({key: entry}))

    def has_cost(self, key: str) -> bool:
        """False for a size that nothing puts a price on."""
        name, field = split_key(key)
        if Effect.SIZE not in self.declaration(key).effect:
            return True
        own, parts = self.system.values({})[name], self.system.assets[name].kind.parts
        sized = [part for part in parts[1:] if part.size == field] or parts
        prices = [price for part in sized for price in part.prices[::3]]
        if field == "count":
            prices += ["capex_per_unit", "om_per_unit_year"]
        return not all(is_zero(own[price]) for price in prices)

    def affects_dispatch(self, key: str) -> bool:
        name, field = split_key(key)
        if self.declaration(key).effect != Effect.ACCOUNTS or self.sets_merit_order(key):
            return True
        if field in RATES or self.schedules or any(rule.looks_ahead for rule in self._rules):  # those go by prices
            return True
        if shapes_later_years(self.system, self._keys, key):
            return True
        if field == DEMAND_CHARGE:  # peaks are booked only where they are paid for
            return key in self._not_numbers or not has_flat_charge(self.system)
        if field in AVERAGED:
            return key in self._not_numbers
        is_tariff = name in self.system.assets and self.system.assets[name].role is Role.GRID and "price" in field
        # A tariff that varies with time is summed as the year is simulated.
        timed = is_tariff and not isinstance(self.system.values({})[name][field], float)
        return is_tariff and (timed or any(uses(rule, field) for rule in self._rules) or key in self._not_numbers)

    def checked(self, design: Design) -> dict[str, Setting]:
        """One design, with its values in their plain form."""
        for key, value in sorted(design.items(), key=lambda item: side_of(item[0]) is None):
            self.check(key, one_entry(value))
        self._check_rule_parameters(design)
        return {key: plain_value(key, self.declaration(key), value) for key, value in design.items()}

    @property
    def schedules(self) -> bool:
        return any(map(is_optimal, self._rules))

    def declaration(self, key: str) -> Parameter:
        if key not in self._declared:
            built_in = [find_rule(n, side) for side in (ELECTRIC, HEAT_SIDE) for n in BUILT_IN[side] if n != "optimal"]
            self._declared[key] = declaration(key, self.system.assets, built_in + self._rules)
        return self._declared[key]

    def _check_rule_parameters(self, designs: Design) -> None:
        system, varies_rules = self.system, any(side_of(key) is not None for key in designs)
        for key in designs:
            if key.startswith("dispatch.") and not varies_rules:
                declaration(key, system.assets, system.dispatch.rules)
            elif system.is_of_unit_rule(key) and (name := split_key(key)[0]) + RULE_ENDING not in designs:
                declaration(
                    key, system.assets, [rule for unit, rule in system.dispatch.unit_rules.items() if unit == name]
                )

    def shape_keys(self, designs: Columns) -> list[str]:
        self._check_rule_parameters(designs)
        return [
            key
            for key in designs
            if Effect.SHAPE in self.declaration(key).effect or not self._stacks(key, designs[key])
        ]

    def _stacks(self, key: str, column: np.ndarray) -> bool:
        """Whether these values can stand side by side."""
        if is_numeric(column) or Form.ARRAY not in self.declaration(key).form:
            return is_numeric(column)
        return all(isinstance(entry, list | np.ndarray) for entry in column) and len(set(map(np.shape, column))) == 1

    def sets_merit_order(self, key: str) -> bool:
        """Or the set of machines that runs."""
        name, field = split_key(key)
        if not field.startswith(_MERIT_WORDS) or self.system.is_of_unit_rule(key):
            return False
        for role, carriers in IN_MERIT_ORDER:
            names = [asset.name for asset in self.system.in_role(role, carriers)]
            has_choice = len(names) > 1 or any(self.system.values({})[own].get("fuel_curve") for own in names)
            if has_choice and (name in names or name == "economics"):
                return True
        return False


def one_entry(value: Setting) -> np.ndarray:
    column = np.empty(1, object)
    column[0] = value
    return column
