"""Write a step's set-points into the net's tables, and take them out again."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandahybrid.elements.nets import Net, members
from pandahybrid.elements.piped import drop_draws
from pandahybrid.engine.records import Store
from pandahybrid.system.assembly import Assembly
from pandahybrid.system.topology import ZIP_COLUMNS

_POWER_TABLES = ("sgen", "storage", "load")


def _write(table: pd.DataFrame, column: str, rows: Any, values: Any) -> None:
    array = table[column].to_numpy()
    # In place is many times faster, where pandas allows it.
    if array.flags.writeable and array.dtype == float:
        array[rows] = values
    elif array.dtype == bool:
        table.iloc[rows, table.columns.get_loc(column)] = np.asarray(values, bool)
    else:
        array = array.astype(float)
        array[rows] = values
        table[column] = array


class Edit(NamedTuple):
    member: int  # of the multinet
    table: str
    column: str
    rows: np.ndarray
    original: np.ndarray
    written: np.ndarray | None  # None if another writes the cells


class Edits:
    """Changes to a net that can be undone. A rating and a set-point share a cell, so none may stay behind."""

    def __init__(self, net: Net) -> None:
        self._members = members(net)
        self._position = {id(member): position for position, member in enumerate(self._members)}
        self._cells: dict[Any, Edit] = {}
        self._options: dict[int, dict[str, Any]] = {}

    def __bool__(self) -> bool:
        return bool(self._cells)

    def __contains__(self, key: Any) -> bool:
        return key in self._cells

    def original(self, net: Net, key: Any, table: str, column: str, rows: np.ndarray) -> np.ndarray:
        return self._cells[key].original if key in self._cells else net[table][column].to_numpy(float)[rows]

    def write(self, net: Net, key: Any, table: str, column: str, rows: np.ndarray, values: Any) -> None:
        """`key` names this group of cells, so that writing it again keeps the first original."""
        original = self.original(net, key, table, column, rows)
        self._cells[key] = Edit(self._position[id(net)], table, column, rows, original, np.asarray(values))
        _write(net[table], column, rows, values)

    def lend(self, net: Net, cells: Mapping[tuple[str, str], Mapping[int, Any]]) -> None:
        """Another will write these cells of a pipe net, and its solver's options."""
        member = self._position[id(net)]
        self._options.setdefault(member, dict(net.get("user_pf_options", {})))
        for (table, column), indexes in cells.items():
            key, rows = ("lent", member, table, column), net[table].index.get_indexer(list(indexes))
            known = self._cells.get(key, Edit(member, table, column, rows[:0], np.zeros(0), None))
            rows = np.setdiff1d(rows, known.rows)
            original = np.append(known.original, net[table][column].to_numpy(float)[rows])
            self._cells[key] = known._replace(rows=np.append(known.rows, rows), original=original)

    def give_up(self, net: Net, cells: Iterable[tuple[str, int, str]]) -> None:
        """These lent cells are to keep what they have now."""
        for table, index, column in cells:
            if edit := self._cells.get(("lent", self._position[id(net)], table, column)):
                edit.original[edit.rows == net[table].index.get_loc(index)] = net[table].at[index, column]

    def take_back(self, net: Net) -> None:
        """Undo all that was done to this member."""
        own, member = Edits(net), self._position[id(net)]
        own._members = self._members
        own._cells = {key: self._cells.pop(key) for key, edit in list(self._cells.items()) if edit.member == member}
        own._options = {member: self._options.pop(member)} if member in self._options else {}
        own.undo()

    def undo(self) -> None:
        """Cells that the user has changed since are left as they are."""
        for member, name, column, rows, original, written in reversed(self._cells.values()):
            table = self._members[member][name]
            ours = rows < len(table)
            if written is not None:
                present = table[column].to_numpy(float).take(rows, mode="clip")
                ours &= np.abs(present - written) <= 1e-14 * (1 + np.abs(present))  # JSON keeps 15 decimals
            _write(table, column, rows[ours], original[ours])
        for member, options in self._options.items():
            self._members[member]["user_pf_options"] = options
            drop_draws(self._members[member])
        self._cells, self._options = {}, {}

    def stored(self) -> dict[str, Any]:
        cells = [
            [part.tolist() if isinstance(part, np.ndarray) else part for part in edit] for edit in self._cells.values()
        ]
        return {"cells": cells, "options": list(self._options.items())}

    @classmethod
    def restored(cls, net: Net, stored: dict[str, Any]) -> "Edits":
        edits = cls(net)
        edits._options = dict(stored["options"])
        for key, (member, table, column, rows, original, written) in enumerate(stored["cells"]):
            edits._cells[key] = Edit(member, table, column, np.array(rows, int), np.array(original, float), written)
        return edits


class SetpointWriter:
    """Knows which cells of the power net show which part of the engine's state."""

    def __init__(self, net: Net, job: Assembly) -> None:
        self._job, self._units = job, {}
        for table in _POWER_TABLES:
            assets = [a for a in job.system.assets.values() if a.table == table and a.name in job.records]
            units = {asset.index: job.records[asset.name] for asset in assets}
            units |= {row: unit for row, unit in job.existing.items() if row is not None and table == "sgen"}
            if units:
                scaled = len(units) > len(assets) or any(asset.scaling != 1 for asset in assets)
                self._units[table] = net[table].index.get_indexer(list(units)), list(units.values()), scaled
        self._injections = job.system.injections(job.values)
        self._cells = [
            (c, net[c.table].index.get_indexer(c.index), ~np.isnan(c.cell_value)) for c in self._injections.cells
        ]
        # Older SimBench nets leave these empty, and pandapower then finds no solution. Empty means none.
        empty = {column: np.flatnonzero(net.load[column].isna()) for column in ZIP_COLUMNS}
        self._empty = {column: rows for column, rows in empty.items() if len(rows)}

    @property
    def writes_gens(self) -> bool:
        return any(cells.table == "gen" and driven.any() for cells, _, driven in self._cells)

    def write_profiles(self, net: Net, edits: Edits, step: int) -> None:
        for column, rows in self._empty.items():
            edits.write(net, column, "load", column, rows, 0.0)
        now = self._injections.profiles[step]
        for cells, rows, driven in self._cells:
            if driven.any():
                values = cells.cell_value[driven] * now[cells.cell_column[driven]]
                edits.write(
                    net, ("profile", cells.table, cells.variable), cells.table, cells.variable, rows[driven], values
                )

    def write_dispatch(self, net: Net, edits: Edits) -> None:
        plant = self._job.plant
        for table, (rows, units, scaled) in self._units.items():
            for column in ("p_mw", "q_mvar"):
                edits.write(net, (table, column), table, column, rows, [getattr(unit, column) for unit in units])
            if scaled:  # the engine has applied it to the ratings
                edits.write(net, (table, "unscaled"), table, "scaling", rows, 1.0)
        shares = {"load": plant.load.factor * (1 - plant.load.shed_share), "sgen": 1 - plant.sources.curtailed_share}
        for cells, rows, _ in self._cells:
            key, share = (cells.table, "scaling"), shares.get(cells.table, 1.0)
            if cells.variable == "p_mw" and (share != 1 or key in edits):
                edits.write(net, key, cells.table, "scaling", rows, share * edits.original(net, key, *key, rows))

    def write_charge(self, net: Net, edits: Edits) -> None:
        if "storage" in self._units:
            rows, stores, _ = self._units["storage"]
            edits.write(net, "charge", "storage", "soc_percent", rows, [_soc_percent(store) for store in stores])


def _soc_percent(store: Store) -> float:
    return 100 * store.energy_mwh / store.capacity_mwh if store.capacity_mwh else 0.0
