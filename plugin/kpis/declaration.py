"""How a key figure is declared."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from enum import Enum, auto
from typing import NamedTuple

from pandahybrid.elements.assets import Asset
from pandahybrid.elements.roles import Carriers, Role
from pandahybrid.typedefs import Numbers

FLAG = "1 or 0"  # the unit of a figure that says yes or no


class Over(Enum):
    """How a field is reduced over the steps."""

    ENERGY = auto()  # summed over the hours of a year
    HOURS = auto()  # of a year, in which it is above zero
    LOWEST = auto()
    HIGHEST = auto()


class Total(NamedTuple):
    """A field of the engine's state that is kept over the steps. Features are the fields of `state.Features`."""

    over: Over
    field: str  # of the plant, such as "grid.import_mw"
    needs: str = ""  # the feature without which there is no such total
    measured_with: str = ""  # the feature without which it is `otherwise`
    otherwise: float = 0.0


@dataclass(frozen=True)
class Accounts:
    """What the figures are made from. An entry has a row for each simulated year and a column for each design."""

    entries: Mapping[str, Numbers]  # the totals, and the sums of the ledger
    assets: Mapping[str, Asset]
    levelised: Callable[[Numbers], Numbers]  # the yearly amount that has the same present value

    def __getitem__(self, name: str) -> Numbers:
        return self.entries[name]

    def get(self, name: str) -> Numbers:
        """Zero for a total that the system does not have."""
        return self.entries.get(name, 0.0)

    def sum_of(self, figure: str, role: Role, carriers: Carriers | None = None) -> Numbers:
        """Of a total that each unit has, such as "output_mwh"."""
        return sum(self[f"{name}.{figure}"] for name, asset in self.assets.items() if asset.plays(role, carriers))


@dataclass(frozen=True)
class Kpi:
    """Of several simulated years, the worst counts; unless the formula has made one figure of them already."""

    name: str
    label: str
    unit: str  # as it is shown. A share is shown in %
    group: str  # of the report
    doc: str
    #: A total, or a formula, which may give None. With neither, it is the accounts' entry of this name, if any.
    value: Total | Callable[[Accounts], Numbers | None] | None = None
    _: KW_ONLY
    more_is_better: bool = False
    needs: str = ""  # the feature without which there is no such figure
    of_project: bool = False  # it has no value by year
    column: str = ""  # of the time series, that shows when it arises
    digits: int = 3
    of_networks: bool = False  # for a formula that has no value on one bus
    by_pandapipes: bool = False  # alone, so that a search finds it only if it is asked to

    @property
    def is_share(self) -> bool:
        return self.unit == "%" and not self.name.endswith("_percent")

    @property
    def is_extreme(self) -> bool:
        """Whether one step decides it."""
        return isinstance(self.value, Total) and self.value.over in (Over.LOWEST, Over.HIGHEST)

    @property
    def needs_networks(self) -> bool:
        """Whether it has no value on one bus."""
        is_measured = isinstance(self.value, Total) and math.isnan(self.value.otherwise)
        return self.of_networks or self.by_pandapipes or is_measured

    def of(self, accounts: Accounts) -> Numbers | None:
        return self.value(accounts) if callable(self.value) else accounts.entries.get(self.name)
