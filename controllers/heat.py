"""Rules for the heat side. They differ in what leads the CHP, and share the order of priority after it."""

from pandahybrid.engine.interface import HeatSetpoints, HeatStep
from pandahybrid.engine.state import TINY_MW
from pandahybrid.engine.units import clip, share


def _by_priority(step: HeatStep, chp_mw: float) -> HeatSetpoints:
    """Heat above the load charges the store; heat below it is topped up from the store, then by boilers."""
    chp_mw = min(chp_mw, step.chp_max_mw)
    surplus = chp_mw * step.chp_heat_per_mw + step.solar_heat_mw - step.heat_load_mw
    return HeatSetpoints(chp_mw=chp_mw, storage_mw=surplus)


def _for_heat_mw(step: HeatStep) -> float:
    """The CHP power that covers the heat load. Below its minimum, it runs only if nothing is wasted or lacking."""
    lacking = step.heat_load_mw - step.solar_heat_mw
    least = step.chp_min_mw * step.chp_heat_per_mw
    if lacking >= least:
        return share(max(lacking, 0.0), step.chp_heat_per_mw)
    fits_in_store = least - lacking <= step.can_charge_mw + TINY_MW
    # Once it runs it fills the store, and once it has stopped the store empties first: few starts.
    worth_running = fits_in_store and (step.chps_running > 0 or lacking > step.can_discharge_mw + TINY_MW)
    needed = lacking > step.can_discharge_mw + step.boiler_max_mw + TINY_MW
    return step.chp_min_mw if lacking > 0 and (worth_running or needed) else 0.0


def heat_led(step: HeatStep) -> HeatSetpoints:
    """The CHP follows the heat load that solar heat leaves."""
    return _by_priority(step, _for_heat_mw(step))


def power_led(step: HeatStep, battery_first: bool = False) -> HeatSetpoints:
    """The CHP follows the electric load that renewables leave, or with `battery_first` that the battery leaves too."""
    lacking = step.load_mw - step.renewable_mw - (step.battery_can_discharge_mw if battery_first else 0.0)
    return _by_priority(step, max(lacking, 0.0))


def heat_led_with_backup(step: HeatStep) -> HeatSetpoints:
    """As `heat_led`, but the CHP also gives the power that renewables, battery and grid cannot."""
    lacking = step.load_mw - step.renewable_mw - step.battery_can_discharge_mw - step.can_import_mw
    return _by_priority(step, max(_for_heat_mw(step), lacking))


def scheduled(step: HeatStep) -> HeatSetpoints:
    """The CHP follows its `schedule`."""
    return _by_priority(step, clip(step.scheduled_chp_mw, 0.0, step.chp_max_mw))


def look_ahead(step: HeatStep) -> HeatSetpoints:
    """CHP, heat pumps and boilers go by the step's prices, and the store is filled for peaks and dear hours."""
    return HeatSetpoints(chp_mw=step.planned_chp_mw, storage_mw=step.planned_storage_mw)
