"""Flexible demand: cars that need their energy by the time they leave."""

from pandahybrid.engine.inputs import ASKED_MWH, BEYOND_HOURS, BEYOND_MWH, HOURS_AFTER, PLUGGED_HOURS, Row
from pandahybrid.engine.language import inlined, kernel, where
from pandahybrid.engine.records import AS_PLANNED, ON_SURPLUS, SPREAD, Car, Charger
from pandahybrid.engine.state import TINY_MW, Chargers, Plant, with_chargers
from pandahybrid.engine.units import above_noise, clip, share


@inlined
def _for_later_mwh(charger: Charger, car: Car, plugged_hours: float, hours_after: float) -> float:
    """The part of the car's need that may wait until after this step."""
    if charger.charging == SPREAD:
        return car.energy_mwh * share(hours_after, plugged_hours + hours_after)
    if charger.charging == ON_SURPLUS:
        return charger.scale * charger.rating_mw * hours_after
    return car.kept_mwh if charger.charging == AS_PLANNED else 0.0


@with_chargers
def offer_chargers(plant: Plant, now: Row) -> None:
    """The least that each charger needs in this step, and the most that it would take."""
    chargers, per_hour = plant.chargers, 1.0 / plant.step_hours
    chargers.floor_mw = chargers.least_mw = chargers.most_mw = 0.0
    for charger in chargers.units:
        charger.floor_mw = charger.least_mw = charger.most_mw = 0.0
        for car in charger.cars:
            car.first_piece_mwh = max(car.first_piece_mwh, -car.energy_mwh)
            beyond_hours = where(car.first_piece_mwh > 0.0, now[car.column + BEYOND_HOURS], 0.0)
            plugged_hours, hours_after = now[car.column + PLUGGED_HOURS], now[car.column + HOURS_AFTER] - beyond_hours
            asked_mwh = charger.scale * now[car.column + ASKED_MWH] - where(
                beyond_hours > 0.0, car.first_piece_mwh, 0.0
            )
            car.energy_mwh = where(car.stays_on > 0.0, abs(car.energy_mwh), max(asked_mwh, 0.0))
            car.stays_on = where(hours_after > 0.0, 1.0, 0.0)
            car.beyond_mwh = charger.scale * now[car.column + BEYOND_MWH]
            in_use = charger.scale * plugged_hours * per_hour
            most_mw = min(car.energy_mwh * per_hour, in_use * charger.rating_mw)
            due_mwh = car.energy_mwh - _for_later_mwh(charger, car, plugged_hours, hours_after)
            car.least_mw = clip(due_mwh * per_hour, 0.0, most_mw)
            car.most_mw = most_mw if charger.charging == ON_SURPLUS else car.least_mw
            car.due_mw, car.can_mw, car.floor_mw = car.least_mw, most_mw, in_use * charger.min_mw
            charger.floor_mw += min(car.least_mw, car.floor_mw)
            charger.least_mw += car.least_mw
            charger.most_mw += car.most_mw
        chargers.floor_mw += charger.floor_mw
        chargers.least_mw += charger.least_mw
        chargers.most_mw += charger.most_mw
    chargers.wanted_mw = chargers.least_mw


@inlined
def take_surplus(chargers: Chargers, surplus_mw: float) -> None:
    """`surplus_mw` is what is left once they have their least."""
    room_mw = chargers.most_mw - chargers.least_mw
    chargers.wanted_mw = chargers.least_mw + clip(surplus_mw, 0.0, room_mw)
    chargers.follows = where((surplus_mw > TINY_MW) & (surplus_mw < room_mw - TINY_MW), 1.0, 0.0)


@inlined
def _filled(power_mw: float, low_mw: float, high_mw: float) -> float:
    """How far `power_mw` has come from `low_mw` to `high_mw`, from 0 to 1."""
    return clip(share(power_mw - low_mw, high_mw - low_mw), 0.0, 1.0)


@kernel
def hold_charger(chargers: Chargers, charger: Charger, wanted_mw: float) -> float:
    """At the set-point of its own rule, which then stands for both its least and its most. Returns that."""
    due_mw = can_mw = floor_mw = p_mw = 0.0
    for car in charger.cars:
        due_mw, can_mw = due_mw + car.due_mw, can_mw + car.can_mw
    of_need, of_rest = _filled(wanted_mw, 0.0, due_mw), _filled(wanted_mw, due_mw, can_mw)
    for car in charger.cars:
        car.least_mw = car.most_mw = of_need * car.due_mw + of_rest * (car.can_mw - car.due_mw)
        floor_mw, p_mw = floor_mw + min(car.least_mw, car.floor_mw), p_mw + car.least_mw
    chargers.floor_mw += floor_mw - charger.floor_mw
    chargers.least_mw += p_mw - charger.least_mw
    chargers.most_mw += p_mw - charger.most_mw
    charger.floor_mw, charger.least_mw, charger.most_mw, chargers.wanted_mw = floor_mw, p_mw, p_mw, chargers.least_mw
    return p_mw


@with_chargers
def share_charging(chargers: Chargers) -> None:
    """All chargers alike get their floors first, then what they need, then what they would take."""
    of_floor = _filled(chargers.mw, 0.0, chargers.floor_mw)
    of_need = _filled(chargers.mw, chargers.floor_mw, chargers.least_mw)
    of_rest = _filled(chargers.mw, chargers.least_mw, chargers.most_mw)
    for unit in chargers.units:
        needed_mw = of_floor * unit.floor_mw + of_need * (unit.least_mw - unit.floor_mw)
        unit.p_mw = needed_mw + of_rest * (unit.most_mw - unit.least_mw)


@with_chargers
def advance_cars(plant: Plant) -> None:
    """What a car lacks when it leaves is unserved."""
    unserved_mw = 0.0
    for charger in plant.chargers.units:
        of_need = _filled(charger.p_mw, 0.0, charger.least_mw)
        of_rest = _filled(charger.p_mw, charger.least_mw, charger.most_mw)
        for car in charger.cars:
            p_mw = of_need * car.least_mw + of_rest * (car.most_mw - car.least_mw)
            car.energy_mwh = max(car.energy_mwh - p_mw * plant.step_hours, 0.0)
            lack_mwh = (1.0 - car.stays_on) * (car.energy_mwh - car.beyond_mwh)
            unserved_mw += above_noise(plant, lack_mwh / plant.step_hours)
    plant.chargers.unserved_mw = unserved_mw


def forget_cars(chargers: Chargers) -> None:
    """After a jump in time, a car is taken to have charged undisturbed so far."""
    for charger in chargers.units:
        for car in charger.cars:
            car.stays_on = 0.0
