"""What pandahybrid raises and warns with."""

import difflib
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class InputError(ValueError):
    """The net, a profile, a study or an argument cannot be used. The message names the cause.

    Attributes
    ----------
    owner
        The asset or section at fault, by its name or by a label such as ``pv 'roof'``. May be empty.
    keys
        The parameters or options at fault, the likeliest first. A study names the line of the first one
        that its file sets.
    """

    def __init__(self, *args: object, owner: str = "", keys: list[str] | tuple[str, ...] = ()) -> None:
        super().__init__(*args)
        self.owner, self.keys = owner, tuple(keys)

    def under(self, heading: str, *keys: str, owner: str = "") -> "InputError":
        """This error with a heading before its message. What the heading is about comes first."""
        return InputError(f"{heading}: {self}", owner=owner or self.owner, keys=(*keys, *self.keys))


class SimulationError(RuntimeError):
    """A step has no solution, or none that is physically possible. The message names the step."""


class HybridWarning(UserWarning):
    """Input that is accepted, but is probably not what was meant."""


_MOST_NAMED = 5
_IS_REPEAT = ContextVar("is_repeat", default=False)


def warn(message: str) -> None:
    if not _IS_REPEAT.get():
        warnings.warn(message, HybridWarning, stacklevel=3)


@contextmanager
def repeating() -> Iterator[None]:
    """For reading input again, whose warnings were given the first time. Other threads still warn."""
    token = _IS_REPEAT.set(True)
    try:
        yield
    finally:
        _IS_REPEAT.reset(token)


def first_few(names: Collection[object]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return ", ".join(map(str, list(names)[:_MOST_NAMED])) + more


def unknown(what: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    names = [str(entry) for entry in known]
    if nearest := difflib.get_close_matches(str(name), names, n=1):
        hint = f"Did you mean {nearest[0]!r}?"
    elif names:
        hint = f"Known: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."
    else:
        hint = "There is none."
    return InputError(f"unknown {what} {name!r}. {hint}", keys=[what, str(name)])


@contextmanager
def about(*keys: str, owner: str = "") -> Iterator[None]:
    """Say what an InputError from the block is about. What the error itself says comes first."""
    try:
        yield
    except InputError as error:
        error.owner, error.keys = error.owner or owner, (*error.keys, *keys)
        raise
