"""Episodes side by side: actions in, and observations and rewards out."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from pandahybrid import checks
from pandahybrid.compiler.views import SlotNumbers, view_of
from pandahybrid.elements.nets import Net
from pandahybrid.engine.language import Link
from pandahybrid.engine.policy import Policy, Scene, default_observation, scene_of
from pandahybrid.engine.records import Store
from pandahybrid.engine.state import TINY_MW, Plant
from pandahybrid.engine.unit_interface import UnitStep
from pandahybrid.errors import InputError, repeating, unknown, warn
from pandahybrid.gym.costs import paid_by_step, reckoning_of, unpriced_lacks
from pandahybrid.gym.task import Task, checked_steps, own_settings, settings_with
from pandahybrid.gym.worlds import Worlds
from pandahybrid.system.assembly import Networks, assemble
from pandahybrid.system.system import System

_OPTIONS = ("start", "soc_percent")
_DAY, _STEP = (Scene._fields.index(name) - 1 for name in ("day", "step"))


class Stepped(NamedTuple):
    """Each has a value for every episode."""

    observations: np.ndarray
    rewards: np.ndarray
    has_failed: np.ndarray
    is_over: np.ndarray
    costs: np.ndarray
    violation_hours: np.ndarray


class Episodes:
    def __init__(self, net: Net, count: int, task: Task) -> None:
        """Keeps `net` itself."""
        system = System(net, settings_with(net, Policy(task.units, None, task.observe), task.watch))
        if system.frozen:
            warn(f"an environment freezes {', '.join(system.frozen)}, which only pandapower can follow")
        self._job = job = assemble(system, system.values({}), 1, Networks.ALL)
        own = own_settings(net)
        rules = {f"{name}.rule": own.unit_rules.get(name) for name in {*system.dispatch.unit_rules, *own.unit_rules}}
        values = system.values({key: rule for key, rule in rules.items() if system.is_of_unit_rule(key)})
        with repeating():
            usual = assemble(system, values | {"dispatch": values["dispatch"] | own.options}, 1, Networks.ALL)
        self._task, self._clock, self._count = task, system.clock, count
        self._length = task.length(system.clock)
        starts = range(system.clock.steps - self._length + 1) if task.starts is None else task.starts
        self._starts = checked_steps("starts", starts, system.clock)
        self.worlds, self._usually_paid = Worlds(job, usual, count), cache(partial(paid_by_step, usual))
        self._reckoning = reckoning_of(job)
        self._find_slots()
        self._steps_left, self._paid = np.zeros(count, np.int64), np.zeros(count)
        self.worlds.begin()
        self._values = self.worlds.read(self._places)
        self._last = self._observed(self._scene())
        self.observation_size = self._last.shape[1]

    def _find_slots(self) -> None:
        job, packed = self._job, self.worlds.packed
        assert job.policy is not None
        plant, self._days = view_of(Plant, SlotNumbers(packed.memory[0])), job.policy.days
        units, *rest = scene_of(plant, [plant.steering.teams[team].seats[n] for team, n in job.policy.places], 0, 0)
        seats, flow = [job.steered[name] for name in self._task.units], job.plant.flow
        linked = {
            "ratings": [Link(seat, "sn_mva") for seat in seats for _ in "pq"],
            "totals": self._reckoning.totals,
            "peaks": self._reckoning.peaks,
            "faults": [Link(flow, "violated"), *unpriced_lacks(job)],
            "failed": [Link(flow, "failed"), Link(flow, "culprit")],
        }
        slots = {"units": [int(slot) for unit in units for slot in unit], "scene": rest}
        slots |= {name: [packed.slot(link) for link in links] for name, links in linked.items()}
        ends = np.cumsum([0, *map(len, slots.values())]).tolist()
        self._rows = dict(zip(slots, map(slice, ends, ends[1:]), strict=False))
        self._places = self.worlds.places([slot for own in slots.values() for slot in own])
        self._wanted = np.array([packed.slot(Link(seat, f)) for seat in seats for f in ("wanted_mw", "wanted_mvar")])

    def _scene(self) -> Scene:
        """Of floats if there is one episode, since numpy takes long over arrays of one."""
        steps, is_alone = self.worlds.steps, self._count == 1
        rows = self._values[:, 0].tolist() if is_alone else list(self._values)
        own, rest, size = rows[self._rows["units"]], rows[self._rows["scene"]], len(UnitStep._fields)
        rest[_STEP] = int(steps[0]) if is_alone else steps.copy()
        rest[_DAY] = self._days[rest[_STEP]]
        units = tuple(UnitStep(*own[first : first + size - 1], 0.0) for first in range(0, len(own), size))  # type: ignore[call-arg]
        return Scene(units, *rest)

    def _observed(self, scene: Scene) -> np.ndarray:
        numbers = (self._task.observe or default_observation)(scene)
        try:
            found = np.empty((len(numbers), self._count), np.float32)
            for row, number in enumerate(numbers):
                found[row] = number
        except (TypeError, ValueError):
            raise InputError(
                f"observe must return a list of numbers, or of arrays over the environments, not {numbers!r}"
            ) from None
        return np.ascontiguousarray(found.T)

    def reset(
        self, which: np.ndarray, generator: Callable[[int], np.random.Generator], options: Mapping[str, Any]
    ) -> np.ndarray:
        for name in options.keys() - _OPTIONS:
            raise unknown("option of reset", name, _OPTIONS)
        starts = None if options.get("start") is None else checked_steps("start", options["start"], self._clock)
        self._restart(which, generator, None if starts is None else self._for_each("start", starts)[which])
        if options.get("soc_percent") is not None:
            self._set_charge(which, options["soc_percent"])
        self.worlds.begin(which)
        self._values = self.worlds.read(self._places)
        self._last = np.where(which[:, None], self._observed(self._scene()), self._last)
        return self._last.copy()

    def step(self, actions: np.ndarray, ended: np.ndarray, generator: Callable[[int], np.random.Generator]) -> Stepped:
        """Those that have `ended` start anew, whatever their action."""
        rows, worlds, task, step_hours = self._rows, self.worlds, self._task, self._clock.step_hours
        worlds.write(self._wanted, actions.T * self._values[rows["ratings"]])
        worlds.finish()
        self._steps_left -= 1
        if has_restarts := ended.any():
            self._restart(ended, generator, None)
        worlds.begin()
        self._values = values = worlds.read(self._places)
        paid, has_failed = (
            self._reckoning.paid(values[rows["totals"]], values[rows["peaks"]], worlds.steps),
            values[rows["failed"]][0] > 0,
        )
        costs, self._paid = paid - self._paid, paid
        hours = np.where((values[rows["faults"]] > TINY_MW).any(axis=0), step_hours, 0.0)
        if has_failures := has_failed.any():  # ending early must not pay
            costs, hours = (
                np.where(has_failed, self._cost_of_the_rest(), costs),
                np.where(has_failed, step_hours * (self._steps_left + 1), hours),
            )
            self._values = np.where(has_failed, 0.0, values)
        scene = self._scene()
        rewards, observations = -costs - task.violation_price_per_hour * hours, self._observed(scene)
        if task.reward:
            told = (costs, hours) if self._count > 1 else (float(costs[0]), float(hours[0]))
            rewards = self._for_each("reward", np.asarray(task.reward(scene, *told), float))
        if has_restarts:
            rewards = np.where(ended, 0.0, rewards)
        if has_failures:
            observations[has_failed] = self._last[has_failed]
        self._last = observations
        return Stepped(observations.copy(), rewards, has_failed, (self._steps_left == 0) & ~has_failed, costs, hours)

    def _cost_of_the_rest(self) -> np.ndarray:
        """Of each episode from its last step on, under the net's own rules."""
        paid, first = self._usually_paid(), (self.worlds.steps - 1) % self._clock.steps
        rounds, last = np.divmod(first + self._steps_left + 1, self._clock.steps)
        return np.maximum(rounds * paid[-1] + paid[last] - paid[first], 0.0)

    def failure(self, number: int) -> str:
        """Why this episode's last step has no solution."""
        step, culprit = (
            (self.worlds.steps[number] - 1) % self._clock.steps,
            self.worlds.read(self._places[self._rows["failed"]])[1],
        )
        return str(self._job.failure(int(step), culprit[number]))

    def _restart(
        self, which: np.ndarray, generator: Callable[[int], np.random.Generator], starts: np.ndarray | None
    ) -> None:
        if starts is None:
            starts = self._starts[[generator(n).integers(len(self._starts)) for n in np.flatnonzero(which).tolist()]]
        self.worlds.restart(which, starts)
        self._steps_left[which], self._paid = self._length, np.where(which, 0.0, self._paid)

    def _for_each(self, name: str, given: np.ndarray) -> np.ndarray:
        if given.shape not in ((), (self._count,)):
            raise InputError(
                f"{name} must be one number, or one for each environment, not an array of shape {given.shape}"
            )
        return np.broadcast_to(given, self._count).copy()

    def _set_charge(self, which: np.ndarray, given: Any) -> None:
        """Of the batteries among the units: one value, or one by name."""
        records = {name: self._job.records[name] for name in self._task.units}
        stores = {name: record for name, record in records.items() if isinstance(record, Store)}
        for name, percent in (given if isinstance(given, Mapping) else dict.fromkeys(stores, given)).items():
            if name not in stores:
                raise unknown("battery among the units", name, stores)
            checks.Range(0.0, 100.0).check(
                "soc_percent", each := self._for_each("soc_percent", np.asarray(percent, float))
            )
            store, slots = stores[name], np.array([self.worlds.packed.slot(Link(stores[name], "energy_mwh"))])
            energy_mwh = np.clip(each / 100 * store.capacity_mwh, store.min_mwh, store.max_mwh)
            self.worlds.write(slots, np.where(which, energy_mwh, self.worlds.read(self.worlds.places(slots.tolist()))))
