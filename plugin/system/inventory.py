"""A net's assets in service, with their values and their series over the horizon."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np

from pandahybrid.elements.assets import Asset
from pandahybrid.elements.clock import Profiles
from pandahybrid.elements.nets import Net
from pandahybrid.elements.prices import AVERAGED, TIMED, is_timed, price_series
from pandahybrid.elements.roles import HEAT, Carriers, Role
from pandahybrid.elements.series import NET_SUPPLY
from pandahybrid.typedefs import Setting, Settings

T = TypeVar("T")
#: By asset or section, then by parameter.
Values: TypeAlias = dict[str, dict[str, Setting]]

_REMEMBERED_BYTES = 300e6
_COLUMNS_OF_AN_OBJECT = 16  # a guess, for what is no array


def shape_key(asset: Asset, values: Settings) -> Hashable:
    """Equal for two assets, or two sets of values, that have the same series."""
    return asset.kind_name, repr(
        [*(values[name] for name in asset.kind.shapes), *filter(None, [values.get(NET_SUPPLY)])]
    )


class Inventory:
    def __init__(self, net: Net, assets: list[Asset], profiles: Profiles) -> None:
        self.net, self.profiles, self.clock = net, profiles, profiles.clock
        self.assets = {asset.name: asset for asset in assets if asset.in_service}
        self._remembered: dict[Hashable, Any] = {}
        self._remembered_bytes = 0
        #: As the net has them.
        self.own_values: Values = {name: self.values_of(asset) for name, asset in self.assets.items()}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_remembered": {}, "_remembered_bytes": 0}

    def values_of(self, asset: Asset, changes: Settings | None = None) -> dict[str, Setting]:
        """With the mean in place of a fuel price or an emission factor that varies with time."""
        own = asset.values(changes)
        if timed := {key: own[key] for key in AVERAGED if is_timed(own.get(key))}:
            own |= {key: float(self.price_series(asset, key, given).mean()) for key, given in timed.items()}
            own[TIMED] = timed
        return own

    def price_series(self, asset: Asset, key: str, given: Setting) -> np.ndarray:
        return self.remember((key, repr(given)), lambda: price_series(key, given, self.profiles, asset.label))

    def in_role(self, role: Role, carriers: Carriers | None = None) -> list[Asset]:
        return self._by_role.get((role, carriers), [])

    @cached_property
    def _by_role(self) -> dict[tuple[Role, Carriers | None], list[Asset]]:
        found: dict[tuple[Role, Carriers | None], list[Asset]] = {}
        for asset in self.assets.values():
            for carriers in (asset.kind.carriers, None):
                found.setdefault((asset.role, carriers), []).append(asset)
        return found

    def heat_assets_by_node(self, values: Values) -> dict[str | None, list[Asset]]:
        """The main node is None, and comes first."""
        found: dict[str | None, list[Asset]] = {None: []}
        for name, asset in self.assets.items():
            if HEAT in asset.kind.carriers:
                found.setdefault(values[name].get("node"), []).append(asset)
        return found

    def series(self, asset: Asset, values: Values) -> np.ndarray:
        """The asset's per-unit output, COP, heat demand or stays at each step."""
        own, make = values[asset.name], asset.kind.series
        assert make is not None
        return self.remember(shape_key(asset, own), lambda: make(own, self.profiles, asset.label))

    @property
    def remembered_bytes(self) -> int:
        return self._remembered_bytes

    def remember(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` returns, kept for the next call with this key while there is room."""
        if (found := self._remembered.get(key)) is None:
            if self._remembered_bytes > _REMEMBERED_BYTES:
                self._remembered, self._remembered_bytes = {}, 0
            found = self._remembered[key] = make()
            self._remembered_bytes += getattr(found, "nbytes", 8 * _COLUMNS_OF_AN_OBJECT * self.clock.steps)
        return found
