"""Write reference.md from the declarations in the code: `python docs/make_reference.py`."""

import inspect
from collections.abc import Iterable
from pathlib import Path

from pandahybrid import controllers, gym
from pandahybrid.controllers.machinery.catalogue import HEAT_RULES, RULES, UNIT_RULES
from pandahybrid.elements import groups, settings
from pandahybrid.elements.inverters import INVERTER
from pandahybrid.elements.kinds import KINDS
from pandahybrid.elements.parameters import Form, Parameter
from pandahybrid.engine.field_help import field_docs
from pandahybrid.kpis.catalogue import GROUPS, KPIS

PAGE = Path(__file__).with_name("reference.md")
SHARED = {
    "Every asset": groups.COMMON,
    "Inverter curves": INVERTER[1:],
    "Weather": groups.WEATHER,
    "Fuel": groups.FUEL,
    "Running": groups.RUNNING,
    "Junctions": groups.JUNCTIONS,
}
SEEN_AND_SET = "Step", "Setpoints", "HeatStep", "HeatSetpoints", "UnitStep", "UnitSetpoints"
INTRODUCTION = """# Reference

Every parameter of every asset, setting and built-in rule, and every KPI. Parameters are the arguments of the
`create_*` functions, the keys of a [study file](studies.md), and the second half of a design variable
`"<name>.<parameter>"`. A `create_*` function takes the net and the required parameters first, in this order, and
also `name` and `in_service`. [The model](model.md) has the equations.

<!-- Written by make_reference.py. Edit the declarations in plugin/elements or plugin/kpis, and run it again. -->"""


def table(parameters: Iterable[Parameter]) -> str:
    rows = ["| Parameter | Meaning | Default | Takes |", "|---|---|---|---|"]
    for parameter in parameters:
        default = f"{parameter.default:.4g}" if isinstance(parameter.default, float) else parameter.default
        default = "**required**" if parameter.required else "" if default is None else default
        takes = parameter.expected
        if Form.NUMBER in parameter.form:
            takes = takes.replace("a number", f"{'whole, ' * parameter.whole}{parameter.range or 'any number'}", 1)
        rows.append(f"| `{parameter.name}` | {parameter.doc} | {default} | {takes} |")
    return "\n".join(rows)


def kind_section(name: str) -> str:
    own = list(KINDS[name].parameters.values())
    shared = [title for title, group in SHARED.items() if all(parameter in own for parameter in group)]
    listed = [parameter for parameter in own if not any(parameter in SHARED[title] for title in shared)]
    links = ", ".join(f"[{title.lower()}](#{title.lower().replace(' ', '-')})" for title in shared)
    return f"### `create_{name}`\n\n{KINDS[name].doc} It also has the parameters of: {links}.\n\n{table(listed)}"


def rule_table(rules: dict) -> str:
    rows = ["| Rule | Does | Parameters |", "|---|---|---|"]
    for name, rule in rules.items():
        arguments = list(inspect.signature(rule).parameters.values())[1:]
        shown = (f"`{a.name}`" + (" (required)" if a.default is a.empty else f" = {a.default:g}") for a in arguments)
        rows.append(f"| `{name}` | {' '.join(inspect.getdoc(rule).split())} | {', '.join(shown)} |")
    return "\n".join(rows)


def fields_section(cls: type) -> str:
    rows = (f"| `{name}` | {doc} |" for name, doc in field_docs(cls).items())
    return "\n".join(
        [f"### `{cls.__name__}`\n\n{inspect.getdoc(cls).splitlines()[0]}\n", "| Field | |", "|---|---|", *rows]
    )


def kpi_table(group: str) -> str:
    rows = ["| KPI | Meaning | Better |", "|---|---|---|"]
    for kpi in (kpi for kpi in KPIS.values() if kpi.group == group):
        meaning = f"{kpi.label}{', as a share' if kpi.is_share else ''}. {kpi.doc}"
        rows.append(f"| `{kpi.name}` | {meaning} | {'more' if kpi.more_is_better else 'less'} |")
    return "\n".join(rows)


def page() -> str:
    sections = [
        INTRODUCTION,
        "## Assets",
        *map(kind_section, KINDS),
        "## Shared parameters",
        *(f"### {title}\n\n{table(group)}" for title, group in SHARED.items()),
        f"## `set_inverter_control`\n\nAfter the net, the rows of `net.sgen` and a `name`.\n\n{table(INVERTER)}",
        f"## `set_economics`\n\n{table(settings.ECONOMICS.values())}",
        f"## `set_heat_network`\n\n{table(settings.HEAT_NETWORK.values())}",
        f"## `Dispatch`\n\n{table(settings.DISPATCH.values())}",
        "### Electric rules\n\nEach has a controller class too, such as `LoadFollowing`. The rule `optimal` is "
        f"under [Scheduling](scheduling.md).\n\n{rule_table(RULES)}",
        f"### Heat rules\n\nGiven as `heat_rule`; by default `heat_led`.\n\n{rule_table(HEAT_RULES)}",
        f"### Unit rules\n\nGiven as `unit_rules`, for batteries.\n\n{rule_table(UNIT_RULES)}",
        "## What rules see and set",
        *(fields_section(getattr(controllers, name)) for name in SEEN_AND_SET),
        fields_section(gym.Scene),
        "## Conditions\n\nAs `conditions.<parameter>`, in a sweep or a single simulation.\n\n"
        + table(settings.CONDITIONS.values()),
        "## KPIs\n\nPer year where that applies, and only where the system has the parts. Each is a column of "
        "`designs`, and can be a limit or an objective. `failed_step` is the first step that did not converge, or −1.",
        *(f"### {group} figures\n\n{kpi_table(group)}" for group in GROUPS),
    ]
    return "\n\n".join(sections) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
