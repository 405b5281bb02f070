"""Rules as a study names them. This is the only place where a study runs the user's code."""

import sys
import tokenize
import traceback
from pathlib import Path

from pandahybrid.controllers.machinery.catalogue import RuleLike
from pandahybrid.errors import InputError, unknown
from pandahybrid.study.document import CaseSource


def read_rule(given: object, source: CaseSource) -> RuleLike:
    """A built-in rule's name as it is, or the function or callable object that "file.py:function" names."""
    file, colon, name = given.rpartition(":") if isinstance(given, str) else ("", ":", "")
    if not colon and not name.endswith(".py"):
        return name
    if not file.endswith(".py"):
        raise InputError(f'must be the name of a built-in rule or "file.py:function", not {given!r}')
    path = source.file(file)
    functions = {label: value for label, value in _run(path).items() if callable(value) and not isinstance(value, type)}
    if name not in functions:
        raise unknown("function", name, functions).under(str(path))
    return functions[name]


def _run(path: Path) -> dict[str, object]:
    # Kept out of sys.modules: it cannot shadow a library, and workers are sent its functions by value.
    filename, folder = str(path.resolve()), str(path.resolve().parent)
    scope: dict[str, object] = {"__name__": "study_rules", "__file__": filename}
    sys.path.append(folder)
    try:
        with tokenize.open(path) as file:
            exec(compile(file.read(), filename, "exec"), scope)
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == filename]
        place = f"{path}, line {lines[-1]}" if lines else path
        raise InputError(f"the rule file fails: {place}: {type(error).__name__}: {error}") from None
    finally:
        sys.path.remove(folder)
    return scope
