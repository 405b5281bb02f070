"""What follows for PV and wind from their weather and sizes alone, without a step being run."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from pandahybrid.elements.assets import Asset
from pandahybrid.elements.kinds import PV
from pandahybrid.elements.roles import POWER, Role
from pandahybrid.engine.records import Source
from pandahybrid.errors import first_few
from pandahybrid.kpis.formulas import ratio
from pandahybrid.system.inventory import Values, shape_key
from pandahybrid.system.system import System
from pandahybrid.typedefs import Numbers, Settings

_LOSSES = ("derate", "converter_efficiency", "temp_air")


def clipped_mwh(system: System, values: Values, records: Mapping[str, Source]) -> Numbers:
    """A year's energy beyond the ratings of the sources' inverters. The records must not have been run yet."""
    total: Numbers = 0.0
    for asset in system.in_role(Role.SOURCE, POWER):
        own, record = values[asset.name], records[asset.name]
        if own.get("sn_mva") is None:
            continue
        key = ("duration curve", asset.name, shape_key(asset, own))
        rising, sums_from = system.remember(key, partial(_duration_curve, system, asset, values))
        first = np.searchsorted(rising, ratio(record.limit_mw, record.rating_mw), side="right")
        total = total + np.maximum(record.rating_mw * sums_from[first] - record.limit_mw * (len(rising) - first), 0.0)
    return total * (system.clock.step_hours * system.clock.year_factor)


def _duration_curve(system: System, asset: Asset, values: Values) -> tuple[np.ndarray, np.ndarray]:
    """Its output per unit in rising order, and the sum from each entry on. So a design costs one look-up."""
    presence = system.presence(asset.table, asset.index, values[asset.name]["bus"])
    rising = np.sort(system.series(asset, values) * (presence.values if presence else 1.0))
    return rising, np.append(np.cumsum(rising[::-1])[::-1], 0.0)


def pv_notes(system: System, values: Values) -> list[str]:
    plants = [
        (a, values[name]) for name, a in system.assets.items() if a.kind is PV and values[name]["profile"] is None
    ]
    ideal = [asset for asset, own in plants if not any(_is_given(key, asset, own) for key in _LOSSES)]
    tilted = [asset for asset, own in plants if own["tracker"] != "none" and _is_given("tilt_deg", asset, own)]
    fixed = [asset for asset, own in plants if own["tracker"] == "none" and _is_given("max_rotation_deg", asset, own)]
    said = (
        (
            [asset for asset in ideal if values[asset.name]["p_mw"] * values[asset.name]["count"] > 0],
            "With no loss and no air temperature given, the yield of {} is about 15 % above PVWatts', "
            "and more in a hot climate. Give temp_air; PVWatts' losses are derate=0.86 and converter_efficiency=0.96.",
        ),
        (tilted, "A tracker's axis is level, so tilt_deg plays no part in {}."),
        (fixed, "Without a tracker, max_rotation_deg plays no part in {}."),
    )
    return [note.format(first_few([asset.label for asset in assets])) for assets, note in said if assets]


def _is_given(key: str, asset: Asset, own: Settings) -> bool:
    """By the net, even at its default; or by the design."""
    return key in asset.given or own[key] != PV.defaults[key]
