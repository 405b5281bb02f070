"""A made-up village with an electric feeder, a district heating net and a gas pipe, and a year for it."""

from collections.abc import Iterator
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.constants import zero_Celsius

__all__ = ["village", "village_profiles"]

Point = tuple[float, float]  # metres east and north of the energy centre

_CENTRE: Point = (0.0, 0.0)
_SQUARE: Point = (0.0, 60.0)
_COLLECTOR_FIELD: Point = (-110.0, -50.0)
_STREETS = {"west": (-1.0, 0.0), "north": (0.0, 1.0), "east": (1.0, 0.0)}
_PLOTS_PER_STREET = 8
_PLOT_SPACING_M = 70.0
_SERVICE_PIPE_M = 18.0
# Peak heat and peak electric demand in kW of a plot: a terrace, a farm or a block of flats.
_PEAKS_KW = ((55, 16), (30, 9), (42, 12), (24, 7), (36, 11), (48, 14), (27, 8))

_SUPPLY_K = 85 + zero_Celsius
_RETURN_K = 45 + zero_Celsius
_GROUND_K = 5 + zero_Celsius
_BYPASS_KG_PER_S = 0.03
# Nominal width, and the heat in kW that it carries over 40 K at about 150 Pa/m.
_CARRIES_KW = {20: 20, 25: 40, 32: 85, 40: 130, 50: 250, 65: 490, 80: 770, 100: 1500}


class _Plot(NamedTuple):
    name: str
    place: Point
    heat_kw: float
    power_kw: float


def village(gas: bool = False) -> Any:
    """A pandapipes multinet with the members "power", "heat" and, on request, "gas". It has no assets.

    Loads and heat consumers hold their peaks, which `village_profiles` scales. Plant belongs at the buses
    "energy centre", "pv field" and "wind turbine", at the junctions "energy centre supply" and "collector
    field supply" with their "... return", and at the gas junction "energy centre".
    """
    from pandapipes.multinet.create_multinet import add_nets_to_multinet, create_empty_multinet

    multinet = create_empty_multinet("village")
    add_nets_to_multinet(multinet, power=_power_net(), heat=_heat_net(), **({"gas": _gas_net()} if gas else {}))
    return multinet


def village_profiles() -> pd.DataFrame:
    """An hourly year at Sand Point, Alaska (55.317° N, 160.517° W), from NREL's TMY3 as pvlib ships it.

    The weather is `ghi`, `dni`, `dhi` (W/m²), `temp_air` (°C) and `wind_speed` (m/s at 10 m). Modelled from
    it are `electric_demand` and `heat_demand`, per unit of their peaks, and `temp_ground` and `temp_supply`
    (°C).
    """
    import pvlib

    from pandahybrid.profiles import read_profiles

    year = read_profiles(Path(pvlib.__file__).parent / "data" / "703165TY.csv")
    hour, day = year.index.hour.to_numpy() + 0.5, np.arange(len(year)) / 24

    def peak(at_hour: float, width_hours: float) -> np.ndarray:
        return np.exp(-0.5 * (((hour - at_hour + 12) % 24 - 12) / width_hours) ** 2)

    # Buildings follow the air with a lag, and the soil at pipe depth with a far longer one.
    felt_c = _lagged(year["temp_air"], hours=12)
    space_heat = np.maximum(15 - felt_c, 0) * (1 + 0.2 * peak(7, 2) + 0.1 * peak(18, 3) - 0.25 * peak(1.5, 2.5))
    hot_water = 0.5 + 1.3 * peak(7.5, 1.5) + peak(19.5, 2)
    heat = 0.85 * space_heat / space_heat.mean() + 0.15 * hot_water / hot_water.mean()
    daily = 0.35 + 0.3 * peak(7.5, 1.3) + 0.3 * peak(12.5, 2.5) + 0.65 * peak(19, 2.2)
    dull_day = 1 - year["ghi"].rolling(24, center=True, min_periods=1).mean().to_numpy() / 1500
    power = daily * dull_day * (1 + 0.12 * np.cos(2 * np.pi * (day - 10) / 365))
    return year.assign(
        electric_demand=power / power.max(),
        heat_demand=heat / heat.max(),
        temp_ground=_lagged(year["temp_air"], hours=30 * 24) + 1.5,
        temp_supply=np.interp(felt_c, [-10, 10], [85, 72]),
    )


def _lagged(values: pd.Series, hours: float) -> np.ndarray:
    """A first-order lag that starts where the year ends."""
    twice = pd.Series(np.tile(values, 2))
    return twice.ewm(alpha=1 / hours).mean().to_numpy()[len(values) :]


def _streets() -> Iterator[list[_Plot]]:
    peaks = cycle(_PEAKS_KW)
    for street, (east, north) in _STREETS.items():
        yield [
            _Plot(
                f"{street} street {number}",
                (_SQUARE[0] + east * number * _PLOT_SPACING_M, _SQUARE[1] + north * number * _PLOT_SPACING_M),
                *next(peaks),
            )
            for number in range(1, _PLOTS_PER_STREET + 1)
        ]


def _km(start: Point, end: Point) -> float:
    return float(np.hypot(end[0] - start[0], end[1] - start[1])) / 1000


def _power_net() -> Any:
    import pandapower as pp

    net = pp.create_empty_network("village power")
    places: dict[int, Point] = {}

    def bus(name: str, vn_kv: float, place: Point) -> int:
        index = pp.create_bus(net, vn_kv, name=name, geodata=place)
        places[index] = place
        return index

    def extend(start: int, name: str, place: Point, std_type: str, parallel: int = 1) -> int:
        end = bus(name, net.bus.at[start, "vn_kv"], place)
        length_km = _km(places[start], place)
        route = [places[start], place]
        pp.create_line(net, start, end, length_km, std_type, name=f"to {name}", parallel=parallel, geodata=route)
        return end

    overhead, cable = "48-AL1/8-ST1A 20.0", "NAYY 4x150 SE"
    grid = bus("grid", 20.0, (-700.0, -500.0))
    pp.create_ext_grid(net, grid, name="grid")
    substation = extend(grid, "substation", (0.0, -20.0), overhead)
    centre = bus("energy centre", 0.4, _CENTRE)
    pp.create_transformer(net, substation, centre, "0.63 MVA 20/0.4 kV", name="village")
    hill = extend(substation, "hill", (700.0, -450.0), overhead)
    turbine = bus("wind turbine", 0.4, (720.0, -450.0))
    pp.create_transformer(net, hill, turbine, "0.4 MVA 20/0.4 kV", name="wind turbine")
    extend(centre, "pv field", (330.0, -150.0), cable, parallel=2)
    square = extend(centre, "square", _SQUARE, cable, parallel=3)
    for street in _streets():
        at = square
        for plot in street:
            at = extend(at, plot.name, plot.place, cable)
            pp.create_load_from_cosphi(net, at, plot.power_kw / 970, 0.97, "underexcited", name=plot.name)
    return net


def _heat_net() -> Any:
    import pandapipes as ppi

    net = ppi.create_empty_network("village heat", fluid="water")
    ppi.set_user_pf_options(net, mode="bidirectional", iter=50)
    places: dict[tuple[int, int], Point] = {}

    def junctions(name: str, place: Point) -> tuple[int, int]:
        supply = ppi.create_junction(net, 6.0, _SUPPLY_K, name=f"{name} supply", geodata=place)
        back = ppi.create_junction(net, 3.0, _RETURN_K, name=f"{name} return", geodata=place)
        places[supply, back] = place
        return supply, back

    def extend(start: tuple[int, int], name: str, place: Point, peak_kw: float) -> tuple[int, int]:
        end = junctions(name, place)
        width = next(width for width, carries_kw in _CARRIES_KW.items() if carries_kw >= peak_kw)
        std_type, length_km = f"ISOPLUS_DRE{width}_STD", _km(places[start], place)
        ppi.create_pipe(net, start[0], end[0], std_type, length_km, text_k=_GROUND_K, name=f"to {name}")
        ppi.create_pipe(net, end[1], start[1], std_type, length_km, text_k=_GROUND_K, name=f"from {name}")
        return end

    supply, back = centre = junctions("energy centre", _CENTRE)
    ppi.create_circ_pump_const_pressure(net, back, supply, 6.0, 3.0, _SUPPLY_K, name="energy centre")
    streets = list(_streets())
    square = extend(centre, "square", _SQUARE, sum(plot.heat_kw for street in streets for plot in street))
    extend(square, "collector field", _COLLECTOR_FIELD, 400)
    for street in streets:
        at = square
        for position, plot in enumerate(street):
            at = extend(at, plot.name, plot.place, sum(later.heat_kw for later in street[position:]))
            door = (plot.place[0] + 0.6 * _SERVICE_PIPE_M, plot.place[1] + 0.8 * _SERVICE_PIPE_M)
            house = extend(at, f"{plot.name} house", door, plot.heat_kw)
            ppi.create_heat_consumer(net, *house, plot.heat_kw * 1000, treturn_k=_RETURN_K, name=plot.name)
        ppi.create_flow_control(net, *at, _BYPASS_KG_PER_S, name=f"bypass at {street[-1].name}")
    return net


def _gas_net() -> Any:
    import pandapipes as ppi

    net = ppi.create_empty_network("village gas", fluid="hgas")
    place = (-700.0, -400.0)
    station = ppi.create_junction(net, 0.5, _GROUND_K, name="pressure station", geodata=place)
    centre = ppi.create_junction(net, 0.5, _GROUND_K, name="energy centre", geodata=_CENTRE)
    ppi.create_ext_grid(net, station, 0.5, _GROUND_K, name="pressure station")
    length_km = _km(place, _CENTRE)
    ppi.create_pipe_from_parameters(net, station, centre, length_km, 61.4, k_mm=0.01, name="to energy centre")
    return net
