"""Dispatch rules, and the controllers that run them under pandapower's `run_timeseries`."""

from pandahybrid.controllers.dispatch import Dispatch
from pandahybrid.controllers.generators import (
    cycle_charging,
    cycle_charging_renewable_stop,
    frugal,
    full_power,
    load_following,
)
from pandahybrid.controllers.grid import grid_first, look_ahead, peak_shaving, self_consumption, voltage_support
from pandahybrid.controllers.heat import heat_led, heat_led_with_backup, power_led, scheduled
from pandahybrid.controllers.named import (
    CycleCharging,
    CycleChargingRenewableStop,
    Frugal,
    FullPower,
    GridFirst,
    LoadFollowing,
    LookAhead,
    Optimal,
    PeakShaving,
    SelfConsumption,
    VoltageSupport,
)
from pandahybrid.controllers.replay import Replay
from pandahybrid.controllers.units import behind_the_meter, relieve_branch
from pandahybrid.engine.interface import HeatSetpoints, HeatStep, Setpoints, Step
from pandahybrid.engine.unit_interface import UnitSetpoints, UnitStep
from pandahybrid.engine.units import clip

__all__ = [
    "CycleCharging",
    "CycleChargingRenewableStop",
    "Dispatch",
    "Frugal",
    "FullPower",
    "GridFirst",
    "HeatSetpoints",
    "HeatStep",
    "LoadFollowing",
    "LookAhead",
    "Optimal",
    "PeakShaving",
    "Replay",
    "SelfConsumption",
    "Setpoints",
    "Step",
    "UnitSetpoints",
    "UnitStep",
    "VoltageSupport",
    "behind_the_meter",
    "clip",
    "cycle_charging",
    "cycle_charging_renewable_stop",
    "frugal",
    "full_power",
    "grid_first",
    "heat_led",
    "heat_led_with_backup",
    "load_following",
    "look_ahead",
    "peak_shaving",
    "power_led",
    "relieve_branch",
    "scheduled",
    "self_consumption",
    "voltage_support",
]
