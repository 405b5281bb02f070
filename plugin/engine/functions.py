"""Look into a plain Python function: all that it can reach by name, and whether that tells what it does."""

import builtins
import dis
import hashlib
import sys
from collections.abc import Iterator
from enum import EnumType
from functools import lru_cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from pandahybrid.digests import digest_of

# What these give depends on their arguments alone, but for the words below.
_PURE_PACKAGES = {"bisect", "builtins", "cmath", "fractions", "itertools", "math", "numpy", "operator", "statistics"}
_IMPURE_WORDS = {"random", "load", "loadtxt", "genfromtxt", "fromfile", "fromregex", "memmap", "datetime64", "empty"}
_IMPURE_WORDS |= {"open", "input", "eval", "exec", "compile", "globals", "vars", "locals", "id", "hash", "setattr"}
_IMPURE_WORDS |= {"getattr", "attrgetter", "methodcaller", "__import__", "__globals__", "__dict__", "__closure__"}
_LIBRARIES = _PURE_PACKAGES | sys.stdlib_module_names | {"numba"}
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, type(...))
_MOST_FUNCTIONS = 300


def words_in(code: CodeType) -> Iterator[str]:
    """The globals, attributes and keywords that the code names."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from words_in(constant)
        elif isinstance(constant, tuple):  # the keywords of a call
            yield from (word for word in constant if isinstance(word, str))


def outside_values(function: FunctionType) -> dict[str, Any]:
    """The globals and closure variables that a function names."""
    found = {name: function.__globals__[name] for name in words_in(function.__code__) if name in function.__globals__}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            found[name] = cell.cell_contents
        except ValueError:  # it is assigned later
            continue
    return found


def package_of(value: object) -> str:
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return name.partition(".")[0] if isinstance(name, str) else ""


def _is_library(value: object) -> bool:
    """A user's module may have the name of one of Python's own."""
    if (package := package_of(value)) not in _LIBRARIES:
        return False
    file = getattr(sys.modules.get(package), "__file__", None)
    return package in ("numpy", "numba") or file is None or file.startswith((sys.base_prefix, sys.base_exec_prefix))


def is_helper(value: object) -> bool:
    """Whether this is a function, or a module of such, that is compiled along with the rule that calls it."""
    module = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None) or ""
    is_code = isinstance(value, FunctionType | ModuleType)
    return is_code and not _is_library(value) and not module.startswith("pandahybrid.engine")


def functions_of(function: FunctionType) -> list[FunctionType]:
    """The function and the helpers that it calls by their own names, however indirectly."""
    found = [function]
    for caller in found:
        for value in outside_values(caller).values():
            value = getattr(value, "py_func", value)
            if isinstance(value, FunctionType) and is_helper(value) and value not in found:
                found.append(value)
    return found


def members_of(owner: object, words: set[str]) -> dict[str, Any]:
    """Those that one of these words names."""
    if isinstance(owner, ModuleType) and package_of(owner) == "pandahybrid":  # which imports on first use
        return {name: getattr(owner, name) for name in sorted(words.intersection(dir(owner)))}
    own = getattr(owner, "__dict__", {})
    return {name: own[name] for name in sorted(words.intersection(own))}


@lru_cache(maxsize=1024)
def _acts_outside(code: CodeType) -> bool:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("IMPORT_NAME", "STORE_GLOBAL", "DELETE_GLOBAL"):
            return True
        if instruction.opname == "STORE_DEREF" and instruction.argval in code.co_freevars:
            return True
    return any(_acts_outside(inner) for inner in code.co_consts if isinstance(inner, CodeType))


class Reach:
    """All that a function can reach, as it stands now. The defaults of the function itself are left out."""

    def __init__(self, function: FunctionType) -> None:
        self.words: set[str] = set()
        while True:  # a word of one function may name a member of what another reaches
            self.functions: list[FunctionType] = []
            #: What may act in a way that no digest shows, each with its name.
            self.unknown: list[tuple[str, object]] = []
            #: The name of an object that only Python can run.
            self.python_object = ""
            self.has_numpy = self.has_classes = self._has_members = False
            self.array_bytes = 0
            self._numbers: dict[int, tuple[int, object]] = {}
            known = len(self.words)
            description = self._describe(function, function.__name__)
            if len(self.words) == known or not self._has_members:
                break
        self.digest = digest_of(description)
        del self._numbers

    def _describe(self, value: Any, name: str) -> object:
        if type(value) in _PLAIN:
            return repr(value)
        if id(value) in self._numbers:
            return self._numbers[id(value)][0]
        if not isinstance(value, tuple | frozenset | np.generic):
            self._numbers[id(value)] = len(self._numbers), value
        if isinstance(value, CodeType):
            self.words.update(words_in(value), (text for text in value.co_consts if isinstance(text, str)))
            constants = [self._describe(constant, name) for constant in value.co_consts]
            names = value.co_names, value.co_varnames, value.co_freevars, value.co_cellvars
            return value.co_code, value.co_exceptiontable, value.co_argcount, names, constants
        if type(value) in (np.ndarray, np.memmap) or isinstance(value, np.generic):
            return self._array(np.asarray(value), name)
        if type(value) in (list, dict) or isinstance(value, tuple):
            members = value.items() if type(value) is dict else value
            return self._describe(type(value), name), [self._describe(member, name) for member in members]
        if type(value) in (set, frozenset):
            return sorted(repr(self._describe(member, name)) for member in value)
        if is_helper(value):
            return self._function(value) if isinstance(value, FunctionType) else self._module(value, name)
        if isinstance(type(value), EnumType):
            return self._describe(type(value), name), value.name
        return self._other(value, name)

    def _array(self, array: np.ndarray, name: str) -> object:
        self.has_numpy, self.array_bytes = True, max(self.array_bytes, array.nbytes)
        if array.dtype.hasobject:
            return self._describe(array.tolist(), name)
        return str(array.dtype), array.shape, hashlib.sha256(array.tobytes()).hexdigest()

    def _function(self, function: FunctionType) -> object:
        if len(self.functions) == _MOST_FUNCTIONS:
            return self._note(function.__name__, function, is_object=True)
        defaults = (function.__defaults__, function.__kwdefaults__) if self.functions else ()
        self.functions.append(function)
        code, name, values = function.__code__, function.__name__, outside_values(function)
        described = self._describe(code, name), self._describe(defaults, name)
        if _acts_outside(code):
            self._note(f"an import or a global that {name} sets", code, is_object=True)
        for word in sorted(_IMPURE_WORDS.intersection(words_in(code)) - values.keys()):
            if word in vars(builtins) or word.startswith("__"):
                self._note(word, word)
        return described, [(key, self._describe(value, key)) for key, value in values.items()], self._members(function)

    def _module(self, module: ModuleType, name: str) -> object:
        if "__getattr__" in vars(module) and package_of(module) != "pandahybrid":
            self._note(name, module, is_object=True)
        return module.__name__, self._members(module)

    def _members(self, owner: object) -> object:
        self._has_members |= bool(getattr(owner, "__dict__", None))
        return [(name, self._describe(member, name)) for name, member in members_of(owner, self.words).items()]

    def _other(self, value: Any, name: str) -> object:
        label = getattr(value, "__qualname__", None) or getattr(value, "__name__", None)
        package = "numpy" if isinstance(value, np.ufunc) and getattr(np, label or "", None) is value else ""
        package = package or package_of(value) * _is_library(value)
        owner = getattr(value, "__self__", None)
        if isinstance(label, str) and (owner is None or isinstance(owner, ModuleType)):
            if package_of(value) == "pandahybrid":
                return label
            if package in _PURE_PACKAGES:
                self.has_numpy |= package == "numpy"
                words = {*label.split("."), *str(getattr(value, "__module__", "")).split(".")}
                if isinstance(value, ModuleType):
                    self._has_members = True
                    words |= self.words.intersection(dir(value))
                for word in sorted(words & _IMPURE_WORDS):
                    self._note(f"{package}.{word}", value)
                return package, np.__version__, getattr(value, "__module__", ""), label
        if isinstance(value, EnumType):
            self.has_classes = True
            members: Any = value
            return self._describe({member.name: member.value for member in members}, name), self._methods(value)
        if isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
            self.has_classes = True
            return self._describe((value._fields, getattr(value, "_field_defaults", {})), name), self._methods(value)
        # numba can call its own functions, and those of libraries. The rest is looked into for the words that it names.
        is_callable = bool(package) or package_of(type(value)) in ("numba", "builtins", "numpy", "ctypes")
        if not _is_library(value) or package_of(type(value)) in ("numba", "functools", "types"):
            parts = ("py_func", "__func__", "__self__", "func", "fget", "args", "keywords")
            found = [vars(value).get(part) for part in parts] if hasattr(value, "__dict__") else []
            found += [getattr(value, part, None) for part in parts if hasattr(type(value), part)]
            self._describe(found, name)
            self._members(value)
            self._methods(value if isinstance(value, type) else type(value))
        return self._note(name, value, is_object=not is_callable or (owner is not None and not package))

    def _methods(self, cls: type) -> object:
        self._has_members, words = True, self.words | {"__call__", "__getitem__", "__getattr__", "__new__"}
        own = (base for base in cls.__mro__ if not _is_library(base) and package_of(base) not in ("pandas", "torch"))
        found = [pair for base in own for pair in members_of(base, words - {*getattr(cls, "_fields", ())}).items()]
        if hasattr(cls, "_fields") or isinstance(cls, EnumType):
            found = [(name, member) for name, member in found if name != "__new__"]
        return [(name, self._describe(member, name)) for name, member in found]

    def _note(self, name: str, value: object, is_object: bool = False) -> object:
        self.unknown.append((name, value))
        self.python_object = self.python_object or name * is_object
        return len(self.unknown)
