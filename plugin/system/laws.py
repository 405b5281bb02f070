"""Which of a net's units follow an inverter law, and which law."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pandahybrid.elements.assets import Asset
from pandahybrid.elements.inverter_control import controlled_rows
from pandahybrid.elements.inverters import INVERTER, Law, law_of, laws_given
from pandahybrid.elements.nets import Net
from pandahybrid.elements.parameters import by_name, with_defaults
from pandahybrid.elements.roles import Role
from pandahybrid.engine.language import ENDLESS
from pandahybrid.engine.records import Inverter, Source, Store
from pandahybrid.errors import InputError, warn
from pandahybrid.system.der import Der, NotFollowed, ders_of
from pandahybrid.system.drivers import Drivers, described
from pandahybrid.system.inventory import Values
from pandahybrid.typedefs import Numbers, Settings


class Laws:
    def __init__(self, net: Net, drivers: Drivers, assets: Mapping[str, Asset]) -> None:
        dispatched = {(a.table, a.index): a for a in assets.values() if a.role is not Role.DEMAND}
        self.of_assets: dict[str, Der] = {}
        #: For the net's own static generators, by row: a DERController's law, or the name of an inverter control.
        self.of_rows: dict[int, Der | str] = {}
        self.followed: list[int] = []  # the DERControllers whose work the engine does
        self.frozen: list[str] = []
        for control in assets.values():
            if control.role is Role.CONTROL:
                self.of_rows |= dict.fromkeys(controlled_rows(net, control.name), control.name)
        for controller in drivers.der_controllers:
            self._take(controller, drivers, dispatched, net)
        for asset in dispatched.values():
            if asset.typed_mvar and not asset.kind.has_inverter:
                warn(f"{asset.label}: the q_mvar of its row is left out, since the dispatch sets its reactive power")

    def _take(self, controller: Any, drivers: Drivers, dispatched: Mapping[tuple[str, int], Asset], net: Net) -> None:
        table, label = controller.element, described(controller)
        if lacking := [row for row in controller.element_index if row not in net[table].index]:
            raise InputError(f"{label}: the net has no {table} {lacking[0]}")
        assets = {row: dispatched[table, row] for row in controller.element_index if (table, row) in dispatched}
        own = [row for row in controller.element_index if row not in assets and net[table].in_service[row]]
        try:
            ders = ders_of(controller, label)
            if (own and table != "sgen") or any((table, row, "scaling") in drivers.controlled for row in own):
                raise NotFollowed
        except NotFollowed:
            if assets:
                raise InputError(
                    f"{label} would overwrite the power of {next(iter(assets.values())).label}. On an asset it is "
                    "followed only with pandapower's own Q models and areas, and without loads or stores beside it"
                ) from None
            self.frozen.append(label)
            return
        self.followed.append(controller.index)
        for row, der in ders.items():
            earlier = self.of_assets.get(assets[row].name) if row in assets else self.of_rows.get(row)
            if table == "sgen" and earlier:
                other = f"inverter control {earlier!r}" if isinstance(earlier, str) else earlier.label
                raise InputError(f"sgen {row} is under both {other} and {label}; keep one")
            if row in assets:
                self.of_assets[assets[row].name] = _checked_for(assets[row], der)
            elif table == "sgen":
                if row in own and not der.sn_mva > 0:
                    raise InputError(f"{label} works per unit of sn_mva, and sgen {row} had none when it was made")
                self.of_rows[row] = der

    def of_asset(self, asset: Asset, values: Values, record: Source | Store) -> Law | None:
        own = values[asset.name]
        units, sign = own["count"] * asset.scaling, 1 if isinstance(record, Source) else -1
        peak_mw = own["p_mw"] * units if isinstance(record, Source) else record.discharge_limit_mw
        is_rated, sn_mva = _rating(own, record, peak_mw)
        given_mvar = sign * asset.typed_mvar * asset.scaling * (peak_mw > 0) if asset.typed_mvar else 0.0
        if (der := self.of_assets.get(asset.name)) is None:
            return law_of(own, sn_mva, np.minimum(peak_mw, sn_mva), is_rated, given_mvar)
        if names := laws_given(own):
            raise InputError(f"{asset.label} has both {names[0]} and {der.label}; keep one", owner=asset.label)
        # The controller's ratings are those of the row when it was made, and go with the asset's size.
        law = der.law(sn_mva, der.saturation_mva * (sn_mva / der.sn_mva if der.sn_mva > 0 else units), given_mvar)
        if sign < 0:  # the controller writes its kvar into a storage's row as they are, where they count as drawn
            law.record.sn_mva, law.record.given_mvar = (
                -sn_mva,
                given_mvar if der.fixed_pu is None else -der.fixed_pu * sn_mva,
            )
        return law

    def of_steered(self, asset: Asset, values: Values, record: Source | Store, rules_kvar: bool) -> Law | None:
        """For a unit with a rule of its own. A plant always has one, by which that rule holds it back."""
        own, law = values[asset.name], self.of_asset(asset, values, record)
        if law is None and (rules_kvar or isinstance(record, Source)):
            sn_mva = _rating(own, record, own.get("p_mw", 0.0) * own["count"] * asset.scaling)[1]
            has_circle = isinstance(record, Store)  # whose power limit keeping may raise
            law = Law(
                Inverter(sn_mva=sn_mva, circle_mva=sn_mva, max_mw=ENDLESS, has_circle=has_circle, kw_first=True), {}
            )
        if law and rules_kvar:
            law.record.is_ruled = law.record.sets_kvar = True
        return law

    def of_row(self, net: Net, row: int, values: Values, peak_mw: float, own_mvar: Numbers) -> Law | None:
        """For one of the net's own, whose peak and kvar have its `scaling` in them."""
        control, scaling, sn_mva = self.of_rows.get(row), net.sgen.scaling[row], net.sgen.sn_mva[row]
        if control is None:  # its kvar stay as they are given
            return law_of(with_defaults(by_name(*INVERTER), {}), peak_mw, peak_mw, False, own_mvar)
        if isinstance(control, Der):  # pandapower scales what it has set
            return control.law(scaling * control.sn_mva, scaling * control.saturation_mva, own_mvar)
        keeps_own = not set(laws_given(values[control])) - {"volt_watt"}
        rating_mva = sn_mva if sn_mva > 0 else max(peak_mw, net.sgen.p_mw[row])
        return law_of(values[control], rating_mva, rating_mva, sn_mva > 0, own_mvar * keeps_own)


def _rating(own: Settings, record: Source | Store, peak_mw: Numbers) -> tuple[bool, Numbers]:
    """Whether it has one, and what stands for it."""
    is_rated = record.gives_kvar or own.get("sn_mva") is not None
    return is_rated, record.sn_mva if is_rated else peak_mw


def _checked_for(asset: Asset, der: Der) -> Der:
    if not asset.kind.has_inverter:
        raise InputError(f"{asset.label} is dispatched by the rule and has no inverter, so {der.label} cannot set it")
    if asset.role is Role.STORE and (der.mvar_per_mw or der.curves.keys() - {"volt_var"}):
        raise InputError(
            f"{asset.label}: {der.label} takes no negative power, so on a battery it may only hold a fixed Q or "
            "follow a QVCurve. The battery's own inverter parameters do the rest"
        )
    return der
