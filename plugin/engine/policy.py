"""One function that sets several units together, from all that they see: a learner's policy."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pandahybrid.engine.field_help import with_field_help
from pandahybrid.engine.rule_state import Steered
from pandahybrid.engine.rules import UNIT, Rule
from pandahybrid.engine.state import Plant
from pandahybrid.engine.unit_interface import UnitStep, observe_unit
from pandahybrid.errors import InputError


@with_field_help
class Scene(NamedTuple):
    """The start of a step, as a policy sees it. In a vector of environments, each number is an array."""

    units: tuple[UnitStep, ...]
    """In the order in which they were named. None has acted yet."""
    load_mw: Any
    """Of the net's loads."""
    renewable_mw: Any
    """What PV, wind and the net's own static generators could give."""
    import_price_per_kwh: Any
    """Price paid to the grid in this step."""
    export_price_per_kwh: Any
    """Price received from the grid in this step."""
    hour: Any
    """Hour of the day at which the step starts."""
    day: Any
    """Day of the year, from 1."""
    step: Any
    """Its row of the profiles, by which a forecast can be looked up."""
    min_vm_pu: Any
    """Lowest bus voltage of the last step; 1 at first and on one bus."""
    max_vm_pu: Any
    """Highest bus voltage of the last step."""
    max_loading_percent: Any
    """Highest loading of a line or transformer in the last step."""


def scene_of(plant: Plant, seats: Sequence[Steered], day: Any, step: Any) -> Scene:
    """It only reads fields, so that it can also tell where they lie."""
    return Scene(
        units=tuple(observe_unit(plant, seat, 0.0) for seat in seats),
        load_mw=plant.load.mw,
        renewable_mw=plant.sources.available_mw,
        import_price_per_kwh=plant.grid.import_price,
        export_price_per_kwh=plant.grid.export_price,
        hour=plant.hour,
        day=day,
        step=step,
        min_vm_pu=plant.flow.min_vm_pu,
        max_vm_pu=plant.flow.max_vm_pu,
        max_loading_percent=plant.flow.max_loading_percent,
    )


def default_observation(scene: Scene) -> list[Any]:
    """For each unit its charge, its last power as a share of its rating, and its voltage less 1 pu, in tenths.

    Then the load and the renewables in MW, the two prices, and the sine and cosine of the time of day and of year.
    """
    found = []
    for unit in scene.units:
        found += [unit.soc_percent / 100, unit.p_mw / np.maximum(unit.sn_mva, 1e-12), 10 * (unit.vm_pu - 1)]
    day, year = 2 * np.pi * scene.hour / 24, 2 * np.pi * (scene.day - 1) / 365
    found += [scene.load_mw, scene.renewable_mw, scene.import_price_per_kwh, scene.export_price_per_kwh]
    return [*found, np.sin(day), np.cos(day), np.sin(year), np.cos(year)]


def _no_policy(observation: np.ndarray) -> np.ndarray:
    raise InputError("these units belong to an environment, and have no policy")


class Policy(Rule):
    """The rule of all its `units`. Without `act`, their set-points come from outside."""

    def __init__(
        self,
        units: Sequence[str],
        act: Callable[[np.ndarray], Any] | None = None,
        observe: Callable[[Scene], Any] | None = None,
    ) -> None:
        self.units, self.act, self.observe = tuple(units), act, observe
        asked, shown = act or _no_policy, observe or default_observation

        def policy(scene: Scene) -> Any:
            return asked(np.array(shown(scene), np.float32))

        super().__init__(policy, UNIT)
        self.digest, self.snapshot, self.first_memory, self.code_key = None, None, 0.0, ("policy",)
        self.reach.words -= {"memory", "q_mvar"}
        self.reach.unknown = [("a policy", act)]

    def __reduce__(self) -> tuple[Any, ...]:
        return Policy, (self.units, self.act, self.observe)

    def read_again(self) -> Rule:
        return self

    @property
    def is_built_in(self) -> bool:
        return False


class PolicyAsker:
    """`places` has each unit's team and its place in that, and `days` each step's day of the year."""

    def __init__(self, policy: Policy, places: Sequence[tuple[int, int]], days: np.ndarray) -> None:
        self._policy, self.places, self.days = policy, places, days

    def __call__(self, plant: Plant) -> bool:
        seats, step = [plant.steering.teams[team].seats[place] for team, place in self.places], plant.progress.step
        try:
            action = self._policy.function(scene_of(plant, seats, float(self.days[step]), step))
        except Exception as error:
            raise InputError(f"the policy raised {error!r} at step {step}") from error
        try:
            shares = checked_actions(action, (2 * len(seats),)).tolist()
        except InputError as error:
            raise InputError(f"the policy's {error}, at step {step}") from None
        for seat, p_share, q_share in zip(seats, shares[::2], shares[1::2], strict=True):
            seat.wanted_mw, seat.wanted_mvar = p_share * seat.sn_mva, q_share * seat.sn_mva
        return True


def checked_actions(given: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Clipped to −1 and 1."""
    try:
        actions = np.asarray(given, float)
    except (TypeError, ValueError):
        actions = None
    if actions is None or actions.shape != shape:
        found = repr(given) if actions is None else f"one of shape {actions.shape}"
        raise InputError(f"action must be an array of shape {shape}, with P and then Q for each unit, not {found}")
    if np.isnan(actions).any():
        raise InputError("action holds NaN")
    return np.minimum(np.maximum(actions, -1.0), 1.0)
