"""Fuel drawn from a gas net, and the pressure that is left."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pandahybrid.errors import InputError, SimulationError, unknown
from pandahybrid.pipes.running import DEFAULT_OPTIONS, run_pipeflow

if TYPE_CHECKING:
    from pandapipes import pandapipesNet

__all__ = ["heating_value_mj_per_kg", "lowest_pressure_bar", "pressure_at_fuel_bar", "write_fuel"]


def heating_value_mj_per_kg(net: pandapipesNet) -> float:
    """The lower heating value of the net's fluid, to which efficiencies refer."""
    fluid = net.get("fluid")
    if fluid is None or "lhv" not in fluid.all_properties:
        raise InputError(
            f"the gas net's fluid {getattr(fluid, 'name', None)!r} has no lower heating value. Use 'hgas', "
            "'lgas', 'methane' or 'hydrogen', or give the fluid the property 'lhv' in kWh/kg"
        )
    return 3.6 * float(np.ravel(fluid.get_property("lhv"))[0])


def write_fuel(net: pandapipesNet, sinks: Sequence[int], fuel_mw: ArrayLike) -> None:
    """Sets the mass flow of each of these sinks to carry its fuel power."""
    for sink in sinks:
        if "sink" not in net or sink not in net.sink.index:
            raise unknown("sink", sink, net.sink.index if "sink" in net else ())
    net.sink.loc[list(sinks), "mdot_kg_per_s"] = np.asarray(fuel_mw, dtype=float) / heating_value_mj_per_kg(net)


def lowest_pressure_bar(net: pandapipesNet) -> float:
    """The lowest gauge pressure of the last pipe flow. A sink that gas cannot reach is an error."""
    if not net.get("converged", False):
        raise SimulationError("the pipe flow of the gas net did not converge")
    pressure_bar = net.res_junction["p_bar"]
    if "sink" in net:
        drawing = net.sink[net.sink["in_service"] & (net.sink["mdot_kg_per_s"] > 0)]
        if len(cut_off := drawing.index[pressure_bar[drawing["junction"]].isna().to_numpy()]):
            raise SimulationError(f"sink {cut_off[0]} draws gas, but is not connected to a supply")
    if pressure_bar.min() < 0:
        raise SimulationError(
            f"the gas net cannot carry this flow: junction {pressure_bar.idxmin()} falls to "
            f"{pressure_bar.min():.3g} bar, below the air's pressure"
        )
    return float(pressure_bar.min())


def pressure_at_fuel_bar(net: pandapipesNet, sinks: Sequence[int], fuel_mw: ArrayLike) -> np.ndarray:
    """The lowest pressure for each row of `fuel_mw[case, sink]`, solved on a copy of the net."""
    net = copy.deepcopy(net)
    options = DEFAULT_OPTIONS | net.get("user_pf_options", {})
    cases, case_of_row = np.unique(np.atleast_2d(fuel_mw), axis=0, return_inverse=True)
    pressures = []
    for case in cases:
        write_fuel(net, sinks, case)
        run_pipeflow(net, "gas net", **options)
        pressures.append(lowest_pressure_bar(net))
    return np.array(pressures)[case_of_row.ravel()]
