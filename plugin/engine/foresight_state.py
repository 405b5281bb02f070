"""What a design sees of the coming hours. Prices are per MWh."""

from pandahybrid.engine.language import ENDLESS, Record
from pandahybrid.engine.records import Value


class PricedSupply(Record):
    """Power or heat that can be had at one price. To forgo a sale is one too."""

    price: float
    storing_price: float  # lower for a generator, whose idling then spreads over more MWh
    mw: float
    # If it draws through the grid's meter:
    base_mw: float  # the import that comes before it
    per_mw: float = 1.0  # what it gives for a MW of import
    top_mw: float = 2.0 * ENDLESS  # the import by which other supplies have taken all of its place


class PowerOffer(Record):
    """Power as the heat side sees it. An electric heater offers what it would draw."""

    price: float  # while heat is worth nothing
    heat_per_mw: float  # that comes with it; below zero for a heater
    mw: float
    taken_mw: float


class Slot(Record):
    """A stretch of time. What its supplies give beyond `need_mw` goes into the stores."""

    supplies: list[PricedSupply]
    cap: int  # its position among the caps
    hours: float
    need_mw: float  # the load, and all that could be sold or dumped
    firm_price: float  # of serving more load
    power_mw: float  # the electric load; and for `offers`, all that could be sold, spilt or turned into heat
    # Of heat:
    offers: list[PowerOffer]
    least_import_mw: float  # that the load needs, whatever the heat plant does
    most_import_mw: float
    needed_mwh: float  # in store at its end, lest heat go short later
    # Of power:
    storing_mw: float  # of `need_mw`: what the heat plant draws for that


class Pool(Record):
    """Stores that count as one."""

    holds: list[Value]  # for each store, 1 if it is among them
    room_mwh: float
    charge_mw: float
    discharge_mw: float
    gained: float  # the energy stored for a MWh taken
    drawn: float  # and spent for a MWh given
    round_trip: float
    loss_per_hour: float
    full_wear: float  # for a MWh given
    free_mw: float  # the mean flow in and out that the stores' years allow for, so that it wears nothing
    pace_mwh: float  # of flow behind that, over which wear fades

    stored_mwh: float  # above the lowest charge
    can_charge_mw: float
    can_discharge_mw: float
    allowed_mwh: float  # of flow, so far
    wear: float
    end_worth: float  # of stored energy, beyond the horizon

    least_mw: float  # of one of a pair: its power at the horizon's `high_price`
    most_mw: float  # and at the `low_price`
    storage_mw: float


class Horizon(Pool):
    """Of power or of heat, with all its stores."""

    slots: list[Slot]  # a ring, and last the present step; none if its rule does not look ahead
    caps: list[Value]  # on imports: none, and then one for each meter in even months, and in odd ones
    metered_from: int  # of a slot's supplies
    pair: list[Pool]  # the stores as two kinds, if they differ in any design
    pair_leaks: bool
    is_split: float  # 1 if they do in this one

    steps_seen: int  # one more than the last
    first: int  # of the ring
    low_price: float  # the bounds on the present step's price, while a pair is planned
    high_price: float

    machine_mw: float


class PlannedChp(Record):
    heat_per_mw: float  # at full load
    mw: float  # its own set-point, in a design whose units differ in that


class Foresight(Record):
    power: Horizon
    heat: Horizon
    chps: list[PlannedChp]
    chp_heat_per_mw: float  # of all, at full load
    has_unlike_chps: bool  # in any design
    are_chps_unlike: float  # 1 in this one
    levy_column: int  # by how much the emissions of imports are above their mean; 0 if they do not vary
    levy_per_mwh: float  # on imports, for their mean emissions
    emissions_price_per_t: float
    is_for_heat: int  # the plan that is asked for
    curtail_mw: float
