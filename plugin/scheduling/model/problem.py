"""A scheduling problem as plain data: carriers, and the supplies, converters and stores between them.

Power is in MW, energy in MWh, and prices are per MWh. A `Series` is one number, or one number per step.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, is_dataclass, replace
from math import inf
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Series: TypeAlias = float | NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Carrier:
    """A node that balances at every step. Without an unserved price, all demand must be met."""

    name: str
    demand_mw: Series = 0.0
    _: KW_ONLY
    unserved_price_per_mwh: Series | None = None
    dump_max_mw: Series = 0.0
    dump_price_per_mwh: Series = 0.0


@dataclass(frozen=True, eq=False)
class DemandCharge:
    """It is paid on each month's highest import while it `holds`, beyond what is already paid for that month."""

    price_per_mw_month: float
    holds: Series = 1.0
    paid_peak_mw: Mapping[int, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Supply:
    """A grid, a fuel or a renewable source. It never imports and exports in the same step.

    An hour at import p costs `price × p + quadratic_price × p²`. `min_mw` must be taken. For demand charges,
    a month is billed once, or as often as `billed_months` says.

    They are paid on means over windows, by default of a step each. A step has `window_share` in the window in which
    it starts, and `next_window_share` in the next. Steps before the first add `window_begun_mw` to the first mean.
    """

    name: str
    carrier: str
    _: KW_ONLY
    max_mw: Series = inf
    min_mw: Series = 0.0
    price_per_mwh: Series = 0.0
    quadratic_price_per_mw2_h: Series = 0.0
    export_max_mw: Series = 0.0
    export_price_per_mwh: Series = 0.0
    demand_charges: Sequence[DemandCharge] = ()
    billed_months: Mapping[int, float] = field(default_factory=dict)
    window_share: Series = 1.0
    window_goes_on: Series = 0.0  # 1 if the next step starts in the same window
    next_window_share: Series = 0.0
    window_begun_mw: float = 0.0


@dataclass(frozen=True, eq=False)
class Line:
    """A flow of `while_on_mw + per_mw × p` from or to a converter that runs at p."""

    per_mw: Series
    while_on_mw: Series = 0.0


@dataclass(frozen=True, eq=False)
class FlowCurve:
    """A flow interpolated between points that span the converter's range. It need not be convex."""

    p_mw: tuple[float, ...]
    flow_mw: tuple[float, ...]


Flow: TypeAlias = Series | Line | FlowCurve


@dataclass(frozen=True)
class History:
    """A converter's state before the first step: on or off for so long, and its last operating point.

    Of several like units, `on` is the share that runs. In place of `for_h`, `changes` may then tell how many hours
    ago which share of them started or, below zero, stopped.
    """

    on: bool | float = False
    for_h: float = inf
    p_mw: float = 0.0
    changes: Sequence[tuple[float, float]] = ()

    @property
    def all_changes(self) -> Sequence[tuple[float, float]]:
        return self.changes or [(self.for_h, self.on or -1.0)]


@dataclass(frozen=True, eq=False)
class Converter:
    """A unit that is off, or runs at an operating point p between `min_mw` and `max_mw`.

    `inputs` and `outputs` give each carrier's flow as a factor on p, a `Line` or a `FlowCurve`; so p is
    whichever flow has the factor 1. The unit may start at up to the larger of its minimum and one step's
    ramp, and stop from there. With `history=None` it begins in whatever state suits the schedule.

    With a `count`, all of these describe so many like units together, which start one by one and are loaded alike.
    """

    name: str
    _: KW_ONLY
    inputs: Mapping[str, Flow] = field(default_factory=dict)
    outputs: Mapping[str, Flow] = field(default_factory=dict)
    max_mw: Series = inf
    min_mw: float = 0.0
    cost_per_mwh: Series = 0.0
    no_load_cost_per_h: Series = 0.0
    start_cost: float = 0.0
    min_up_h: float = 0.0
    min_down_h: float = 0.0
    ramp_up_mw_per_h: float = inf
    ramp_down_mw_per_h: float = inf
    history: History | None = History()
    must_run: bool | NDArray[np.bool_] | NDArray[np.float64] = False
    count: int = 1

    @property
    def flows(self) -> list[Flow]:
        return [*self.inputs.values(), *self.outputs.values()]

    @property
    def curves(self) -> list[FlowCurve]:
        return [flow for flow in self.flows if isinstance(flow, FlowCurve)]

    @property
    def switched(self) -> bool:
        """Whether being on differs from running at zero, so that the unit needs on/off decisions."""
        return bool(
            self.min_mw
            or self.start_cost
            or self.min_up_h
            or self.min_down_h
            or np.any(self.no_load_cost_per_h)
            or any(np.any(flow.while_on_mw) for flow in self.flows if isinstance(flow, Line))
            or any(curve.flow_mw[0] for curve in self.curves)
        )


@dataclass(frozen=True, eq=False)
class Storage:
    """A store that never charges and discharges in the same step. Powers are measured at the carrier.

    Each step the level first shrinks to `(1 − loss_per_h) ** step_h` of itself and then takes the step's
    flow. With no `start_mwh` it starts where it ends.
    """

    name: str
    carrier: str
    _: KW_ONLY
    max_mwh: float
    min_mwh: float = 0.0
    charge_max_mw: Series = inf
    discharge_max_mw: Series = inf
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    loss_per_h: float = 0.0
    discharge_cost_per_mwh: Series = 0.0
    start_mwh: float | None = None
    end_min_mwh: float = 0.0


@dataclass(frozen=True, eq=False)
class FlexibleDemand:
    """A row of stays, in each of which an energy is due. Without an unserved price, all that `max_mw` allows is.

    `asked_mwh` is what a stay still asks for as a step starts, and `later_mwh` as it ends, on its usual course.
    They matter where the problem's first or last step cuts a stay. But if the first step is one that `repeats`,
    and the problem is whole days long, those two pieces are one stay, and the schedule divides it.

    A stay's last step costs `delay_price_per_mwh` more than its first. No price lets a stay get less than
    `floor_mw` would give it. One that has a step that `keeps_floor` takes at least that power throughout.
    """

    name: str
    carrier: str
    _: KW_ONLY
    max_mw: NDArray[np.float64]
    asked_mwh: NDArray[np.float64]
    later_mwh: NDArray[np.float64]
    stays_on: NDArray[np.bool_]  # into the next step
    repeats: bool | NDArray[np.bool_] = False
    behind_mwh: float = 0.0  # its usual course, before the first step
    unserved_price_per_mwh: float | None = None
    delay_price_per_mwh: float = 0.0
    floor_mw: Series = 0.0
    keeps_floor: bool | NDArray[np.bool_] = False

    def stay_numbers(self) -> NDArray[np.intp]:
        """For each step. A step with no stay counts as one that asks for nothing."""
        return np.append(0, np.cumsum(~self.stays_on[:-1]))

    def is_cycle(self, step_h: float) -> bool:
        """Whether its first and last stays are two pieces of one."""
        days = len(self.stays_on) * step_h / 24
        return bool(np.ravel(self.repeats)[0] and abs(days - round(days)) < 1e-6 and not self.stays_on[:-1].all())


@dataclass(frozen=True, eq=False)
class FlowLimit:
    """At each step, a weighted sum of flows stays within `upper_mw`, which is infinite where there is no limit.

    The flows are named by carrier and asset, and count into the carrier. With a price, the sum may go beyond;
    `excused_mw` of that is then taken off the cost, so that what is known to be unavoidable does not hide a gap.
    """

    weights: Mapping[tuple[str, str], Series]
    upper_mw: NDArray[np.float64]
    price_per_mwh: float | None = None
    excused_mw: Series = 0.0


@dataclass(frozen=True, eq=False)
class Wear:
    """A price on the use of a store, in MWh in plus out, or of a converter with on/off decisions, in running hours.

    Use beyond `spare` and the sum of what each step is `allowed` costs `excess_price` on top.
    """

    name: str
    _: KW_ONLY
    price: float = 0.0
    excess_price: float = 0.0
    allowed: Series = 0.0
    spare: float = 0.0
    usual_price_per_mwh: float = 0.0  # is not paid, but penalties must lie far above it


@dataclass(frozen=True, eq=False)
class Problem:
    """What to schedule over `steps` steps. `month` numbers each step's billing month for demand charges."""

    steps: int
    carriers: Sequence[Carrier]
    supplies: Sequence[Supply] = ()
    converters: Sequence[Converter] = ()
    stores: Sequence[Storage] = ()
    demands: Sequence[FlexibleDemand] = ()
    _: KW_ONLY
    step_h: float = 1.0
    month: int | NDArray[np.integer] = 0
    limits: Sequence[FlowLimit] = ()
    wears: Sequence[Wear] = ()

    def window(self, start: int, stop: int) -> "Problem":
        """The same problem on the steps from `start` up to `stop`."""
        cut = _changed(self, lambda value: value[start:stop] if np.ndim(value) else value)
        return replace(cut, steps=stop - start)

    def rounded(self) -> "Problem":
        """Without the last digits, which saving a net changes. They would pick another of several equal optima."""
        return _changed(self, _rounded)


def _rounded(value: object) -> object:
    if isinstance(value, np.ndarray) and value.dtype == float:
        return np.floor(value * 1e8 + 0.4983) / 1e8  # a little off the half, on which decimal data often lie
    return float(f"{value:.10g}") if isinstance(value, float) else value


def _changed(value: Any, change: Callable[[Any], Any]) -> Any:
    """A copy with each number and array changed."""
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **{key.name: _changed(getattr(value, key.name), change) for key in fields(value)})
    if isinstance(value, Mapping):
        return {key: _changed(entry, change) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(_changed(entry, change) for entry in value)
    return change(value)
