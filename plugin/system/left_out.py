"""Name the controllers that a way of running a system does not follow."""

from pandahybrid.elements.nets import is_multinet
from pandahybrid.elements.piped import pipe_net
from pandahybrid.system.drivers import described, is_dispatcher
from pandahybrid.system.system import System


def _of_other_nets(system: System) -> list[str]:
    """A multinet's members but for its power net and its heat net, whose controllers are read."""
    found = []
    for name, member in system.net["nets"].items() if is_multinet(system.net) else ():
        if member is not system.power and member is not pipe_net(system.net):
            controllers = member.controller.object[member.controller.in_service.astype(bool)]
            found += [f"{described(each)} of the net {name!r}" for each in controllers if not is_dispatcher(each)]
    return found


def left_out_notes(system: System, with_power_flow: bool) -> list[str]:
    """For any path but the stock solvers'. What the compiled power flow freezes is named by those who run it."""
    names, where = _of_other_nets(system), "outside pandapipes' own time series"
    if not with_power_flow:
        names, where = [*system.frozen, *map(described, system.drivers.tap_controllers), *names], "on one bus"
    return [f"Left out {where}: {', '.join(names)}."] if names else []
