"""Fail if the installed package breaks the released API, which `tests/released/api.txt` holds.

That file stands in for the released commit, which a shallow clone lacks. Both sides are outlines of what a user
can import, in which modules are nested classes, so inner modules move freely and made functions count like written
ones. `--print` gives today's outline, for the next release.
"""

import ast
import importlib
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe

RELEASED = Path(__file__).parents[1] / "tests" / "released" / "api.txt"
PUBLIC = ("", ".controllers", ".gym", ".networks", ".plots", ".reliability", ".scheduling", ".sizing", ".study")
# Beside those: what the docs and saved nets name.
NAMED = {
    ".bounds": "MAX_DESIGNS MAX_FILE_BYTES MAX_STEPS",
    ".cli": "main",
    ".controllers.dispatch": "Dispatch",
    ".controllers.named": "CycleCharging CycleChargingRenewableStop Frugal FullPower GridFirst LoadFollowing Optimal "
    "PeakShaving SelfConsumption VoltageSupport",
    ".controllers.replay": "Replay",
    ".networks.rts": "rts_load rts_units",
    ".profiles": "align_profiles read_profiles",
    ".report": "render write_report",
}
# Users get these and never make them, so their constructors may change.
RESULTS = {"Adequacy", "Case", "Comparison", "Explanation", "Front", "HubSchedule", "OptimalSchedule", "Regret"}
RESULTS |= {"RuleComparison", "Simulation", "Sizing", "Sweep"}
# These take the parameters of a user's rule, and so do not stand in for a keyword that has gone.
OPEN_ENDED = ("heat_parameters", "parameters")
ANY_DEFAULT = "..."


class Source(str):
    """Text that a signature prints without quotes."""

    def __repr__(self) -> str:
        return str(self)


def function_outline(name: str, function: Any) -> str:
    arguments = []
    for argument in inspect.signature(function).parameters.values():
        if argument.kind is argument.VAR_KEYWORD and argument.name in OPEN_ENDED:
            continue
        if argument.default is not argument.empty and "<" in repr(argument.default):  # an object, by its address
            argument = argument.replace(default=Source(ANY_DEFAULT))
        arguments.append(argument.replace(annotation=argument.empty))
    return f"def {name}{inspect.Signature(arguments)}: ..."


def attributes_of(cls: type) -> set[str]:
    """Those of the class, its fields, and those that its methods set."""
    names = {*vars(cls), *inspect.get_annotations(cls)}
    try:
        source = textwrap.dedent(inspect.getsource(cls))
    except OSError:  # it was made, and not written
        return names
    stores = (node for node in ast.walk(ast.parse(source)) if isinstance(getattr(node, "ctx", None), ast.Store))
    return names | {node.attr for node in stores if re.fullmatch(r"self\.\w+", ast.unparse(node))}


def class_outline(cls: type, public: list[type]) -> Iterator[str]:
    for base in cls.__mro__[1:-1]:
        if base in public or not base.__module__.startswith("pandahybrid"):
            yield f"is_a_{base.__name__} = ..."
    if cls.__name__ not in RESULTS and not issubclass(cls, Exception):
        yield function_outline("__call__", cls)
    # What a public base has is listed there.
    inherited = {name for base in cls.__mro__[1:] if base in public for name in attributes_of(base)}
    own = {name for base in cls.__mro__ if base.__module__.startswith("pandahybrid") for name in attributes_of(base)}
    for name in sorted(name for name in own - inherited if not name.startswith("_")):
        member = getattr(cls, name, None)
        is_method = inspect.isfunction(member) or inspect.ismethod(member)
        yield function_outline(name, member) if is_method else f"{name} = ..."


def surface() -> dict[str, dict[str, Any]]:
    found = {}
    for part in (*PUBLIC, *NAMED):
        module = importlib.import_module(f"pandahybrid{part}")
        names = NAMED[part].split() if part in NAMED else module.__all__
        found[module.__name__] = {name: getattr(module, name) for name in sorted(names) if hasattr(module, name)}
    return found


def outline() -> str:
    modules, lines = surface(), []
    public = [value for members in modules.values() for value in members.values() if isinstance(value, type)]
    for module, members in sorted(modules.items()):
        indent = "    " * module.count(".")
        lines.append(f"{indent}class {module.rpartition('.')[2]}:")
        body = ["pass"]
        for name, value in members.items():
            if isinstance(value, type):
                body += [f"class {name}:", *(f"    {line}" for line in [*class_outline(value, public)] or ["pass"])]
            elif callable(value):
                body.append(function_outline(name, value))
            elif inspect.ismodule(value):
                body.append(f"has_{name} = ...")
            else:
                body.append(f"{name} = ...")
        lines += [f"{indent}    {line}" for line in body[1:] or body]
    return "\n".join(lines) + "\n"


def breakages(released: str, today: str) -> list[str]:
    old, new = (
        griffe.visit("api", RELEASED, code, modules_collection=griffe.ModulesCollection()) for code in (released, today)
    )
    return [
        f"{found.obj.path.removeprefix('api.')}: {found.kind.value}"
        + "".join(f" [{value}]" for value in (found.old_value, found.new_value) if isinstance(value, griffe.Parameter))
        for found in griffe.find_breaking_changes(old, new)
        if found.kind is not griffe.BreakageKind.PARAMETER_CHANGED_DEFAULT
        or str(found.old_value.default) != ANY_DEFAULT
    ]


if __name__ == "__main__":
    if sys.argv[1:] == ["--print"]:
        print(outline(), end="")
    elif broken := breakages(RELEASED.read_text(encoding="utf-8"), outline()):
        raise SystemExit("\n".join(["The released API is broken:", *broken]))
    else:
        print("The released API is whole.")
