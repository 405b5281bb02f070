"""What pandahybrid raises and warns with."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """The net, a profile, a study or an argument cannot be used. The message names the cause."""


class SimulationError(RuntimeError):
    """A step has no solution, or none that is physically possible. The message names the step."""


class HybridWarning(UserWarning):
    """Input that is accepted, but is probably not what was meant."""


def warn(message: str) -> None:
    warnings.warn(message, HybridWarning, stacklevel=3)


def unknown(what: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    names = [str(entry) for entry in known]
    if nearest := difflib.get_close_matches(str(name), names, n=1):
        hint = f"Did you mean {nearest[0]!r}?"
    elif names:
        hint = f"Known: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."
    else:
        hint = "There is none."
    return InputError(f"unknown {what} {name!r}. {hint}")
