"""A controller class for each built-in rule. `Frugal(net, ...)` is `Dispatch(net, "frugal", ...)`.

Editors and mypy read `named.pyi`.
"""

import inspect
from typing import Any

from pandahybrid.controllers.dispatch import Dispatch
from pandahybrid.controllers.machinery.catalogue import HEAT_RULES, find_rule
from pandahybrid.elements.nets import Net
from pandahybrid.elements.parameters import Form, Parameter
from pandahybrid.elements.settings import DISPATCH, FORESIGHT
from pandahybrid.elements.signatures import NET, argument, describe, keyword, show_as
from pandahybrid.scheduling.nets.options import OPTIONS

_DOCS = {
    "load_following": "Strategy A: generators cover only what renewables and storage cannot.",
    "cycle_charging": "Strategy B: a started generator charges the storage to `setpoint_percent`.",
    "cycle_charging_renewable_stop": "Strategy C: as B, but it stops once renewables cover the load.",
    "full_power": "A generator that has to run does so at its rating.",
    "frugal": "The storage serves only net loads below `threshold_percent` of the generators' rating.",
    "grid_first": "The grid first, and the storage as the backup.",
    "self_consumption": "The storage first, and the grid for the rest.",
    "peak_shaving": "The storage holds the import at `threshold_mw`.",
    "voltage_support": "Storage and inverters hold the voltage between `low_vm_pu` and `high_vm_pu`.",
    "look_ahead": "What is cheapest over the coming `horizon_hours`, as the `forecast` has them.",
    "optimal": "The least-cost schedule with perfect foresight, solved for each design. See `pandahybrid.schedule`.",
}
_HEAT_RULE = Parameter(
    "heat_rule",
    "A built-in name or a function. Its own parameters, such as `battery_first`, are further keywords",
    "heat_led",
    form=Form.WORD,
    choices=tuple(HEAT_RULES),
)
_CONTROLLER = (
    Parameter("in_service", "Whether the controller runs", True, form=Form.FLAG),
    Parameter("order", "Its place among pandapower's controllers of the same level", 0),
    Parameter("level", "Its level among pandapower's controllers", 0, form=Form.NUMBER | Form.LIST),
)


def _controller(rule_name: str, doc: str) -> type[Dispatch]:
    def __init__(self: Any, net: Net, **options: Any) -> None:
        super(cls, self).__init__(net, self.rule_name, **options)

    about, form = "Of the rule: a number, or the name of a profile", Form.NUMBER | Form.PROFILE
    defaults = find_rule(rule_name).defaults
    own = [Parameter(name, about, default, required=default is None, form=form) for name, default in defaults.items()]
    own += OPTIONS.values() if rule_name == "optimal" else ()
    own += FORESIGHT.values() if find_rule(rule_name).looks_ahead else ()
    declared = [*own, _HEAT_RULE, *DISPATCH.values(), *_CONTROLLER]
    rest = keyword("heat_parameters", "float | str").replace(kind=inspect.Parameter.VAR_KEYWORD)
    show_as(__init__, [inspect.Parameter("self", NET.kind), NET, *map(argument, declared), rest], "None")
    name = rule_name.title().replace("_", "")
    __init__.__qualname__ = f"{name}.__init__"
    members = {"__init__": __init__, "__doc__": f"{doc}\n\n{describe(declared)}", "rule_name": rule_name}
    cls = type(name, (Dispatch,), members)
    return cls


# Saved nets name these classes by this module. Jedi would prefer a `class` statement's docs to the stub's.
globals().update({cls.__name__: cls for cls in map(_controller, _DOCS, _DOCS.values())})
