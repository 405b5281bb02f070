"""Let `help` show the docstrings of a class's fields, which Python drops and only editors read."""

import ast
import inspect
import sys
from functools import cache
from itertools import pairwise
from typing import TypeVar

Class = TypeVar("Class", bound=type)


@cache
def _classes_of(module: str) -> dict[str, ast.ClassDef]:
    try:
        tree = ast.parse(inspect.getsource(sys.modules[module]))
    except OSError:  # installed without its source
        return {}
    return {node.name: node for node in tree.body if isinstance(node, ast.ClassDef)}


def field_docs(cls: type) -> dict[str, str]:
    node, found = _classes_of(cls.__module__).get(cls.__name__), {}
    for pair in pairwise(node.body if node else ()):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(doc))):
                found[name] = doc
    return found


def with_field_help(cls: Class) -> Class:
    for name, doc in field_docs(cls).items():
        if issubclass(cls, tuple):
            getattr(cls, name).__doc__ = doc
        else:  # a dataclass's field is no object that could hold it
            cls.__doc__ = f"{cls.__doc__}\n\n{name}\n    {doc}"
    return cls
