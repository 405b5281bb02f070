"""The name that a rule has in checkpoints of format 1, wherever that name covers all that the rule can reach."""

import pickle
from types import CodeType, FunctionType, ModuleType
from typing import Any

from pandahybrid.digests import digest_of
from pandahybrid.engine.functions import Reach, functions_of, outside_values, package_of, words_in


def _describe(value: Any, names: set[str]) -> object:
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_varnames, [_describe(c, names) for c in value.co_consts]
    if isinstance(value, ModuleType):
        members = {name: member for name, member in vars(value).items() if name in names}
        return value.__name__, {name: _describe(member, names - {name}) for name, member in sorted(members.items())}
    if isinstance(value, FunctionType):
        return _describe(value.__code__, names)
    return repr(sorted(value, key=repr)) if isinstance(value, frozenset) else pickle.dumps(value)


def _is_covered(function: FunctionType, by_name: list[FunctionType], words: set[str]) -> bool:
    if package_of(function) == "pandahybrid":
        return True
    own_words = set(words_in(function.__code__))
    modules = (value for value in outside_values(function).values() if isinstance(value, ModuleType))
    is_handed_on = any(
        package_of(m) not in ("pandahybrid", "numpy") and words & vars(m).keys() - own_words for m in modules
    )
    is_plain = all(isinstance(value, int | float | str | None) for value in function.__defaults__ or ())
    return function in by_name and is_plain and not (is_handed_on or function.__kwdefaults__ or vars(function))


def released_digest(function: FunctionType, reach: Reach) -> str | None:
    by_name, parts = functions_of(function), []
    if reach.has_classes or not all(_is_covered(member, by_name, reach.words) for member in reach.functions):
        return None
    try:
        for member in by_name:
            names = set(words_in(member.__code__))
            values = {name: _describe(value, names) for name, value in outside_values(member).items()}
            parts.append((_describe(member.__code__, names), member.__defaults__, values))
    except (pickle.PicklingError, TypeError, AttributeError):
        return None
    return digest_of(*parts)
