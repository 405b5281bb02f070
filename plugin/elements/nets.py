"""Find the power net in whatever the user passes, and pandahybrid's own entry in it."""

from collections.abc import Iterator
from typing import Any

import pandapower as pp
import pandas as pd

from pandahybrid.errors import InputError

Net = Any  # a pandapowerNet, a pandapipesNet, or a multinet of them

FORMAT = 1
ENTRY = "hybrid"
ONE_BUS = "hybrid_power"  # a pipe net's entry that stands in for a power net, if there is none


def is_multinet(net: Net) -> bool:
    return isinstance(net, dict) and "nets" in net and not isinstance(net, pp.pandapowerNet)


def is_pipe_net(net: Net) -> bool:
    return isinstance(net, dict) and "component_list" in net


def members(net: Net) -> list[Net]:
    """Led by the one bus that a pipe net may hold."""
    own = list(net["nets"].values()) if is_multinet(net) else [net]
    return [member[ONE_BUS] for member in own if is_pipe_net(member) and ONE_BUS in member] + own


def one_bus_net() -> Net:
    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 20.0, name="bus"))
    return net


def present_power_net(net: Net) -> Net:
    """None for pipe nets that have not needed their one bus yet."""
    found = [member for member in members(net) if isinstance(member, pp.pandapowerNet)]
    if len(found) == 1:
        return found[0]
    pipes = list(filter(is_pipe_net, members(net)))
    if any(ONE_BUS in member for member in pipes):
        raise InputError(
            "a pipe net of this multinet was given assets, profiles or settings by itself, and keeps them on a bus of "
            f"its own. Give them to the multinet instead, and delete that net's entry {ONE_BUS!r}"
        )
    if found or not pipes:
        given = f"a multinet with {len(found)} power nets" if is_multinet(net) else type(net).__name__
        raise InputError(f"expected a pandapower net, a pandapipes net, or a multinet of one of each, not {given}")
    return None


def power_net(net: Net) -> Net:
    """Pipe nets that have none get one of one bus here."""
    if (found := present_power_net(net)) is None:
        found = next(filter(is_pipe_net, members(net)))[ONE_BUS] = one_bus_net()
    return found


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
    entry = (present_power_net(net) or {}).get(ENTRY, {"format": FORMAT})
    check_format(entry.get("format"), "the net")
    return dict(entry.get(section, {}))


def write_entry(net: Net, section: str, values: dict[str, Any]) -> None:
    read_entry(net, section)
    power = power_net(net)
    power[ENTRY] = {**power.get(ENTRY, {"format": FORMAT}), section: values}
