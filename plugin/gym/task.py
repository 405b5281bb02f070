"""What a learner is asked to do on a net."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from pandahybrid import checks
from pandahybrid.controllers.machinery.catalogue import find_rule
from pandahybrid.controllers.machinery.options import options_with_units
from pandahybrid.elements.clock import Clock
from pandahybrid.elements.nets import Net
from pandahybrid.elements.parameters import checked_values
from pandahybrid.engine.policy import Policy, Scene
from pandahybrid.engine.rules import HEAT_SIDE
from pandahybrid.errors import InputError
from pandahybrid.system.system import DispatchSettings, find_dispatcher
from pandahybrid.system.unit_rules import NO_UNIT_RULES, WATCH


@dataclass
class Task:
    """The options of `make`."""

    units: Sequence[str]
    episode_hours: float | None = None
    starts: Iterable[int] | None = None
    violation_price_per_hour: float = 0.0
    observe: Callable[[Scene], Any] | None = None
    reward: Callable[[Scene, Any, Any], Any] | None = None
    watch: str | Mapping[str, str] | None = None

    def __post_init__(self) -> None:
        units = [] if isinstance(self.units, str) or not np.iterable(self.units) else list(self.units)
        if not units or not all(isinstance(name, str) for name in units) or len(set(units)) < len(units):
            raise InputError(f"units must be a list of names, each once, not {self.units!r}", keys=["units"])
        if not (self.starts is None or np.iterable(self.starts)):
            raise InputError(f"starts must be a list or a range of steps, not {self.starts!r}", keys=["starts"])
        self.units, self.starts = units, None if self.starts is None else list(self.starts)
        checks.number("violation_price_per_hour", self.violation_price_per_hour, checks.AMOUNT)

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Task":
        return cls(**{field.name: arguments[field.name] for field in fields(cls)})

    def length(self, clock: Clock) -> int:
        """Of an episode, in steps."""
        if self.episode_hours is None:
            return clock.steps
        steps = checks.finite("episode_hours", self.episode_hours) / clock.step_hours
        if not 1 <= round(steps) <= clock.steps or abs(steps - round(steps)) > 1e-6:
            raise InputError(
                f"episode_hours must be a whole number of {clock.step_minutes:g}-minute steps, and at most the "
                f"profiles' {clock.hours:g} hours, not {self.episode_hours!r}",
                keys=["episode_hours"],
            )
        return round(steps)


def checked_steps(name: str, given: Any, clock: Clock) -> np.ndarray:
    steps = np.asarray(given)
    if not steps.size or steps.dtype.kind not in "iu" or steps.min() < 0 or steps.max() >= clock.steps:
        raise InputError(f"{name} takes rows of the profiles, which are 0 to {clock.steps - 1}", keys=[name])
    return steps


def own_settings(net: Net) -> DispatchSettings:
    """Those of the net's dispatch, or else self-consumption."""
    if (dispatcher := find_dispatcher(net)) is None:
        return DispatchSettings(find_rule("self_consumption"), find_rule("heat_led", HEAT_SIDE), {})
    if (settings := dispatcher.dispatch_settings()).rule.is_plan:
        raise InputError(f"{NO_UNIT_RULES} and no policy; give the net a rule for the other units")
    return settings


def settings_with(net: Net, policy: Policy, watch: str | Mapping[str, str] | None) -> DispatchSettings:
    """The policy takes the place of its units' own rules, and of any other policy."""
    own = own_settings(net)
    unit_rules = {name: rule for name, rule in own.unit_rules.items() if not isinstance(rule, Policy)}
    unit_rules |= dict.fromkeys(policy.units, policy)
    declared = options_with_units(own.rule, own.heat_rule, unit_rules)
    watched = watch if isinstance(watch, Mapping) else dict.fromkeys(policy.units if watch else (), watch)
    options = {name: value for name, value in own.options.items() if name in declared}
    options |= {f"{name}.{WATCH}": branch for name, branch in watched.items()}
    return replace(own, options=checked_values(declared, options, "dispatch"), unit_rules=unit_rules)
