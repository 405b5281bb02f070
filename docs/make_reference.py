"""Write reference.md from the declarations and docstrings in the code: `python docs/make_reference.py`."""

import importlib
import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path

import pandahybrid as ph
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
PACKAGES = "", ".controllers", ".gym", ".networks", ".plots", ".reliability", ".scheduling", ".sizing", ".study"
# Calls return these, so their constructors are of no use to a reader.
RESULTS = {
    *("Adequacy", "Case", "Comparison", "Explanation", "Front", "HostingCapacity", "HubSchedule", "OptimalSchedule"),
    *("Regret", "RuleComparison", "Simulation", "Sizing", "Sweep"),
}
SETTERS = {
    "set_inverter_control": INVERTER,
    "set_economics": settings.ECONOMICS.values(),
    "set_heat_network": settings.HEAT_NETWORK.values(),
}
NAMED = [name for name in controllers.__all__ if getattr(controllers, name).__module__.endswith(".named")]
INTERNAL_MEMBERS = {"at", "count", "under", "for_replay"}
CONTROLLER_MEMBERS = {"timeseries", "restore_init_state", "report"}  # pandapower calls the others
INTRODUCTION = """# Reference

Every public function and class, every parameter, and every key figure (KPI). [The model](model.md) has the equations.

| Part | Holds |
|---|---|
| [Assets](#assets), [shared parameters](#shared-parameters) | The `create_*` functions |
| [Settings](#settings) | Inverter control, economics, the heat net, and conditions |
| [Dispatch](#dispatch) | The controller, the built-in rules, and [what rules see and set](#what-rules-see-and-set) |
| [KPIs](#kpis) | The figures of a result |
| [Functions and classes](#functions-and-classes) | All other names, by module |

A parameter has one name everywhere: as an argument, as a key of a [study file](studies.md), and as the second half of
a design variable `"<name>.<parameter>"`.

<!-- Written by make_reference.py. Edit the declarations and docstrings in the code, and run it again. -->"""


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
        meaning = f"{kpi.label}{', from 0 to 1' if kpi.is_share else ''}. {kpi.doc}"
        rows.append(f"| `{kpi.name}` | {meaning} | {'more' if kpi.more_is_better else 'less'} |")
    return "\n".join(rows)


def signature(name: str, function: object) -> str:
    """Without annotations, whose aliases are private names."""
    whole = inspect.signature(function)
    bare = [own.replace(annotation=own.empty) for own in whole.parameters.values() if own.name != "self"]
    text = str(whole.replace(parameters=bare, return_annotation=whole.empty))
    return name + re.sub(r"<function .*? at 0x\w+>|<factory>", "...", text).replace("'", '"')


def markdown(doc: str) -> str:
    """A docstring, with its lists of arguments or attributes as tables."""
    doc = re.sub(r"^Raises\n-+\n(\w+)\n +", r"Raises `\1`. ", doc.replace("``", "`"), flags=re.MULTILINE)
    doc = re.sub(r"^Returns\n-+\n", "**Returns.** ", doc, flags=re.MULTILINE)
    doc = re.sub(r"^\w+\n-{4,}\n", "", doc, flags=re.MULTILINE)
    doc = re.sub(r"^>>> .*?(?=\n\n|\Z)", r"```pycon\n\g<0>\n```", doc, flags=re.MULTILINE | re.DOTALL)
    entry = r"^(\*{0,2}\w+(?:, \w+)*)\n((?:    .*(?:\n|\Z))+)"

    def as_table(entries: re.Match[str]) -> str:
        rows = [
            f"| `{names.replace(', ', '`, `')}` | {' '.join(text.split())} |\n"
            for names, text in re.findall(entry, entries[0], re.MULTILINE)
        ]
        return "".join(["| Name | Meaning |\n|---|---|\n", *rows])

    doc = re.sub(r'(?<!`)"<name>[^"]*"', r"`\g<0>`", doc)  # or Markdown takes it for a tag
    return re.sub(f"(?:{entry})+", as_table, doc, flags=re.MULTILINE).strip()


def one_cell(doc: str) -> str:
    doc = re.sub(r"^\w+\n-{4,}\n", "", doc.replace("``", "`"), flags=re.MULTILINE)
    return " ".join(re.sub(r"^(\w+(?:, \w+)*)\n    ", r"`\1`: ", doc, flags=re.MULTILINE).split())


def members(cls: type) -> Iterator[str]:
    is_controller = issubclass(cls, controllers.Dispatch)
    for name, member in vars(cls).items():
        if name.startswith("_") or name in INTERNAL_MEMBERS or (is_controller and name not in CONTROLLER_MEMBERS):
            continue
        is_method = inspect.isfunction(member) or isinstance(member, classmethod)
        if is_method or isinstance(member, property | cached_property):
            shown = signature(name, getattr(cls, name)) if is_method else name
            doc = inspect.getdoc(getattr(cls, name)) or ""
            yield f"| `{shown}` | {one_cell(doc)} |"


def described(name: str, thing: object) -> str:
    is_made = name in RESULTS or (inspect.isclass(thing) and issubclass(thing, Exception))
    call = (
        [] if is_made else [f"```python\n{textwrap.fill(signature(name, thing), 110, subsequent_indent='    ')}\n```"]
    )
    rows = list(members(thing)) if inspect.isclass(thing) else []
    listed = ["\n".join(["| Member | Meaning |", "|---|---|", *rows])] if rows else []
    return "\n\n".join([*call, markdown(inspect.getdoc(thing)), *listed])


def controller_table() -> str:
    rows = ["| Class | Rule | Own arguments |", "|---|---|---|"]
    common = inspect.signature(controllers.LoadFollowing).parameters
    for name in NAMED:
        own = [a for a in inspect.signature(getattr(controllers, name)).parameters.values() if a.name not in common]
        rule = getattr(controllers, name).rule_name
        rows.append(f"| `{name}` | `{rule}` | {', '.join(f'`{argument.name}`' for argument in own)} |")
    return "\n".join(rows)


def package_sections() -> Iterator[str]:
    """Each public name that the tables above leave out, under the first module that exports it."""
    above = {*(f"create_{name}" for name in KINDS), *SETTERS, *NAMED, *SEEN_AND_SET, "Dispatch", "Scene"}
    above |= {*RULES, *HEAT_RULES, *UNIT_RULES}
    seen: list[object] = []
    for package in (importlib.import_module(f"pandahybrid{ending}") for ending in PACKAGES):
        things = {name: getattr(package, name) for name in sorted(package.__all__, key=str.lower) if name not in above}
        things = {name: thing for name, thing in things.items() if not inspect.ismodule(thing)}
        again = ", ".join(f"`{name}`" for name, thing in things.items() if thing in seen)
        yield f"### `{package.__name__}`\n\n{package.__doc__.splitlines()[0]}" + f" It also exports {again}." * bool(
            again
        )
        prefix = "" if package.__name__ == "pandahybrid" else f"{package.__name__.rpartition('.')[2]}."
        yield from (
            f"#### `{prefix}{name}`\n\n{described(name, thing)}" for name, thing in things.items() if thing not in seen
        )
        seen += things.values()


def setter_section(name: str) -> str:
    lead = inspect.getdoc(getattr(ph, name)).split("\n\n")[0]
    before = "`net`, `index` (rows of `net.sgen`) and `name`" if name == "set_inverter_control" else "`net`"
    return f"### `{name}`\n\n{lead} It takes {before}, and these by keyword:\n\n{table(SETTERS[name])}"


def page() -> str:
    sections = [
        INTRODUCTION,
        "## Assets\n\nA `create_*` function takes the net, then its required parameters in the order of its table, and "
        "the others by keyword. Each also takes `name` and `in_service`.",
        *map(kind_section, KINDS),
        "## Shared parameters",
        *(f"### {title}\n\n{table(group)}" for title, group in SHARED.items()),
        "## Settings",
        *map(setter_section, SETTERS),
        "### Conditions\n\nAs `conditions.<parameter>`, in a sweep or a single simulation.\n\n"
        + table(settings.CONDITIONS.values()),
        f"## `Dispatch`\n\n{described('Dispatch', controllers.Dispatch)}\n\n{table(settings.DISPATCH.values())}",
        "### Controller classes\n\nEach is a `Dispatch` with its rule filled in, as in `GridFirst(net)`. "
        f"The rule `optimal` is under [Scheduling](scheduling.md#sizing-around-it).\n\n{controller_table()}",
        f"### Electric rules\n\nGiven as `rule`, by name or as a function.\n\n{rule_table(RULES)}",
        f"### Heat rules\n\nGiven as `heat_rule`; by default `heat_led`.\n\n{rule_table(HEAT_RULES)}",
        f"### Unit rules\n\nGiven as `unit_rules`, for batteries.\n\n{rule_table(UNIT_RULES)}",
        "## What rules see and set",
        *(fields_section(getattr(controllers, name)) for name in SEEN_AND_SET),
        fields_section(gym.Scene),
        "## KPIs\n\nPer year where that applies, and only where the system has the parts. Each is a column of "
        "`designs`, and can be a limit or an objective. `failed_step` is the first step that did not converge, or −1.",
        *(f"### {group} figures\n\n{kpi_table(group)}" for group in GROUPS),
        "## Functions and classes",
        *package_sections(),
    ]
    return "\n\n".join(sections) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
