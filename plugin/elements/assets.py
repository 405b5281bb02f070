"""Assets as rows of the net's tables: read them, add them and change them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from pandahybrid.elements import piped
from pandahybrid.elements.kinds import STORED_KINDS
from pandahybrid.elements.nets import Net, members, power_net, read_entry, rows_of, write_entry
from pandahybrid.elements.parameters import Form, Parameter, checked_values, is_set, to_cell
from pandahybrid.elements.roles import HEAT, OWN_TABLE, Carriers, Kind, Role
from pandahybrid.errors import InputError, unknown
from pandahybrid.typedefs import Setting, Settings

KIND_COLUMN = "hybrid_kind"
RESERVED_NAMES = ("dispatch", "economics", "conditions")
PUMPS_APART = "heat_pumps_apart"  # in the net's entry. A net that was stored without it keeps its `boiler_heat_share`
_SCALING = Parameter("scaling", "pandapower's own column")
_TYPED_MVAR = Parameter("q_mvar", "pandapower's own column", low=-np.inf)
_IN_SERVICE = Parameter("in_service", "pandapower's own column", form=Form.FLAG)


@dataclass(frozen=True)
class Asset:
    name: str
    kind_name: str
    member: int  # which net of a multinet holds its row
    table: str
    index: int
    given: dict[str, Setting]
    in_service: bool = True
    scaling: float = 1.0
    typed_mvar: float = 0.0  # the `q_mvar` of its row, unless that is one of its parameters
    counts_as_boiler: bool = False  # too: a heat pump of a net whose stored results count it so

    @property
    def kind(self) -> Kind:
        return STORED_KINDS[self.kind_name]

    @property
    def role(self) -> Role:
        return self.kind.role

    def plays(self, role: Role, carriers: Carriers | None = None) -> bool:
        return self.kind.plays(role, carriers)

    @property
    def label(self) -> str:
        return f"{self.kind_name} {self.name!r}"

    def values(self, changes: Settings | None = None) -> dict[str, Setting]:
        """Every parameter, with `changes` made and the defaults filled in."""
        return completed(self.kind, {**self.given, **(changes or {})}, self.label)


def completed(kind: Kind, given: Settings, owner: str) -> dict[str, Setting]:
    values = {**kind.defaults, **given}
    for complete in kind.completions:
        complete(values, owner)
    if values.get("node") is not None and values["junction"] is not None:
        problem = "a junction puts it on the heat net, which serves the main node, so it takes no node"
        raise InputError(f"{owner}: {problem}", owner=owner, keys=["node", "junction"])
    if values["repairs_per_year"] is None and is_set(values["failures_per_year"]):
        raise InputError(f"{owner}: failures_per_year needs repairs_per_year", owner=owner, keys=["failures_per_year"])
    if is_set(values["age_years"]) and is_set(values["age_years"] * (1 - values["existing"])):
        raise InputError(
            f"{owner}: age_years needs existing=True, since a purchase is new", owner=owner, keys=["age_years"]
        )
    return values


def _tables(net: Net) -> Iterator[tuple[int, str, pd.DataFrame, list[bool]]]:
    """Those that hold assets, each with its member's position, its name, and which of its rows are assets."""
    for position, member in enumerate(members(net)):
        for name, table in member.items():
            if isinstance(table, pd.DataFrame) and len(table.index) and KIND_COLUMN in table.columns:
                yield position, name, table, [isinstance(c, str) and c != "" for c in table[KIND_COLUMN].tolist()]


def _rows(net: Net) -> Iterator[tuple[int, str, int, dict[str, Any]]]:
    for position, name, table, marked in _tables(net):
        yield from ((position, name, index, row) for index, row in rows_of(table, marked))


def _kinds_by_name(net: Net) -> dict[str, str]:
    """Reads two columns alone, since a net may be given its assets by the thousand."""
    found: dict[str, str] = {}
    for _, _, table, marked in _tables(net):
        found.update(compress(zip(map(str, table["name"].tolist()), table[KIND_COLUMN].tolist(), strict=True), marked))
    return found


def asset_from_row(kind: Kind, member: int, table: str, index: int, row: Mapping[str, Any]) -> Asset:
    name = str(row["name"])
    cells = {key: row[key] for key in kind.parameters if key in row and not _is_empty(row[key])}
    given = checked_values(kind.parameters, cells, f"{kind.name} {name!r}")
    in_service = bool(row.get("in_service", True))
    scaling = _SCALING.checked(row.get("scaling", 1.0), f"{kind.name} {name!r}")
    typed = row.get("q_mvar") if "q_mvar" not in kind.parameters else None
    typed_mvar = 0.0 if _is_empty(typed) else _TYPED_MVAR.checked(typed, f"{kind.name} {name!r}")
    return Asset(name, kind.name, member, table, int(index), given, in_service, scaling, typed_mvar)


def _is_empty(cell: Setting) -> bool:
    return np.ndim(cell) == 0 and bool(pd.isna(cell))


def read_assets(net: Net) -> list[Asset]:
    """The net's assets, checked, those out of service included."""
    are_pumps_apart = read_entry(net, "assets").get(PUMPS_APART)
    assets: dict[str, Asset] = {}
    junctions: dict[str, dict[str, int]] = {}
    for name, table, _, row in piped.linked_rows(net):
        junctions.setdefault(name, {}).update(piped.junctions_of(table, row))
    for member, table, index, row in _rows(net):
        if row[KIND_COLUMN] not in STORED_KINDS:
            raise InputError(f"{table} {index}: {unknown('kind of asset', row[KIND_COLUMN], STORED_KINDS)}")
        row |= piped.junctions_of(table, row) | junctions.pop(row["name"], {})
        asset = asset_from_row(STORED_KINDS[row[KIND_COLUMN]], member, table, index, row)
        if asset.kind.lifts_heat and not are_pumps_apart:
            asset = replace(asset, counts_as_boiler=True)
        if assets.setdefault(asset.name, asset) is not asset:
            raise InputError(f"two assets are named {asset.name!r}; each needs a name of its own")
    return list(assets.values())


def check_bus(net: Net, values: Settings, owner: str) -> None:
    for key in ("bus", "pump_bus"):
        if values.get(key) is not None and values[key] not in power_net(net).bus.index:
            raise InputError(f"{owner}: the net has no bus {values[key]}", owner=owner, keys=[key])


def add_asset(net: Net, kind: Kind, name: str | None, in_service: bool, given: Settings) -> int:
    """Check everything first, so that a refused asset leaves no trace."""
    power = power_net(net)
    taken = _kinds_by_name(net)
    name = _free_name(kind, name, taken)
    owner = f"{kind.name} {name!r}"
    if HEAT in kind.carriers and "node" in given and "node" not in kind.parameters:
        problem = "takes no node: CHP units and their coolers follow the heat rule, which runs the main node alone"
        raise InputError(f"{owner}: {problem}", owner=owner, keys=["node"])
    values, in_service = checked_values(kind.parameters, given, owner), _IN_SERVICE.checked(in_service, owner)
    completed(kind, values, owner)
    check_bus(net, values, owner)
    piped.check_junctions(net, kind.role, values, owner)
    if kind.role is Role.GRID and kind.name in taken.values():
        raise InputError(f"{owner}: the net has its grid terms already, and one set covers all external grids")
    marks = read_entry(net, "assets") | ({PUMPS_APART: True} if kind.lifts_heat else {})
    write_entry(net, "assets", marks)  # and with the format

    table = kind.place.table if "bus" in values else OWN_TABLE
    holder, links = power, []
    if "junction" in values:
        links.append(piped.add_heat_row(net, kind.role, name, in_service, completed(kind, values, owner)))
    if table == OWN_TABLE and links:
        holder, table, index = links.pop()
    else:
        index = _add_row(power, table, kind, {"name": name, "in_service": in_service}, values)
    if "gas_junction" in values:
        links.append(piped.add_gas_row(net, name, values["gas_junction"]))
    for member, linked_table, linked_index in links:
        write_cells(member[linked_table], linked_index, {piped.LINK_COLUMN: name})
    own = {key: value for key, value in values.items() if key not in piped.JUNCTIONS}
    write_cells(holder[table], index, {KIND_COLUMN: kind.name, **own})
    return int(index)


def _add_row(net: Net, table: str, kind: Kind, cells: dict[str, Any], values: Settings) -> int:
    if table == "sgen":
        return pp.create_sgen(net, values["bus"], 0.0, type=kind.name, **cells)
    if table == "storage":
        return pp.create_storage(net, values["bus"], 0.0, values["max_e_mwh"], type=kind.name, **cells)
    if table == "load":
        return pp.create_load(net, values["bus"], 0.0, **cells)
    present = net.get(OWN_TABLE, ())
    row = pd.DataFrame(cells, index=[present.index.max() + 1 if len(present) else 0])
    net[OWN_TABLE] = pd.concat([present, row]) if len(present) else row
    return row.index[0]


def _free_name(kind: Kind, name: str | None, taken: Mapping[str, str]) -> str:
    if name is None:
        candidates = (kind.name, *(f"{kind.name}_{number}" for number in range(2, len(taken) + 2)))
        return next(candidate for candidate in candidates if candidate not in taken)
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{kind.name}: name must be some text, not {name!r}", owner=kind.name, keys=["name"])
    if name in taken or name in RESERVED_NAMES:
        raise InputError(
            f"{kind.name}: the name {name!r} is taken; each asset needs one of its own", owner=kind.name, keys=["name"]
        )
    return name


def write_cells(table: pd.DataFrame, index: Any, values: Settings) -> None:
    """Numbers go into float columns and all else into object columns, which both survive JSON."""
    for column, value in values.items():
        cell = to_cell(value)
        is_number = not isinstance(cell, str | bool | None)
        if column not in table.columns:
            table[column] = pd.Series(np.nan if is_number else None, table.index, float if is_number else object)
        elif table[column].dtype not in (object, float if is_number else object) and column != "bus":
            table[column] = table[column].astype(float if is_number else object)
        (table.at if np.ndim(index) == 0 else table.loc)[index, column] = cell
