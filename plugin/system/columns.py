"""The engine's table of inputs for one group of designs."""

from collections.abc import Callable, Hashable

import numpy as np

from pandahybrid.elements.assets import Asset
from pandahybrid.elements.prices import TARIFFS, is_timed
from pandahybrid.elements.roles import HEAT, Role
from pandahybrid.engine import inputs
from pandahybrid.engine.flow import DEMAND, EXISTING, FIXED
from pandahybrid.system.inventory import Values, shape_key
from pandahybrid.system.system import System
from pandahybrid.typedefs import Setting, Settings

SHORTEST_MONTH_HOURS = 28 * 24


def grid_terms(system: System, values: Values) -> Settings:
    return next((values[asset.name] for asset in system.in_role(Role.GRID)), {})


def grid_prices(system: System, values: Values) -> list[Setting]:
    """Of import and of export."""
    terms = grid_terms(system, values)
    return [terms.get(key, 0.0) for key in TARIFFS]


def heat_demand_mw(system: System, values: Values, loads: list[Asset]) -> np.ndarray:
    each = (values[load.name]["count"] * load.scaling * system.series(load, values) for load in loads)
    return sum(each, np.zeros(system.clock.steps))


class InputColumns:
    """Columns are asked for by a key, and made only if the system does not remember the table."""

    def __init__(self, system: System, values: Values) -> None:
        self._system, self._values = system, values
        timed = [is_timed(price) and repr(price) for price in grid_prices(system, values)]
        #: Equal for designs that have the same common columns.
        self.key: tuple[Hashable, ...] = (
            *(shape_key(asset, values[asset.name]) for asset in system.in_role(Role.DEMAND)),
            *timed,
        )
        self.key += ("curtailable",) * bool(system.curtailable(values))
        self.key += (system.piping.key(values, False),) if system.piping else ()
        self._common = system.remember(("common", *self.key), self._common_columns)
        self._own: dict[Hashable, tuple[int, Callable[[], np.ndarray]]] = {}
        self._width = inputs.COMMON_COLUMNS

    def add(self, key: Hashable, make: Callable[[], np.ndarray], width: int = 1) -> int:
        """The number of the first of these columns."""
        if key not in self._own:
            self._own[key] = self._width, make
            self._width += width
        return self._own[key][0]

    def add_existing_generation(self) -> int:
        return self.add(None, lambda: self._common[-1])

    def uses_fixed_and_kvar(self) -> tuple[bool, bool]:
        """Whether there is any fixed injection, and any reactive power."""

        def look() -> tuple[bool, bool]:
            kvar = [inputs.DEMAND_MVAR, inputs.FIXED_MVAR, inputs.EXISTING_MVAR]
            return bool(self._common[inputs.FIXED_MW].any()), bool(self._common[kvar].any())

        return self._system.remember(("uses", *self.key), look)

    def table(self) -> tuple[np.ndarray, bytes]:
        """Steps × columns; and for each column, whether it is ever negative."""
        key, remember, common = (*self.key, *self._own), self._system.remember, self._common[:-1]
        table = remember(("inputs", key), lambda: np.column_stack([*common, *(own() for _, own in self._own.values())]))
        return table, remember(("signed", key), lambda: (table < 0).any(axis=0).tobytes())

    def _common_columns(self) -> np.ndarray:
        """By rows here, with the existing generation as an extra last one."""
        system, values, stamps = self._system, self._values, self._system.clock.wall
        total, constant_mva = system.injections(values).total, system.topology.constant_mva
        columns = np.zeros((inputs.COMMON_COLUMNS + 1, system.clock.steps))
        columns[inputs.HOUR] = stamps.hour + stamps.minute / 60
        columns[inputs.DEMAND_MW], columns[inputs.DEMAND_MVAR] = -total(DEMAND, "p_mw"), -total(DEMAND, "q_mvar")
        columns[inputs.FIXED_MW] = -total(FIXED, "p_mw") - constant_mva.real
        columns[inputs.FIXED_MVAR] = -total(FIXED, "q_mvar") - constant_mva.imag
        columns[-1], columns[inputs.EXISTING_MVAR] = total(EXISTING, "p_mw"), total(EXISTING, "q_mvar")
        for grid in system.in_role(Role.GRID):
            for column, key in zip((inputs.IMPORT_PRICE, inputs.EXPORT_PRICE), TARIFFS, strict=True):
                if is_timed(price := values[grid.name][key]):
                    columns[column] = system.price_series(grid, key, price)
        columns[inputs.MONTH_ENDS] = _month_weights(system)
        columns[inputs.HEAT_DEMAND_MW] = system.piping.piped_loads_mw(values) if system.piping else 0.0
        on_main_node = [asset for asset in system.in_role(Role.DEMAND, HEAT) if values[asset.name].get("node") is None]
        columns[inputs.HEAT_DEMAND_MW] += heat_demand_mw(system, values, on_main_node)
        return columns + 0.0  # no negative zeros


def _month_weights(system: System) -> np.ndarray:
    """At the last step of each calendar month, how many of a year's twelve months it stands for."""
    stamps = system.clock.wall
    ends = np.flatnonzero(np.diff(stamps.month, append=0))
    if system.clock.hours < SHORTEST_MONTH_HOURS:  # every month holds all of it, wherever it was cut from
        ends = ends[-1:]
    covered = np.diff(ends, prepend=-1) * system.clock.step_hours / (24 * stamps.days_in_month[ends].to_numpy())
    # Daylight saving and a cut leap day leave a month a little short or long; it is billed whole all the same.
    covered = np.where(covered > 0.9, 1.0, covered)
    weights = np.zeros(system.clock.steps)
    weights[ends] = 12 * covered / covered.sum()
    return weights
