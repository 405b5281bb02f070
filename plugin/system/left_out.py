"""Name the controllers that a way of running a system does not follow."""

from pandahybrid.elements.nets import is_multinet
from pandahybrid.elements.piped import pipe_net
from pandahybrid.system.drivers import described, unread_controllers
from pandahybrid.system.system import System
from pandahybrid.system.unit_rules import OF_THE_BUS, senses_network


def _of_other_nets(system: System) -> list[str]:
    """But for the power net and the heat net, which name theirs as frozen."""
    found = []
    for name, member in (system.net["nets"] if is_multinet(system.net) else {"gas": system.net}).items():
        if member is not system.power and member is not pipe_net(system.net):
            controllers = unread_controllers(member, system.gas is not None and member is system.gas.net)
            found += [f"{described(each)} of the net {name!r}" for each in controllers]
    return found


def unseen_notes(system: System) -> list[str]:
    """For the stock solvers' path, on which the dispatch learns of other controllers from the power flow."""
    is_metered = any(rule.names(field) for rule in system.dispatch.unit_rules.values() for field in OF_THE_BUS)
    if system.topology.has_branches and system.foreign and is_metered:
        return [f"The load and generation that units see at their bus leave out: {', '.join(system.foreign)}."]
    if system.topology.has_branches or not system.foreign:
        return []
    return [f"The power net has no branches, so what these do to it is left out: {', '.join(system.foreign)}."]


def left_out_notes(system: System, with_power_flow: bool) -> list[str]:
    """For any path but the stock solvers'. What the compiled power flow freezes is named by those who run it."""
    names, where = _of_other_nets(system), "outside pandapipes' own time series"
    if not with_power_flow:
        names, where = [*system.frozen, *map(described, system.drivers.tap_controllers), *names], "on one bus"
        if system.topology.has_branches and senses_network(system.dispatch.rules):
            names.append("the voltages and flows that the units' rules go by")
    return [f"Left out {where}: {', '.join(names)}."] if names else []
