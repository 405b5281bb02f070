"""A form of any rule that a JSON file can hold."""

import ast
import base64
import dis
import importlib
import inspect
import linecache
import pickle
import textwrap
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from pandahybrid.controllers.machinery.catalogue import BUILT_IN, find_rule, imported
from pandahybrid.digests import digest_of
from pandahybrid.engine.callables import Ahead, name_of
from pandahybrid.engine.functions import functions_of, outside_values
from pandahybrid.engine.policy import Policy
from pandahybrid.engine.rules import UNIT, Rule
from pandahybrid.errors import InputError

Stored = dict[str, Any]

_NO_SOURCE = "The net was saved without its source; give it a new Dispatch"
_OPERATIONS = "BINARY", "COMPARE", "UNARY", "LOAD_FAST", "LOAD_SMALL_INT"
_IMPORTS = {"numpy.array(": "import numpy", "pandahybrid.Ahead(": "import pandahybrid"}


def stored_form(rule: Rule) -> Stored:
    if isinstance(rule, Policy):
        parts = {"act": rule.act, "observe": rule.observe}
        return {"name": rule.name, "order": list(rule.units)} | {k: _stored(v, UNIT) for k, v in parts.items() if v}
    return _stored(rule.given, rule.side)


def restored(stored: Stored, side: int) -> Rule:
    if "order" in stored:
        act, observe = (_restored(stored[part], side) if part in stored else None for part in ("act", "observe"))
        return Policy(stored["order"], act, observe)
    return find_rule(_restored(stored, side), side)


def _forms_in(stored: Stored) -> list[Stored]:
    return [stored, *(form for part in stored.values() if isinstance(part, dict) for form in _forms_in(part))]


def is_lost(stored: Stored) -> bool:
    """Whether no other program can restore it."""
    return any("is_lost" in f or (f.get("module") == "__main__" and "source" not in f) for f in _forms_in(stored))


def stands_alone(stored: Stored) -> bool:
    """Whether it can be restored without the user's modules."""
    return not any("pickle" in f or "is_lost" in f or ("module" in f and "source" not in f) for f in _forms_in(stored))


def stored_unit_rules(unit_rules: Mapping[str, Rule]) -> list[Stored]:
    """In their order, with the units that follow each other under one rule together."""
    forms = {rule: stored_form(rule) for rule in set(unit_rules.values())}
    found: list[Stored] = []
    for name, rule in unit_rules.items():
        if found and found[-1]["rule"] == forms[rule]:
            found[-1]["units"].append(name)
        else:
            found.append({"units": [name], "rule": forms[rule]})
    return found


def restored_unit_rules(stored: list[Stored]) -> dict[str, Rule]:
    rules = {key: restored(rule, UNIT) for key, rule in {repr(each["rule"]): each["rule"] for each in stored}.items()}
    return {name: rules[repr(each["rule"])] for each in stored for name in each["units"]}


def _stored(given: Any, side: int) -> Stored:
    """A built-in rule's name. For a function, where it came from and, if that can be had, its source. Else a pickle."""
    stored, given = {"name": name_of(given)}, getattr(given, "py_func", given)
    if BUILT_IN[side].get(stored["name"]) is given:
        return stored
    if isinstance(given, FunctionType):
        stored["module"] = given.__module__ or "__main__"  # `exec` may give none
        try:
            return stored | {"source": _standalone_source(given)}
        except (OSError, ValueError, SyntaxError):  # its module may have another function of this name
            return stored if given.__qualname__ == given.__name__ else stored | {"is_lost": True}
    if isinstance(given, partial):
        with suppress(ValueError, SyntaxError):
            keywords = (f"{name!r}: {_literal(value)}" for name, value in given.keywords.items())
            bound = f"bound = [{', '.join(map(_literal, given.args))}], {{{', '.join(keywords)}}}"
            return stored | {"partial": _stored(given.func, side), "bound": _with_imports(bound)}
    try:
        return stored | {"pickle": base64.b64encode(pickle.dumps(given, 4)).decode()}
    except (pickle.PicklingError, TypeError, AttributeError):
        return stored | {"is_lost": True}


def _restored(stored: Stored, side: int) -> Callable[..., Any]:
    """The stored source wins over the module, so that a saved net replays as it was saved."""
    name = stored["name"]
    if "is_lost" in stored:
        raise InputError(f"cannot import rule {name!r}. {_NO_SOURCE}")
    if "partial" in stored:
        arguments, keywords = _run(stored["bound"])["bound"]
        return partial(_restored(stored["partial"], side), *arguments, **keywords)
    if "source" not in stored and "module" in stored:
        try:
            return imported(f"{stored['module']}:{name}")
        except InputError as error:
            raise InputError(f"{error}. {_NO_SOURCE}") from None
    try:
        if "pickle" in stored:
            return pickle.loads(base64.b64decode(stored["pickle"]))
        return _run(stored["source"])[name] if "source" in stored else find_rule(name, side).given
    except (ImportError, AttributeError) as error:
        raise InputError(f"the saved rule {name!r} needs what cannot be imported here: {error}") from None


def _run(source: str) -> dict[str, Any]:
    filename = f"<rule {digest_of(source)}>"
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    scope: dict[str, Any] = {"__name__": "stored_rule"}
    exec(compile(source, filename, "exec"), scope)
    return scope


def _with_imports(source: str) -> str:
    return "".join(f"{line}\n" for use, line in _IMPORTS.items() if use in source) + source


def _standalone_source(rule: FunctionType) -> str:
    """The rule with the helpers, imports and constants that it names. Raises ValueError if they will not fit."""
    own = [function for function in functions_of(rule) if not str(function.__module__).startswith("pandahybrid.")]
    definitions = {function.__name__: _definition(function) for function in own}
    aliases: dict[str, str] = {}
    if len(definitions) < len(own) or rule.__name__ not in definitions:
        raise ValueError("two helpers share a name")
    for function in own:
        for name, value in outside_values(function).items():
            value = getattr(value, "py_func", value)
            line = f"{name} = {value.__name__}" if any(value is member for member in own) else _binding(name, value)
            if aliases.setdefault(name, line) != line:
                raise ValueError(f"{name} means two things")
    lines = [line for name, line in aliases.items() if line != f"{name} = {name}"]
    for function in own:
        lines += [
            f"{function.__name__}.{name} = {_literal(value)}"
            for name, value in vars(function).items()
            if name[0] != "_"
        ]
    return _with_imports("\n".join([*definitions.values(), *lines]) + "\n")


def _definition(function: FunctionType) -> str:
    """Without annotations or decorators, and with its defaults as numbers: those may name anything."""
    _check_unedited(function.__code__)
    tree = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
    if not isinstance(tree, ast.FunctionDef) or tree.name != function.__name__:
        raise ValueError("not a def")
    tree.decorator_list, tree.returns = [], None
    for argument in (*tree.args.posonlyargs, *tree.args.args, *tree.args.kwonlyargs):
        argument.annotation = None
    tree.args.defaults = [_parsed(value) for value in function.__defaults__ or ()]
    by_keyword = function.__kwdefaults__ or {}
    tree.args.kw_defaults = [_parsed(by_keyword[a.arg]) if a.arg in by_keyword else None for a in tree.args.kwonlyargs]
    return ast.unparse(tree)


def _check_unedited(code: CodeType) -> None:
    """Its file may have changed since the function was made, and would then give another's source."""
    linecache.checkcache(code.co_filename)
    try:
        found = [compile("".join(linecache.getlines(code.co_filename)), code.co_filename, "exec", dont_inherit=True)]
    except SyntaxError:  # a notebook's cell
        return
    for outer in found:
        found += [inner for inner in outer.co_consts if isinstance(inner, CodeType)]
    if not any(own.co_firstlineno == code.co_firstlineno and _outline(own) == _outline(code) for own in found):
        raise ValueError("its file has been edited")


def _outline(code: CodeType) -> object:
    """What is the same whether it was compiled with its whole file or, as in a notebook, alone."""
    operations = [
        (each.opname, each.argrepr) for each in dis.get_instructions(code) if each.opname.startswith(_OPERATIONS)
    ]
    return code.co_names, operations, [_outline(c) if isinstance(c, CodeType) else c for c in code.co_consts]


def _parsed(value: Any) -> ast.expr:
    return ast.parse(_literal(value), mode="eval").body


def _binding(name: str, value: Any) -> str:
    if isinstance(value, ModuleType):
        return f"import {value.__name__} as {name}"
    if callable(value):
        import pandahybrid.controllers as public  # its names last; those of inner modules may move

        label = getattr(value, "__name__", "")
        module = public.__name__ if getattr(public, label, None) is value else getattr(value, "__module__", None)
        if module in (None, "__main__") or getattr(importlib.import_module(module), label, None) is not value:
            raise ValueError(f"{name} cannot be imported")
        return f"from {module} import {label} as {name}"
    return f"{name} = {_literal(value)}"


def _literal(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"numpy.array({_literal(value.tolist())})"
    if isinstance(value, Ahead):
        return f"pandahybrid.{value!r}"
    if type(value) is tuple:
        return f"({''.join(f'{_literal(member)}, ' for member in value)})"
    value = value.item() if isinstance(value, np.generic) else value
    text = ast.unparse(ast.Constant(value)) if isinstance(value, float) else repr(value)
    if type(value) is not type(read := ast.literal_eval(text)) or read != value:
        raise ValueError("not a literal")
    return text
