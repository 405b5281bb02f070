"""The [net] section."""

import copy
import json
from collections.abc import Callable
from functools import lru_cache, partial

import pandapower as pp
import pandas as pd

from pandahybrid import networks
from pandahybrid.bounds import MAX_FILE_BYTES
from pandahybrid.elements.assets import KIND_COLUMN
from pandahybrid.elements.limits import set_limits
from pandahybrid.elements.nets import ONE_BUS, Net, is_multinet, is_pipe_net, members, one_bus_net, power_net
from pandahybrid.elements.piped import pipe_nets
from pandahybrid.elements.timeseries import assign_profile
from pandahybrid.errors import InputError, about, unknown
from pandahybrid.study.document import CaseSource, Table, check_keys, text_of
from pandahybrid.study.profiles import profile_name

_KEYS = ("file", "ready_made", "heat_file", "gas_file", "load_profile", "load_q_profile", "heat_profile", "islanded")
_READY_MADE: dict[str, Callable[[], Net]] = {
    "district_heating": networks.district_heating,
    "island": networks.island,
    "oberrhein": networks.oberrhein,
    "village": networks.village,
    "village_with_gas": partial(networks.village, gas=True),
}
_PANDAPOWER = "pandapower:"


def read_net(section: Table, source: CaseSource) -> Net:
    check_keys(section, _KEYS)
    file, ready_made = text_of(section, "file"), text_of(section, "ready_made")
    if file and ready_made:
        raise InputError("give file or ready_made, not both", keys=["file"])
    with about("file" if file else "ready_made"):
        net = (
            _from_json(file, source, "pandapowerNet", "MultiNet", "pandapipesNet")
            if file
            else copy.deepcopy(_ready_made(ready_made))
        )
    pipes = {}
    for carrier in ("heat", "gas"):
        if name := text_of(section, f"{carrier}_file"):
            with about(f"{carrier}_file"):
                pipes[carrier] = _from_json(name, source, "pandapipesNet")
    if not (file or ready_made) and any(ONE_BUS in member for member in pipes.values()):
        net = None  # they bring their own bus, with its assets
    return _with_pipes(net, pipes) if pipes else net


@lru_cache(maxsize=2)  # a copy for each case is much quicker than a new net
def _ready_made(name: str | None) -> Net:
    if name is None:
        return one_bus_net()
    if name in _READY_MADE:
        return _READY_MADE[name]()
    import pandapower.networks as pn

    theirs = {
        _PANDAPOWER + label: function
        for label, function in vars(pn).items()
        if callable(function) and function.__module__.startswith("pandapower.networks.")
    }
    if name not in theirs:
        raise unknown("ready_made net", name, [*_READY_MADE, *theirs])
    try:
        return power_net(theirs[name]())
    except TypeError:
        raise InputError(f"ready_made: {name} needs arguments; save the net with to_json instead") from None


def _from_json(name: str, source: CaseSource, *classes: str) -> Net:
    path = source.file(name)
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"the file {path} is larger than {MAX_FILE_BYTES / 1e6:g} MB")
    try:
        content = path.read_bytes()
        text = content.decode(json.detect_encoding(content))
        stored = json.loads(text)
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"the file {path} is not a net saved with to_json: {error}") from None
    found = stored.get("_class") if isinstance(stored, dict) else None
    if found not in classes:
        raise InputError(f"the file {path} holds {f'a {found}' if found else 'no net'}, not a {classes[0]}")
    try:
        if found == "pandapowerNet":
            return pp.from_json_string(text, convert=True)
        import pandapipes

        return pandapipes.from_json_string(text, convert=found == "pandapipesNet")
    except Exception as error:  # the readers raise whatever the damaged part does
        raise InputError(f"the file {path} cannot be loaded: {type(error).__name__}: {error}") from None


def _with_pipes(net: Net, pipes: dict[str, Net]) -> Net:
    from pandapipes.multinet.create_multinet import add_nets_to_multinet, create_empty_multinet

    if not is_multinet(net):
        name = "power" if not is_pipe_net(net) else "gas" if pipe_nets(net, gas=True) else "heat"
        first, net = net, create_empty_multinet()
        add_nets_to_multinet(net, **{} if first is None else {name: first})
    if twice := sorted(pipes.keys() & net["nets"].keys()):
        raise InputError(f"{twice[0]}_file: the multinet has a {twice[0]} net already", keys=[f"{twice[0]}_file"])
    add_nets_to_multinet(net, **pipes)
    return net


def assign_profiles(net: Net, section: Table) -> None:
    """To the net's own loads and consumers; those that are assets name their profile themselves."""
    if "load_q_profile" in section and "load_profile" not in section:
        raise InputError("load_q_profile needs a load_profile", keys=["load_q_profile"])
    for table, keys in (("load", ("load_profile", "load_q_profile")), ("heat_consumer", ("heat_profile",))):
        if keys[0] in section:
            rows = [row for member in members(net) if table in member for row in _plain_rows(member[table])]
            if not rows:
                raise InputError(f"{keys[0]} is for the net's own {table} table, which is empty", keys=[keys[0]])
            assign_profile(net, table, rows, *(_profile(net, section, key) for key in keys if key in section))


def write_limits(net: Net, entries: list[Table]) -> None:
    for entry in entries:
        check_keys(entry, ("min_vm_pu", "max_vm_pu", "max_loading_percent", "vn_kv"))
        set_limits(net, **entry)


def own_generators(net: Net) -> list[int]:
    return _plain_rows(power_net(net).sgen)


def _profile(net: Net, section: Table, key: str) -> str:
    name = str(text_of(section, key))
    try:
        return profile_name(net, name)
    except InputError as error:
        raise error.under(key, key) from None


def _plain_rows(table: pd.DataFrame) -> list[int]:
    return list(table.index[table[KIND_COLUMN].fillna("") == ""] if KIND_COLUMN in table else table.index)


def index_of(net: Net, key: str, name: str) -> int:
    """The bus or junction of this name, for the parameter `key`."""
    if key.endswith("bus"):
        what, tables = "bus", [power_net(net).bus]
    else:
        gas = key.startswith("gas")
        what = "gas junction" if gas else "heat junction"
        tables = [m["junction"] for m in members(net) if "junction" in m and bool(m["fluid"].is_gas) == gas]
    names = [(str(label), index) for table in tables for index, label in table["name"].dropna().items()]
    found = [index for label, index in names if label.strip() == name.strip()]
    if not found:
        raise unknown(what, name, [label for label, _ in names])
    if len(found) > 1:
        raise InputError(f"{name!r} names {what} {found[0]} and {what} {found[1]}; give the index")
    return int(found[0])


def to_json(net: Net) -> str:
    if isinstance(net, pp.pandapowerNet):
        return str(pp.to_json(net))
    import pandapipes

    return str(pandapipes.to_json(net))
