"""A digest of everything that a search's results depend on."""

import hashlib
from collections.abc import Collection, Iterable, Iterator

import numpy as np
import pandas as pd

from pandahybrid.digests import digest_of
from pandahybrid.elements.groups import TIMERS
from pandahybrid.elements.measures import built_measures
from pandahybrid.elements.nets import members, read_entry
from pandahybrid.elements.prices import DEMAND_CHARGE
from pandahybrid.elements.simbench import SimBench
from pandahybrid.engine.rules import HEAT_SIDE, Rule
from pandahybrid.evaluation.ageing import year_count
from pandahybrid.system.carried import RECALLED
from pandahybrid.system.merit import has_fleets
from pandahybrid.system.repeating import repeats_of
from pandahybrid.system.system import System, find_dispatcher

_LEFT_OUT = ("res_", "_", "controller", "output_writer")
_CARRYING = ("start_cost", "min_load_percent", *TIMERS)


def fingerprint_of(system: System) -> str:
    digest = hashlib.sha256()
    for member in members(system.net):
        for name, table in sorted(member.items()):
            if isinstance(table, pd.DataFrame) and len(table) and not name.startswith(_LEFT_OUT):
                digest.update(f"{name}{list(table.columns)}".encode())
                numbers = table.select_dtypes("number")
                digest.update(numbers.to_numpy(float, na_value=np.nan).tobytes())
                digest.update(table.drop(columns=numbers.columns).to_csv().encode())
        digest.update(repr([member.get(name) for name in ("sn_mva", "f_hz", "user_pf_options")]).encode())
    injections = system.injections(system.values({}))
    for array in (injections.profiles, *(part for cells in injections.cells for part in (cells.column, cells.value))):
        digest.update(np.ascontiguousarray(array).data)
    for name, values in SimBench(system.net).columns().items():  # any may drive an asset
        digest.update(name.encode() + values.tobytes())
    for part in _controls(system):
        digest.update(part if isinstance(part, bytes) else repr(part).encode())
    if system.piping:
        for cell, course in system.piping.courses.items():
            digest.update(repr(cell).encode() + course.over(1).tobytes())
        digest.update(system.piping.piped_loads_mw(system.values({})).tobytes() + b"solved at each step")
    digest.update(repr(getattr(find_dispatcher(system.net), "plan", "")).encode())
    dispatch = system.dispatch
    rules: list[object] = [dispatch.rule.lasting_name, dispatch.heat_rule.lasting_name]
    rules += [(name, rule.lasting_name) for name, rule in dispatch.unit_rules.items()]
    settings = (sorted(dispatch.options.items()), sorted(system.economics.items()), system.clock, system.profiles.site)
    return digest_of(digest.hexdigest(), rules, settings, system.frozen, read_entry(system.net, "heat_network"))


def is_corrected(system: System, keys: Collection[str], rules: Iterable[Rule], counts_starts: bool) -> bool:
    """Whether a release that interpolated years, scaled horizons and ran like units together may rank otherwise."""
    if year_count(system, keys) > 1 or has_fleets(system, keys):
        return True
    given = {key.rpartition(".")[2] for key in keys}.union(*(asset.given for asset in system.assets.values()))
    recalls = any(
        rule.names(field) for rule in rules if system.has_heat or rule.side != HEAT_SIDE for field in RECALLED
    )
    return repeats_of(system.clock) > 1 and (
        recalls or counts_starts or not given.isdisjoint(("soc_percent", *_CARRYING))
    )


def _controls(system: System) -> Iterator[object]:
    """What controllers and measures add. A passive net adds nothing, so its checkpoints outlast releases."""
    for key, series in system.drivers.beyond_power.items():
        yield from (key, (series.factor * series.values).tobytes())
    yield from (vars(law) for law in system.taps.laws)
    yield from ([vars(control) for control in level.controls] for level in system.taps.levels)
    yield from ((tap.table, tap.index) for tap in system.taps.changers)
    yield from (*system.taps.watches, *system.laws.of_assets.items(), *system.laws.of_rows.items())
    yield from system.injections(system.own_values).generators.items()
    yield from sorted(system.features & {"switching", "varying_draw"})
    yield from filter(None, [system.clock.daylight_saving])
    for own in system.own_values.values():
        if own.get(DEMAND_CHARGE) and own["demand_window_minutes"] > system.clock.step_minutes:
            yield "peaks by the meter's window"
    yield from built_measures(system.power)
    yield from (asset.typed_mvar for asset in system.assets.values() if asset.typed_mvar)
