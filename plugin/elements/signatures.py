"""Declared parameters as `help` and editors show them. `tools/make_stubs.py` writes the stubs from these."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any

from pandahybrid.elements.parameters import Form, Parameter

# By the name of a form. These are text, because they go into the stubs as they stand.
_TYPES = {
    "NUMBER": "float",
    "PROFILE": "str",
    "FLAG": "bool",
    "NAME": "str | int",
    "LIST": "Iterable[float]",
    "POINTS": "Iterable[Iterable[float]]",
    "STAYS": "pd.DataFrame | Iterable[object]",
    "PERIODS": "Sequence[Mapping[str, object]]",
}
_WHOLE = "int | np.integer"  # pandapower's indices are numpy's integers

NET = inspect.Parameter("net", inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation="Net")


def keyword(name: str, annotation: str, default: Any = inspect.Parameter.empty) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def literal(choices: Iterable[str]) -> str:
    return f"Literal[{', '.join(map(repr, choices))}]"


def _type(parameter: Parameter, form: Form) -> str:
    if form is Form.WORD:
        return literal(parameter.choices)
    return _WHOLE if form is Form.NUMBER and parameter.whole else _TYPES[str(form.name)]


def argument(parameter: Parameter) -> inspect.Parameter:
    annotation = " | ".join(_type(parameter, form) for form in parameter.form)
    if parameter.required:
        return keyword(parameter.name, annotation)
    return keyword(parameter.name, annotation + " | None" * (parameter.default is None), parameter.default)


def describe(parameters: Iterable[Parameter]) -> str:
    """The numpydoc section, which editors show argument by argument."""
    return "\n".join(["Parameters", "----------", *(f"{entry.name}\n    {entry.doc}." for entry in parameters)])


def show_as(function: Callable[..., Any], arguments: Iterable[inspect.Parameter], returns: str) -> None:
    """The function itself keeps `**values`: only so can it tell what was left out, and hint at a misspelt name."""
    function.__signature__ = inspect.Signature(list(arguments), return_annotation=returns)  # type: ignore[attr-defined]
