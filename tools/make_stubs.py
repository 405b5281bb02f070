"""Write the stubs that editors and mypy read: `python tools/make_stubs.py`, with an editable install.

They repeat the signatures and docs that `help` shows, which come from the declarations.
"""

import ast
import inspect
import subprocess
import sys
import textwrap
from pathlib import Path
from typing import Any

from pandahybrid.controllers import Dispatch, named
from pandahybrid.elements import create

ROOT = Path(__file__).parents[1]
TOP = ROOT / "plugin" / "__init__.pyi"
WRITTEN = "# Written by tools/make_stubs.py. Edit the declarations, and run it again.\n"
# By the text that needs them.
IMPORTS = {
    "math.": "import math",
    "Callable[": "from collections.abc import Callable",
    "Iterable[": "from collections.abc import Iterable",
    "Mapping[": "from collections.abc import Mapping",
    "Sequence[": "from collections.abc import Sequence",
    "ClassVar[": "from typing import ClassVar",
    "Literal[": "from typing import Literal",
    "@overload": "from typing import overload",
    "np.": "import numpy as np",
    "pd.": "import pandas as pd",
    "(Dispatch)": "from pandahybrid.controllers.dispatch import Dispatch",
    "HeatSetpoints]": "from pandahybrid.controllers import HeatSetpoints",
    ": Net": "from pandahybrid.elements.nets import Net",
}


class Source(str):
    """Text that a signature prints without quotes."""

    def __repr__(self) -> str:
        return str(self)


def as_source(argument: inspect.Parameter) -> inspect.Parameter:
    if argument.annotation is not argument.empty:
        argument = argument.replace(annotation=Source(argument.annotation))
    if isinstance(argument.default, float):
        argument = argument.replace(default=Source(repr(argument.default).replace("inf", "math.inf")))
    return argument


def header(name: str, signature: inspect.Signature) -> str:
    arguments = [as_source(argument) for argument in signature.parameters.values()]
    return f"def {name}{inspect.Signature(arguments)} -> {signature.return_annotation}:"


def docstring(documented: Any) -> str:
    lines = (
        textwrap.fill(line, 112, subsequent_indent=" " * (len(line) - len(line.lstrip())))
        for line in inspect.getdoc(documented).splitlines()
    )
    return textwrap.indent('"""' + "\n".join(lines) + '\n"""', "    ")


def function_stub(name: str, function: Any) -> str:
    return f"{header(name, inspect.signature(function))}\n{docstring(function)}"


def class_stub(name: str, cls: Any) -> str:
    """Only a call that names a heat rule may have further keywords, so in any other a misspelt one is flagged."""
    signature = inspect.signature(cls.__init__)
    arguments = dict(signature.parameters)
    closed = [argument for argument in arguments.values() if argument.kind is not argument.VAR_KEYWORD]
    any_rule = "str | Callable[..., HeatSetpoints]"
    arguments["heat_rule"] = arguments["heat_rule"].replace(annotation=any_rule, default=inspect.Parameter.empty)
    overloads = (
        f"    @overload\n    {header('__init__', signature.replace(parameters=list(form)))} ..."
        for form in (closed, arguments.values())
    )
    return "\n".join([f"class {name}(Dispatch):", docstring(cls), "    rule_name: ClassVar[str]", *overloads])


def module_stub(definitions: list[str]) -> str:
    body = "\n\n".join(definitions)
    return "\n".join([WRITTEN, *(line for text, line in IMPORTS.items() if text in body), "", body, ""])


def top_stub(functions: list[str]) -> str:
    """The imports as they stand, with today's functions, and the `__all__` that follows."""
    imports = {"elements.create": functions}
    for node in ast.parse(TOP.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.ImportFrom) and node.module != "elements.create":
            imports.setdefault(node.module or "", []).extend(alias.name for alias in node.names)
    ordered = [(module, sorted(imports[module])) for module in sorted(imports)]
    lines = [
        "# The public names. `__init__.py` reads this file, and imports each on first use.",
        "# Add an import and run tools/make_stubs.py, which keeps the rest. Without `as`, Jedi hides a name.\n",
        *(f"from .{module} import {', '.join(f'{n} as {n}' for n in names)}" for module, names in ordered),
        "\n__version__: str",
        f"__all__ = {sorted(name for names in imports.values() for name in names)}\n",
    ]
    return "\n".join(lines)


def stubs() -> dict[Path, str]:
    functions = {name: value for name, value in vars(create).items() if name.startswith(("create_", "set_"))}
    classes = {
        name: value
        for name, value in vars(named).items()
        if isinstance(value, type) and issubclass(value, Dispatch) and "rule_name" in vars(value)
    }
    return {
        TOP: top_stub(list(functions)),
        ROOT / "plugin" / "elements" / "create.pyi": module_stub([function_stub(*item) for item in functions.items()]),
        ROOT / "controllers" / "named.pyi": module_stub([class_stub(*item) for item in classes.items()]),
    }


if __name__ == "__main__":
    written = stubs()
    for path, text in written.items():
        path.write_text(text, encoding="utf-8")
    for command in (["check", "--select", "I", "--fix"], ["format"]):
        subprocess.run([sys.executable, "-m", "ruff", *command, "--quiet", *map(str, written)], check=True)
