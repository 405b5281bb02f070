"""What the net's wiring means for a study: what is supplied when, and what the fast power flow must freeze."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower.powerflow import LoadflowNotConverged

from pandahybrid.elements.assets import Asset
from pandahybrid.elements.nets import Net, rows_of
from pandahybrid.elements.roles import Role
from pandahybrid.errors import InputError
from pandahybrid.system.drivers import TABLES, Key, Series, is_wiring, states_of
from pandahybrid.system.factoring import FactoredNet
from pandahybrid.system.net_model import NetModel
from pandahybrid.system.network import Cells, held_voltages_pu, solved_copy

ZIP_COLUMNS = ("const_z_p_percent", "const_i_p_percent", "const_z_q_percent", "const_i_q_percent")
_UNSUPPORTED = ("svc", "ssc", "tcsc", "vsc", "b2b_vsc", "vsc_stacked", "vsc_bipolar", "dcline", "line_dc")
_PASSIVE = ("shunt", "ward", "xward", "motor", "asymmetric_load", "asymmetric_sgen")


class Wired(NamedTuple):
    """The net in one state of its switches."""

    cells: Cells  # that make this state
    supplied: set[int]
    constant_mva: complex  # injected by what has no profile and is neither shed nor curtailed
    model: NetModel | None = None


@dataclass(frozen=True)
class Topology:
    wirings: list[Wired]
    of_step: np.ndarray | None = None  # None if there is one
    vm_pu: float = 1.0  # that inverters see where no power flow is solved

    @cached_property
    def models(self) -> list[NetModel]:
        """By wiring; none if all buses are one."""
        return [wired.model for wired in self.wirings if wired.model]

    @property
    def has_branches(self) -> bool:
        return bool(self.models)

    @cached_property
    def supplied(self) -> set[int]:
        """At any time."""
        return set().union(*(wired.supplied for wired in self.wirings))

    @cached_property
    def factored(self) -> FactoredNet:
        return FactoredNet(self.models[0])

    @property
    def constant_mva(self) -> np.ndarray:
        """By step, or one for all."""
        return np.array([wired.constant_mva for wired in self.wirings])[0 if self.of_step is None else self.of_step]

    def passive_mw(self, bus: int) -> float:
        """What motors, wards, shunts and asymmetric elements draw at this bus, at its nominal voltage."""
        for model in self.models:
            if (row := model.gauge.bus_rows.get(bus)) is not None:
                return float(model.shunt_mw[row] - model.injected_mva[row].real)
        return -self.wirings[0].constant_mva.real

    def presence(self, bus: int) -> Series | None:
        """1 at the steps in which the bus is supplied; None if it always is."""
        if self.of_step is None or all(live := tuple(bus in wired.supplied for wired in self.wirings)):
            return None
        return Series(("supplied", live), np.array(live, float)[self.of_step])


def _in_service(net: Net, table: str) -> np.ndarray:
    """For each row."""
    return net[table].in_service.to_numpy(bool) if len(net.get(table, ())) else np.zeros(0, bool)


def _slack_count(net: Net) -> int:
    return int(net.gen.slack.to_numpy(bool)[_in_service(net, "gen")].sum())


def reference_count(net: Net) -> int:
    return int(_in_service(net, "ext_grid").sum()) + _slack_count(net)


def check_supported(net: Net, assets: list[Asset]) -> None:
    for table in _UNSUPPORTED:
        if _in_service(net, table).any():
            raise InputError(f"the net has a {table} in service, which is not supported")
    if not reference_count(net):
        raise InputError("the net has no ext_grid in service; an island needs one too, as its voltage reference")
    if net.get("user_pf_options", {}).get("distributed_slack"):
        for table, rows in (("gen", net.gen[~net.gen.slack.astype(bool)]), ("xward", net.xward)):
            if len(weighted := rows.index[(rows.slack_weight > 0) & rows.in_service]):
                raise InputError(f"{table} {weighted[0]} shares a distributed slack, which is not supported")


def check_dependent_loads(net: Net, assets: list[Asset], topology: Topology) -> None:
    dispatched = [asset.index for asset in assets if asset.table == "load" and asset.role is not Role.DEMAND]
    for model in topology.models:
        rows = model.gauge.bus_rows  # a closed switch makes two buses one
        shared = set(rows.index[rows.isin(model.dependent)]) if len(model.dependent) else set()
        for table in ("sgen", "storage", "load") if shared else ():
            for index, bus in net[table].bus.loc[dispatched if table == "load" else _in_service(net, table)].items():
                if bus in shared:
                    raise InputError(
                        f"{table} {index} shares bus {bus} with a voltage-dependent load, which is not supported: "
                        "pandapower would scale it with the voltage too. Move it behind a short line."
                    )


def frozen_options(net: Net) -> list[str]:
    """The power-flow options that only pandapower follows."""
    options = net.get("user_pf_options", {})
    parts = [f"the power flow option {name}" for name in ("tdpf", "distributed_slack") if options.get(name)]
    if options.get("enforce_q_lims") == 2 and len(net.gen):
        parts.append("the power flow option enforce_q_lims=2")
    curves = net.gen.get("reactive_capability_curve")
    if options.get("enforce_q_lims") and curves is not None and curves.eq(True).any():
        parts.append("the generators' reactive capability curves")
    return parts


def solve(net: Net, cells: Cells, converge: bool = True) -> Net:
    """A power flow with these cells changed, in which nothing else injects."""
    idle = {(table, "scaling"): pd.Series(1.0, net[table].index) for table in TABLES}
    for table in TABLES:
        idle |= {(table, name): pd.Series(0.0, net[table].index) for name in ("p_mw", "q_mvar") if name in net[table]}
    idle |= {("load", column): net.load[column].astype(float).fillna(0.0) for column in ZIP_COLUMNS}
    merged = {key: cells[key].combine_first(rest) if key in cells else rest for key, rest in idle.items()}
    return solved_copy(net, cells | merged, converge)


def _impossible_branch(net: Net) -> str | None:
    """The first line or transformer with an empty value, an unknown bus, or no impedance."""
    needed = {
        "line": (("length_km", "x_ohm_per_km"), ("r_ohm_per_km", "c_nf_per_km"), ("from_bus", "to_bus")),
        "trafo": (("sn_mva", "vk_percent", "vn_hv_kv", "vn_lv_kv"), ("vkr_percent", "pfe_kw"), ("hv_bus", "lv_bus")),
    }
    for table, (not_zero, numbers, buses) in needed.items():
        for index, row in rows_of(net[table]):
            for column in (*not_zero, *numbers, *buses):
                value = row[column]
                absent = value not in net.bus.index if column in buses else pd.isna(value)
                if absent or (column in not_zero and value == 0):
                    return f"{table} {index} has {column} = {value}"
    return None


def read_topology(net: Net, controlled: Mapping[Key, Series]) -> Topology:
    """From a power flow with no load for each wiring."""
    held_pu = held_voltages_pu(net).tolist()
    # pandapower averages the shares of a bus's loads that are in service.
    has_shares = bool(np.nan_to_num([net.load[column].to_numpy(float) for column in ZIP_COLUMNS]).any())
    keys = [
        key for key in controlled if is_wiring(key[0], key[2]) or (has_shares and key[::2] == ("load", "in_service"))
    ]
    if not keys and len(net.bus) == 1 and not any(_in_service(net, table).any() for table in _PASSIVE):
        return Topology([Wired({}, set(net.bus.index[net.bus.in_service]), 0j)], vm_pu=held_pu[0])
    states, of_step = states_of([controlled[key] for key in keys]) if keys else (np.zeros((1, 0)), None)
    solved = [(cells, _without_load(net, cells)) for cells in (_cells_of(keys, state) for state in states)]
    models = [NetModel(flow) for _, flow in solved]
    has_branches, wirings = any(len(model.free) for model in models), []
    for (cells, flow), model in zip(solved, models, strict=True):
        drawn_mva = sum(
            complex(flow[table].p_mw.sum(), flow[table].q_mvar.sum()) for table in ("res_ext_grid", "res_gen")
        )
        constant_mva = complex(model.injected_mva.sum()) if has_branches else -drawn_mva
        wirings.append(Wired(cells, set(model.gauge.bus_rows.index), constant_mva, model if has_branches else None))
    return Topology(wirings, of_step if len(wirings) > 1 else None, 1.0 if has_branches else held_pu[0])


def _cells_of(keys: list[Key], state: np.ndarray) -> Cells:
    values: dict[tuple[str, str], dict[int, float]] = {}
    for (table, index, variable), value in zip(keys, state, strict=True):
        values.setdefault((table, variable), {})[index] = value
    return {column: pd.Series(by_row) for column, by_row in values.items()}


def _without_load(net: Net, cells: Cells) -> Net:
    # Idle generators may leave a net with no solution. Only its matrices are needed here.
    has_generators = _in_service(net, "gen").sum() > _slack_count(net) or _in_service(net, "xward").any()
    try:
        return solve(net, cells, converge=not has_generators)
    except (LoadflowNotConverged, ArithmeticError, ValueError, IndexError, UserWarning) as error:
        cause = _impossible_branch(net) or f"{error}; try pandapower's diagnostic"
        state = "".join(f", {table}.{column} = {values.to_dict()}" for (table, column), values in cells.items())
        raise InputError(f"pandapower finds no power flow for the net even without load{state}: {cause}") from error
