"""Find the power net in whatever the user passes, and pandahybrid's own entry in it."""

from collections.abc import Iterator
from typing import Any

import pandapower as pp
import pandas as pd

from pandahybrid.errors import InputError

Net = Any  # a pandapowerNet, or a pandapipes multinet that holds one

FORMAT = 1
ENTRY = "hybrid"


def is_multinet(net: Net) -> bool:
    return isinstance(net, dict) and "nets" in net and not isinstance(net, pp.pandapowerNet)


def members(net: Net) -> list[Net]:
    return list(net["nets"].values()) if is_multinet(net) else [net]


def power_net(net: Net) -> Net:
    found = [member for member in members(net) if isinstance(member, pp.pandapowerNet)]
    if len(found) != 1:
        given = f"a multinet with {len(found)}" if is_multinet(net) else type(net).__name__
        raise InputError(f"expected a pandapower net, or a multinet with exactly one, not {given}")
    return found[0]


def rows_of(table: pd.DataFrame, chosen: Any = slice(None)) -> Iterator[tuple[int, dict[str, Any]]]:
    """The index and the cells of each row; several times quicker than `to_dict` on a small, wide table."""
    if len(table):
        columns = table.columns.tolist()
        for index, cells in zip(table.index[chosen].tolist(), table.to_numpy(object)[chosen].tolist(), strict=True):
            yield index, dict(zip(columns, cells, strict=True))


def check_format(stored: Any, what: str) -> None:
    if stored != FORMAT:
        raise InputError(f"{what} has format {stored}, and this pandahybrid reads format {FORMAT}: upgrade it")


def read_entry(net: Net, section: str) -> dict[str, Any]:
    entry = power_net(net).get(ENTRY, {"format": FORMAT})
    check_format(entry.get("format"), "the net")
    return dict(entry.get(section, {}))


def write_entry(net: Net, section: str, values: dict[str, Any]) -> None:
    read_entry(net, section)
    power = power_net(net)
    power[ENTRY] = {**power.get(ENTRY, {"format": FORMAT}), section: values}
