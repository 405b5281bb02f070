"""A function as a rule."""

import uuid
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from pandahybrid.digests import digest_of
from pandahybrid.engine.callables import name_of, plain_function
from pandahybrid.engine.copying import Copier
from pandahybrid.engine.functions import Reach, is_helper, package_of, words_in
from pandahybrid.engine.released_digest import released_digest
from pandahybrid.errors import InputError, first_few, warn

ELECTRIC, HEAT_SIDE, UNIT = range(3)  # the sides that a rule can be for
_PLANNED = "planned_storage_mw", "planned_genset_mw", "planned_chp_mw", "planned_curtail_mw"


def _exact(value: object) -> object:
    return (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value


class Rule:
    """`rule(step, parameter=default, ...)`, with the values that it names as they stand now."""

    def __init__(self, given: Callable[..., object], side: int = ELECTRIC) -> None:
        self.given, self.side, self.name = getattr(given, "py_func", given), int(side), name_of(given)
        self.function, self.defaults = plain_function(given)
        self.reach = reach = Reach(self.function)
        #: Equal for rules that do the same; None if that cannot be told.
        self.digest = None if reach.unknown else reach.digest
        #: Equal, within this process, for rules that compile to the same.
        self.code_key = reach.digest, *(id(value) for _, value in reach.unknown)
        #: What is compiled, so that a later edit cannot come between the digest and the code.
        self.snapshot = None if reach.python_object else Copier(is_helper, reach.words).copy(self.function)
        self.first_memory = getattr(getattr(self.given, "func", self.given), "first_memory", None)
        stated = [*self.defaults.items(), ("", self.first_memory)]
        self._whole_digest = digest_of(self.digest, [(name, _exact(value)) for name, value in stated])
        self.memory_sizes: dict[object, int] = {}  # by the shapes of its parameters
        self.has_changed = False  # on its way from another process

    def __getstate__(self) -> dict[str, Any]:
        return {"given": self.given, "side": self.side, "digest": self.digest}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Rule.__init__(self, state.get("given") or state["function"], state["side" if "side" in state else "heat"])
        self.has_changed = "given" in state and state["digest"] not in (None, self.digest)

    def read_again(self) -> "Rule":
        """A value that it names may have changed."""
        return self if self.is_built_in else Rule(self.given, self.side)

    def is_surely(self, other: "Rule") -> bool:
        """Whether both do the same, with the same defaults."""
        return self is other or (self.digest is not None and self._whole_digest == other._whole_digest)

    @property
    def is_built_in(self) -> bool:
        return package_of(self.function) == "pandahybrid"

    @property
    def is_plan(self) -> bool:
        """Whether it only stands for a schedule, which is made for all steps at once."""
        return self.name == "optimal" and self.is_built_in

    @property
    def looks_ahead(self) -> bool:
        return not self.reach.words.isdisjoint(_PLANNED)

    def names(self, field: str) -> bool:
        """Whether the rule, or a function that it calls, names this field of the step or of its answer."""
        return field in self.reach.words or not self.reach.words.isdisjoint({"getattr", "_asdict"})

    def names_itself(self, field: str) -> bool:
        """As `names`, without the built-in rules that it calls."""
        own = (each for each in self.reach.functions if self.side == UNIT or package_of(each) != "pandahybrid")
        return any(field in words_in(function.__code__) for function in own)

    @cached_property
    def lasting_name(self) -> str:
        """In checkpoints. Where it cannot be told that a rule is the same, its name is never the same."""
        if self.digest is None:
            unknown = first_few(dict.fromkeys(name for name, _ in self.reach.unknown))
            warn(f"rule {self.name!r} depends on {unknown}, in which a change cannot be seen, so no run resumes it")
            return uuid.uuid4().hex
        if self.given is self.function and self.first_memory is None:
            function = getattr(self.function, "in_checkpoints", self.function)
            if released := released_digest(function, Reach(function)):
                return released
        return self._whole_digest

    def check_unchanged(self) -> None:
        if self.has_changed:
            raise InputError(
                f"rule {self.name!r} is not what it was where the net was read: its module, or a value that it names, "
                "differs in this process. Pass such a value as a parameter"
            )
