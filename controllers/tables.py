"""Write a step's set-points into the net's tables, and take them out again."""

from typing import Any

import numpy as np
import pandas as pd

from pandahybrid.elements.nets import Net
from pandahybrid.engine.state import Store
from pandahybrid.system.assembly import Assembly

_POWER_TABLES = ("sgen", "storage", "load")


def _write(table: pd.DataFrame, column: str, rows: Any, values: Any) -> None:
    array = table[column].to_numpy()
    if (
        array.flags.writeable and array.dtype == float
    ):  # in place is many times faster, where pandas allows it
        array[rows] = values
    else:
        array = array.astype(float)
        array[rows] = values
        table[column] = array


class Edits:
    """Changes to a net that can be undone. A rating and a set-point share a cell, so none may stay behind."""

    def __init__(self) -> None:
        self._entries: dict[Any, tuple[str, str, np.ndarray, np.ndarray, np.ndarray]] = {}

    def __bool__(self) -> bool:
        return bool(self._entries)

    def original(self, net: Net, key: Any, table: str, column: str, rows: np.ndarray) -> np.ndarray:
        return self._entries[key][3] if key in self._entries else net[table][column].to_numpy(float)[rows]

    def has(self, key: Any) -> bool:
        return key in self._entries

    def write(self, net: Net, key: Any, table: str, column: str, rows: np.ndarray, values: Any) -> None:
        """`key` names this group of cells, so that writing it again keeps the first original."""
        self._entries[key] = (
            table,
            column,
            rows,
            self.original(net, key, table, column, rows),
            np.asarray(values),
        )
        _write(net[table], column, rows, values)

    def undo(self, net: Net) -> None:
        """Cells that someone else has changed since are left as they are."""
        for table, column, rows, original, written in reversed(self._entries.values()):
            present = rows < len(net[table])
            ours = (
                net[table][column].to_numpy(float)[rows[present]]
                == np.broadcast_to(written, rows.shape)[present]
            )
            _write(net[table], column, rows[present][ours], original[present][ours])
        self._entries = {}

    def as_lists(self) -> list[list[Any]]:
        return [[*entry[:2], *(part.tolist() for part in entry[2:])] for entry in self._entries.values()]

    @classmethod
    def from_lists(cls, entries: list[list[Any]]) -> "Edits":
        edits = cls()
        for key, (table, column, rows, original, written) in enumerate(entries):
            edits._entries[key] = (
                table,
                column,
                np.array(rows, int),
                np.array(original, float),
                np.array(written, float),
            )
        return edits


class SetpointWriter:
    """Knows which cells of the power net show which part of the engine's state."""

    def __init__(self, net: Net, job: Assembly) -> None:
        self._job, self._units = job, {}
        for table in _POWER_TABLES:
            assets = [a for a in job.system.assets.values() if a.table == table and a.name in job.records]
            if assets:
                rows = net[table].index.get_indexer([asset.index for asset in assets])
                scaled = any(asset.scaling != 1 for asset in assets)
                self._units[table] = rows, [job.records[asset.name] for asset in assets], scaled
        self._injections = job.system.injections(job.values)
        self._cells = [
            (c, net[c.table].index.get_indexer(c.index), ~np.isnan(c.cell_value))
            for c in self._injections.cells
        ]

    @property
    def writes_gens(self) -> bool:
        return any(cells.table == "gen" and driven.any() for cells, _, driven in self._cells)

    def write_profiles(self, net: Net, edits: Edits, step: int) -> None:
        now = self._injections.profiles[step]
        for cells, rows, driven in self._cells:
            if driven.any():
                values = cells.cell_value[driven] * now[cells.cell_column[driven]]
                edits.write(
                    net,
                    ("profile", cells.table, cells.variable),
                    cells.table,
                    cells.variable,
                    rows[driven],
                    values,
                )

    def write_dispatch(self, net: Net, edits: Edits) -> None:
        plant = self._job.plant
        for table, (rows, units, scaled) in self._units.items():
            for column in ("p_mw", "q_mvar"):
                edits.write(
                    net, (table, column), table, column, rows, [getattr(unit, column) for unit in units]
                )
            if scaled:  # the engine has applied it to the ratings
                edits.write(net, (table, "unscaled"), table, "scaling", rows, 1.0)
        shares = {"load": plant.demand_factor * (1 - plant.shed_share), "sgen": 1 - plant.curtailed_share}
        for cells, rows, _ in self._cells:
            key, share = (cells.table, "scaling"), shares.get(cells.table, 1.0)
            if cells.variable == "p_mw" and (share != 1 or edits.has(key)):
                edits.write(
                    net, key, cells.table, "scaling", rows, share * edits.original(net, key, *key, rows)
                )

    def write_charge(self, net: Net, edits: Edits) -> None:
        if "storage" in self._units:
            rows, stores, _ = self._units["storage"]
            edits.write(
                net, "charge", "storage", "soc_percent", rows, [_soc_percent(store) for store in stores]
            )


def _soc_percent(store: Store) -> float:
    return 100 * store.energy_mwh / store.capacity_mwh if store.capacity_mwh else 0.0
