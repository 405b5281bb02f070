"""What a net says that its owner probably does not mean."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandapower.topology import connected_components, create_nxgraph

from pandahybrid.elements.branches import controlled_rows
from pandahybrid.elements.nets import Net
from pandahybrid.errors import warn
from pandahybrid.system.injections import Injections
from pandahybrid.system.magnitudes import kilowatt_warning, reference_buses

_TRANSFORMERS = ("trafo", "trafo3w")


def cautions(net: Net, injections: Injections) -> list[str]:
    """Warns of what is likely a mistake, and returns the notes on the rest."""
    for message in (*_dead_taps(net), kilowatt_warning(net, injections)):
        if message:
            warn(message)
    return [*_unregulated_taps(net), *_netted_parts(net)]


def _numbers(table: pd.DataFrame, column: str) -> np.ndarray:
    if column not in table:
        return np.full(len(table), np.nan)
    return pd.to_numeric(table[column], errors="coerce").to_numpy(float, na_value=np.nan)


def _is_set(table: pd.DataFrame, column: str) -> np.ndarray:
    return np.nan_to_num(_numbers(table, column)) != 0


def _named(table: str, rows: list[int]) -> str:
    return f"{table} {', '.join(map(str, rows[:5]))}" + (f" and {len(rows) - 5} more" if len(rows) > 5 else "")


def _moved(net: Net, table: str, tap: str = "tap") -> np.ndarray:
    """For each row, whether a controller in service sets its position."""
    return net[table].index.isin(controlled_rows(net, table, f"{tap}_pos"))


def _dead_taps(net: Net) -> Iterator[str]:
    for name, tap in (("trafo", "tap"), ("trafo", "tap2"), ("trafo3w", "tap")):
        table, column = net[name], f"{tap}_changer_type"
        if not len(table) or f"{tap}_side" not in table or (column not in table and f"{tap}_phase_shifter" in table):
            continue
        empty = (table[column].isna() | table[column].isin([""])).to_numpy() if column in table else np.True_
        if not empty.any():
            continue
        has_ratio, has_angle = (_is_set(table, f"{tap}_step_{unit}") for unit in ("percent", "degree"))
        off_neutral = np.nan_to_num(_numbers(table, f"{tap}_pos") - _numbers(table, f"{tap}_neutral")) != 0
        matters = off_neutral | _moved(net, name, tap) | (_is_set(table, "autoTap") & (tap == "tap"))
        # With a table of its own, a tap works without a type.
        dead = empty & matters & ~_is_set(table, f"{tap}_dependency_table") & table.in_service.to_numpy(bool)
        dead &= table[f"{tap}_side"].isin(["hv", "mv", "lv"]).to_numpy()
        for kind, fits in (("Ratio", has_ratio), ("Ideal", has_angle & ~has_ratio)):
            if rows := table.index[dead & fits].tolist():
                cells = f'["{column}"]' if (empty & fits).all() else f'.loc[{rows}, "{column}"]'
                yield (
                    f"pandapower ignores the tap of {_named(name, rows)}, because {column} is empty. "
                    f'To make it count: net.{name}{cells} = "{kind}"'
                )


def _unregulated_taps(net: Net) -> Iterator[str]:
    for name in _TRANSFORMERS:
        table = net[name]
        if not {"autoTap", "autoTapSetp", "autoTapSide"} <= set(table.columns):
            continue
        asked = _is_set(table, "autoTap") & _is_set(table, "autoTapSetp") & table.in_service.to_numpy(bool)
        if rows := table.index[asked & ~_moved(net, name)].tolist():
            yield (
                f"SimBench's autoTap asks for voltage regulation at {_named(name, rows)}, but no controller gives it. "
                f"To add it: for i in {rows}: pp.control.DiscreteTapControl.from_tap_step_percent(net, i, "
                f'net.{name}.autoTapSetp[i], side=net.{name}.autoTapSide[i].lower(), element="{name}")'
            )


def _netted_parts(net: Net) -> Iterator[str]:
    if len(references := reference_buses(net)) < 2:
        return
    parts = sum(not references.isdisjoint(part) for part in connected_components(create_nxgraph(net)))
    if parts > 1:
        yield (
            f"The net has {parts} unconnected parts, each with its own ext_grid or slack. They share one tariff and "
            "one balance, so what one exports offsets what another imports. To bill them apart, study each alone."
        )
