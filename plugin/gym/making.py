"""The public calls. Only making an environment needs Gymnasium."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from pandahybrid.controllers.dispatch import Dispatch
from pandahybrid.elements.nets import Net
from pandahybrid.engine.policy import Policy, Scene
from pandahybrid.errors import InputError
from pandahybrid.gym.task import Task, settings_with
from pandahybrid.system.system import System, find_dispatcher, snapshot

if TYPE_CHECKING:
    import gymnasium


def _need_gymnasium() -> None:
    if find_spec("gymnasium") is None:
        raise ImportError('environments need Gymnasium: pip install "pandahybrid[gym]"')


def make(
    net: Net,
    units: Sequence[str],
    *,
    episode_hours: float | None = None,
    starts: Iterable[int] | None = None,
    violation_price_per_hour: float = 1000.0,
    observe: Callable[[Scene], Any] | None = None,
    reward: Callable[[Scene, Any, Any], Any] | None = None,
    watch: str | Mapping[str, str] | None = None,
) -> gymnasium.Env:
    """An environment in which an agent sets these units. The net's dispatch has the others, and the net stays as it is.

    An action is P and then Q for each unit in turn, from −1 to 1 of its rating, in the sign of its table.

    episode_hours, starts
        An episode's length, by default all of the profiles; and the steps at which one may start, by default any from
        which it ends within them. `reset` also takes the options "start" and "soc_percent".
    violation_price_per_hour
        Is paid while a limit of the net is broken, or demand goes unserved that has no price of its own.
    observe
        From a `Scene` to a list of numbers, in place of `default_observation`.
    reward
        From the `Scene` after a step, the step's running cost and its hours of violation, to the reward. By default
        it is minus that cost and the price of those hours.
    watch
        The branch that the units see, such as "trafo 0"; or one for each, by name.
    """
    _need_gymnasium()
    from pandahybrid.gym.environments import UnitsEnv

    return UnitsEnv(snapshot(net), Task.among(locals()))


def make_vec(
    net: Net,
    num_envs: int,
    units: Sequence[str],
    *,
    episode_hours: float | None = None,
    starts: Iterable[int] | None = None,
    violation_price_per_hour: float = 1000.0,
    observe: Callable[[Scene], Any] | None = None,
    reward: Callable[[Scene, Any, Any], Any] | None = None,
    watch: str | Mapping[str, str] | None = None,
) -> gymnasium.vector.VectorEnv:
    """So many environments side by side, each in its own episode. The options are those of `make`.

    `observe` and `reward` get arrays, with a value for each. An environment that has ended is reset by the next step.
    """
    _need_gymnasium()
    from pandahybrid.gym.environments import UnitsVectorEnv

    return UnitsVectorEnv(snapshot(net), num_envs, Task.among(locals()))


def deploy(
    net: Net,
    policy: Callable[[np.ndarray], Any],
    units: Sequence[str],
    *,
    observe: Callable[[Scene], Any] | None = None,
    watch: str | Mapping[str, str] | None = None,
) -> Dispatch:
    """Let `policy`, from an observation to an action, set these units under `run_timeseries` and in `simulate`.

    `units`, `observe` and `watch` are those that it was trained with. The net's dispatch keeps the other units.
    """
    if not callable(policy):
        raise InputError(f"a policy is a function from an observation to an action, not {policy!r}")
    copied = snapshot(net)
    settings = settings_with(copied, Policy(Task(units).units, policy, observe), watch)
    System(copied, settings)  # refuses a unit that cannot be set
    dispatcher = find_dispatcher(net) or Dispatch(net, settings.rule.given)
    dispatcher.configure(settings.rule, settings.heat_rule, settings.options, settings.unit_rules)
    return dispatcher
