"""Episodes behind Gymnasium's two interfaces."""

from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Box
from gymnasium.utils import EzPickle, seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from pandahybrid.checks import whole
from pandahybrid.elements.nets import Net
from pandahybrid.engine.policy import checked_actions
from pandahybrid.errors import InputError
from pandahybrid.gym.episodes import Episodes
from pandahybrid.gym.task import Task

_FAR = 1e12  # a bound on observations, since Gymnasium asks for a finite one


def _spaces(episodes: Episodes, task: Task) -> tuple[Box, Box]:
    return Box(-_FAR, _FAR, (episodes.observation_size,), np.float32), Box(
        -1.0, 1.0, (2 * len(task.units),), np.float32
    )


class UnitsEnv(gymnasium.Env, EzPickle):
    """`info` has the coming `step`, and the `cost` and `violation_hours` of the last; or its `failure`."""

    metadata: ClassVar[dict[str, Any]] = {"render_modes": []}  # type: ignore[misc]

    def __init__(self, net: Net, task: Task) -> None:
        EzPickle.__init__(self, net, task)
        self._episodes, self._is_running = Episodes(net, 1, task), False
        self.observation_space, self.action_space = _spaces(self._episodes, task)
        self._shape, self._all, self._none = (2 * len(task.units),), np.ones(1, bool), np.zeros(1, bool)
        self.spec = EnvSpec("pandahybrid/Units-v0", f"{__name__}:UnitsEnv", kwargs={"net": net, "task": task})

    def _generator(self, number: int) -> np.random.Generator:
        return self.np_random

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        observations, self._is_running = self._episodes.reset(self._all, self._generator, options or {}), True
        return observations[0], {"step": int(self._episodes.worlds.steps[0])}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if not self._is_running:
            raise gymnasium.error.ResetNeeded("no episode is running; call reset first")
        done = self._episodes.step(checked_actions(action, self._shape)[None], self._none, self._generator)
        has_failed, is_over = bool(done.has_failed[0]), bool(done.is_over[0])
        self._is_running = not (has_failed or is_over)
        info: dict[str, Any] = {"step": int(self._episodes.worlds.steps[0]), "cost": float(done.costs[0])}
        info["violation_hours"] = float(done.violation_hours[0])
        if has_failed:
            info["failure"] = self._episodes.failure(0)
        return done.observations[0], float(done.rewards[0]), has_failed, is_over, info


class UnitsVectorEnv(VectorEnv, EzPickle):
    """Each is as a single one with the next seed."""

    metadata: ClassVar[dict[str, Any]] = {"autoreset_mode": AutoresetMode.NEXT_STEP}  # type: ignore[misc]

    def __init__(self, net: Net, num_envs: int, task: Task) -> None:
        EzPickle.__init__(self, net, num_envs, task)
        self.num_envs = whole("num_envs", num_envs, least=1)
        self._episodes = Episodes(net, self.num_envs, task)
        self.single_observation_space, self.single_action_space = _spaces(self._episodes, task)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._generators = [seeding.np_random()[0] for _ in range(self.num_envs)]
        self._shape, self._all = (self.num_envs, 2 * len(task.units)), np.ones(self.num_envs, bool)
        self._ended: np.ndarray | None = None

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[np.ndarray, dict[str, Any]]:
        options, count = dict(options or {}), self.num_envs
        which = np.asarray(options.pop("reset_mask", self._all))
        seeds: list[Any] = (
            list(seed) if np.iterable(seed) else [None if seed is None else int(seed) + n for n in range(count)]
        )
        if len(seeds) != count or which.shape != (count,) or which.dtype != bool:
            raise InputError(
                f"a list of seeds, and a reset_mask of booleans, need a value for each of {count} environments"
            )
        if self._ended is None and not which.all():
            raise gymnasium.error.ResetNeeded("reset all environments first")
        super().reset(seed=seeds[0])
        for number in np.flatnonzero(which).tolist():
            if seeds[number] is not None:
                self._generators[number] = seeding.np_random(int(seeds[number]))[0]
        observations = self._episodes.reset(which, self._generators.__getitem__, options)
        self._ended = ~which if self._ended is None else self._ended & ~which
        return observations, {"step": self._episodes.worlds.steps.copy(), "_step": which.copy()}

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if self._ended is None:
            raise gymnasium.error.ResetNeeded("no episode is running; call reset first")
        done = self._episodes.step(checked_actions(actions, self._shape), self._ended, self._generators.__getitem__)
        info = {"step": self._episodes.worlds.steps.copy(), "cost": done.costs, "violation_hours": done.violation_hours}
        info |= {"_step": self._all.copy(), "_cost": ~self._ended, "_violation_hours": ~self._ended}
        if done.has_failed.any():
            causes = [self._episodes.failure(n) if has else None for n, has in enumerate(done.has_failed)]
            info |= {"failure": np.array(causes, object), "_failure": done.has_failed.copy()}
        self._ended = done.has_failed | done.is_over
        return done.observations, done.rewards, done.has_failed, done.is_over, info
