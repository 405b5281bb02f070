"""What holds for the whole system: its economics, its dispatch options, and the year's conditions."""

from typing import Any

from pandahybrid.elements import kinds
from pandahybrid.elements.assets import add_asset, check_bus, read_assets
from pandahybrid.elements.groups import efficiency, price, shape, temperature
from pandahybrid.elements.nets import Net, power_net, read_entry, write_entry
from pandahybrid.elements.parameters import Effect, Form, Parameter, by_name, checked_values, with_defaults
from pandahybrid.elements.piped import pipe_net, plant_junctions, pump_bus
from pandahybrid.elements.roles import HEAT, Role
from pandahybrid.errors import InputError
from pandahybrid.typedefs import Settings


def _convention(name: str, doc: str, *choices: str) -> Parameter:
    return Parameter(name, doc, choices[0], form=Form.WORD, choices=choices, effect=Effect.ACCOUNTS)


def _rate(name: str, doc: str, default: float) -> Parameter:
    return Parameter(name, doc, default, low=-0.5, high=1.0, effect=Effect.ACCOUNTS)


ECONOMICS = by_name(
    Parameter("years", "Life of the project", 25, low=1, high=200, whole=True, effect=Effect.ACCOUNTS),
    _rate("discount_rate", "Nominal interest a year, as a fraction", 0.05),
    _rate("inflation_rate", "Rise of all prices a year, as a fraction", 0.0),
    Parameter("load_growth_percent_per_year", "Growth of the electric load", 0.0, low=-50.0, high=50.0),
    Parameter("heat_growth_percent_per_year", "Growth of the heat demand", 0.0, low=-50.0, high=50.0),
    price("unserved_price_per_kwh", "Value of electric energy that is not served"),
    price("unserved_heat_price_per_kwh", "Value of heat that is not served"),
    price("emissions_price_per_t", "Price of emissions"),
    price("capital_weight", "Weight of purchases, replacements and salvage in the cost", 1.0),
    price("operating_weight", "Weight of everything else", 1.0),
    Parameter("salvage", "Whether the life left at the end is credited", True, form=Form.FLAG, effect=Effect.ACCOUNTS),
    _convention("annualise", "`straight_line` charges price over life, with no interest", "annuity", "straight_line"),
    Parameter(
        "capacity_factor",
        "Share of the simulated fuel and emissions that counts",
        1.0,
        high=1.0,
        effect=Effect.ACCOUNTS,
    ),
    _convention("converter_count", "How a peak flow becomes a number of converters", "round_up", "floor_plus_one"),
)

CURTAILMENTS = ("pro_rata", "last_in_first_out", "least_energy")
#: A rule may have a parameter of such a name. The name is then the rule's, which is why these have no default here.
KEEPING = by_name(
    Parameter(
        "keep_limits",
        "Whether the rule's answer is corrected so that the net's limits hold; by default not",
        form=Form.FLAG,
        effect=Effect.SHAPE,
    ),
    Parameter(
        "curtailment",
        "How plants share what that curtails; by default pro rata",
        form=Form.WORD,
        choices=CURTAILMENTS,
        effect=Effect.SHAPE,
    ),
)

#: The options of a rule that looks ahead.
FORESIGHT = by_name(
    Parameter(
        "horizon_hours", "How far it looks ahead; 48, or 24 from yesterday", low=1, high=168, effect=Effect.SHAPE
    ),
    Parameter(
        "forecast",
        '"perfect", "yesterday", or the ending of the profiles that stand in for others, such as "_forecast"',
        "perfect",
        form=Form.NAME,
        effect=Effect.SHAPE,
    ),
)
DISPATCH = by_name(
    Parameter("islanded", "The external grid only holds the voltage", False, form=Form.FLAG, effect=Effect.SHAPE),
    Parameter("reserve_load_percent", "Operating reserve, as a share of the load", 0.0),
    Parameter("reserve_wind_percent", "Operating reserve, as a share of the wind power", 0.0, high=100.0),
    Parameter("reserve_pv_percent", "Operating reserve, as a share of the PV power", 0.0, high=100.0),
    Parameter("surplus_to_heat", "Power that can be neither stored nor sold makes heat", True, form=Form.FLAG),
    *KEEPING.values(),
)


def curtailment_of(dispatch: Settings) -> str | None:
    """How plants share curtailment, if these values of the dispatch ask to keep the network's limits."""
    rules = (dispatch[key] for key in ("rule", "heat_rule") if key in dispatch)
    own = {name: dispatch.get(name) for name in KEEPING.keys() - {name for rule in rules for name in rule.defaults}}
    return (own.get("curtailment") or CURTAILMENTS[0]) if own.get("keep_limits") else None


CONDITIONS = by_name(
    Parameter("demand_factor", "Multiplies the electric and heat loads", 1.0),
    Parameter("wind_factor", "Multiplies the wind power", 1.0),
    Parameter("pv_factor", "Multiplies the PV power and the solar heat", 1.0),
)


HEAT_SECTION = "heat_network"
HEAT_NETWORK = by_name(
    temperature("ground_temperature_c", "Around the pipes; by default their `text_k`", None),
    temperature("supply_temperature_c", "Of all sources; by default the plant's `t_flow_k`", None),
    efficiency("pump_efficiency", "Hydraulic over electric power", 0.7),
    Parameter("pump_bus", "Where the pumps draw power; by default at the plant, or else the ext_grid", whole=True),
    shape("supply_offset_k", "Is added to the supply temperature, or to its curve", 0.0, low=-100.0, high=100.0),
    shape(
        "return_temperature_c",
        "Of stores that charge from the net, and of sinks; by default the consumers' mean",
        None,
        high=150.0,
    ),
    shape(
        "pressure_difference_bar", "That the pumps hold at the worst consumer; by default they keep their lift", None
    ),
    shape("max_velocity_m_per_s", "To which a site may drive the water on its way to the plant", 3.0, above_low=True),
    shape("max_pressure_bar", "To which a site's pump may raise the supply", 25.0, above_low=True),
)


def set_economics(net: Net, **values: Any) -> None:
    """Set the project's life, rates and cost conventions. What is not named stays as it is."""
    write_entry(net, "economics", checked_values(ECONOMICS, read_entry(net, "economics") | values, "economics"))


def read_economics(net: Net) -> dict[str, Any]:
    return checked_values(ECONOMICS, read_entry(net, "economics"), "economics")


def set_heat_network(net: Net, **values: Any) -> None:
    """Set the temperatures and the pumps of the heat net. What is not named stays as it is."""
    if pipe_net(net) is None:
        raise InputError("set_heat_network needs a pandapipes multinet with a heat net, or such a net alone")
    checked = checked_values(HEAT_NETWORK, read_entry(net, "heat_network") | values, "heat network")
    if (bus := checked.pop("pump_bus", None)) is not None:
        check_bus(net, {"bus": bus}, "heat network")
        place_pump(net, bus)
    write_entry(net, "heat_network", checked)


def read_heat_network(net: Net) -> dict[str, Any]:
    return with_defaults(HEAT_NETWORK, checked_values(HEAT_NETWORK, read_entry(net, "heat_network"), "heat network"))


def place_pump(net: Net, bus: int | None = None) -> None:
    """Make the heat net's pumps a load of the power net, at `bus` or, if they are none yet, near the plant."""
    assets, power = read_assets(net), power_net(net)
    if pumps := [asset for asset in assets if asset.role is Role.PUMP]:
        power.load.loc[pumps[0].index, "bus"] = pumps[0].given["bus"] if bus is None else bus
        return
    plant = (plant_junctions(pipe_net(net)) or [None])[0]
    heat_plant = (a.given for a in assets if HEAT in a.kind.carriers and "bus" in a.given and "node" not in a.given)
    at_plant = [given["bus"] for given in heat_plant if given.get("junction", plant) == plant]
    buses = [*at_plant, *power.ext_grid.bus, *power.bus.index]
    add_asset(net, kinds.PUMP, None, True, {"bus": buses[0] if bus is None else bus})


def place_site_pumps(net: Net) -> None:
    """Give the power net a load at each bus at which a site's pump may draw."""
    assets, plant = [asset for asset in read_assets(net) if asset.in_service], plant_junctions(pipe_net(net))
    sites: dict[object, list[Settings]] = {}
    for given in (asset.given for asset in assets if "junction" in asset.given):
        sites.setdefault((given["junction"], given["return_junction"]), []).append(given)
    taken = {None, *(asset.given["bus"] for asset in assets if asset.role is Role.PUMP)}
    for bus in (
        dict.fromkeys(pump_bus(site) for place, site in sites.items() if place != plant) if len(taken) > 1 else ()
    ):
        if bus not in taken:
            add_asset(net, kinds.PUMP, None, True, {"bus": bus})
