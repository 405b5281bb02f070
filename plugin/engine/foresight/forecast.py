"""From a job's inputs to the slots that a rule looks ahead over."""

from collections.abc import Callable

import numpy as np

from pandahybrid.engine import inputs
from pandahybrid.engine.foresight.planning import Forecast, plan_ahead
from pandahybrid.engine.job import Job
from pandahybrid.engine.records import ON_SURPLUS
from pandahybrid.engine.state import Plant

_HOURS_A_MONTH = 730.0
_PLANS_PER_HORIZON = 2
_RECURRING = 0.6  # the share of the month's other days on which a higher cap is taken to save as much


def forecast_of(job: Job) -> Forecast:
    assert job.foreseen is not None
    plant, width, steps = job.plant, job.foreseen.steps_per_slot, len(job.inputs)
    count = max(len(plant.foresight.power.slots), len(plant.foresight.heat.slots)) - 1
    by_slot = np.arange(-(-steps // width) * width).reshape(-1, width) % steps
    first, table = by_slot[:, 0], _with_cars_as_power(plant, job.foreseen.inputs, job.step_hours)
    month = inputs.month_numbers(job.inputs)
    caps = np.zeros(steps, np.int64)
    # A step under several demand charges is held to the cap of the dearest. Only a lone one may differ by design.
    meters = plant.grid.meters
    cheapest_first = np.array(sorted(range(len(meters)), key=lambda number: meters[number].price_per_mw), np.int64)
    for position in cheapest_first:
        caps = np.where(job.inputs[:, meters[position].column] > 0, 1 + position + len(meters) * (month % 2), caps)
    seen_hours = (count - 1) * width * job.step_hours
    return Forecast(
        actual=np.require(job.inputs, requirements=["C", "W"]),
        table=table[by_slot].mean(axis=1),
        caps=caps[first],
        dearest_first=cheapest_first[::-1].copy(),
        is_odd_month=(month % 2)[first],
        charge_share=np.minimum(seen_hours / (_RECURRING * _hours_left(job, month)), 1.0)[first],
        steps_per_slot=width,
        slots_per_plan=max((count - 1) // _PLANS_PER_HORIZON, 1),
    )


def _hours_left(job: Job, month: np.ndarray) -> np.ndarray:
    """Of each step's month. A horizon that holds only a part of one stands for all of it."""
    lengths = np.bincount(month) * job.step_hours
    gone = np.arange(len(month)) * job.step_hours - (np.cumsum(lengths) - lengths)[month]
    return np.where(lengths < 0.9 * _HOURS_A_MONTH, _HOURS_A_MONTH, lengths)[month] - gone


def _with_cars_as_power(plant: Plant, table: np.ndarray, step_hours: float) -> np.ndarray:
    table = table.copy()
    for charger in plant.chargers.units:
        for own in (table[:, car.column :] for car in charger.cars):
            asked_mwh, after_h = own[:, inputs.ASKED_MWH], own[:, inputs.HOURS_AFTER]
            later_mwh = (after_h > 0) * np.roll(asked_mwh, -1)
            if charger.charging == ON_SURPLUS:  # with none, it waits for as long as it can
                arrivals = np.flatnonzero((np.roll(after_h, 1) == 0) | after_h.all())
                whole_mwh = asked_mwh[arrivals[np.searchsorted(arrivals, np.arange(len(own)), "right") - 1]]
                later_mwh = np.minimum(whole_mwh, charger.rating_mw * after_h)  # which a job's designs share
                asked_mwh = np.minimum(whole_mwh, charger.rating_mw * (after_h + own[:, inputs.PLUGGED_HOURS]))
            own[:, 0] = (asked_mwh - later_mwh).clip(0) / step_hours
    return table


def planner_in_python(job: Job) -> tuple[Callable[[Plant, Forecast], bool], Forecast | None]:
    return plan_ahead, forecast_of(job) if job.foreseen else None
