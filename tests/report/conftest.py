"""Results that several tests show, each made once."""

import numpy as np
import pytest
from systems import meshed, one_bus, village_week, weather

import pandahybrid as ph
from pandahybrid.controllers import LoadFollowing, SelfConsumption
from pandahybrid.scheduling import Hub


@pytest.fixture(scope="session")
def farm():
    """Makes a grid-connected 1 MW load, of which PV covers half for 12 hours a day: 2,190 MWh a year."""

    def make(name="roof", capex_per_kw=1000.0, **economics):
        net = one_bus(np.ones(48), sun=np.tile(np.repeat([0.0, 1.0], 12), 2))
        ph.create_pv(net, 0, 0.5, profile="sun", name=name, capex_per_kw=capex_per_kw)
        ph.create_grid(net, import_price_per_kwh=0.1)
        ph.set_economics(net, **{"years": 10, "discount_rate": 0.05} | economics)
        SelfConsumption(net)
        return net

    return make


@pytest.fixture(scope="session")
def island():
    """A net, and its variables and limits."""
    profiles = weather(96)
    net = one_bus(profiles.demand.to_numpy(), sun=profiles.sun.to_numpy())
    ph.create_pv(net, 0, 1.0, profile="sun", capex_per_kw=2500)
    ph.create_battery(net, 0, 1.0, capex_per_kwh=900)
    ph.create_genset(net, 0, 1.0, name="diesel", fuel_price_per_l=0.7, capex_per_kw=500)
    LoadFollowing(net, islanded=True)
    variables = {"pv.p_mw": ph.Steps(0, 4, 0.5), "battery.max_e_mwh": ph.Steps(0, 6, 1), "diesel.sn_mva": [0.4, 0.7, 1]}
    return net, variables, {"lpsp": 0.001}


@pytest.fixture(scope="session")
def sizing(island):
    return ph.size(*island)


@pytest.fixture(scope="session")
def front(island):
    return ph.front(*island)


@pytest.fixture(scope="session")
def comparison(island):
    return ph.compare_optimizers(*island, optimizers=["gwo", "pso"], runs=3, population=6, iterations=6)


@pytest.fixture(scope="session")
def sweep(island):
    return ph.sweep(*island, over={"diesel.fuel_price_per_l": [0.5, 2.0], "conditions.demand_factor": [1.0, 3.0]})


@pytest.fixture(scope="session")
def ring():
    net = meshed()
    LoadFollowing(net, islanded=True)
    return ph.simulate(net)


@pytest.fixture(scope="session")
def village():
    limits = {"min_vm_pu": 0.9, "min_consumer_temperature_c": 45}
    return ph.size(village_week(20, hours=48), {"pv.p_mw": [0.05, 0.1]}, limits, network="all")


@pytest.fixture(scope="session")
def hub():
    converters = {
        "chp": {"input": "gas", "efficiency": {"power": 0.3, "heat": 0.4}, "max_input": 2},
        "line": {"input": "grid", "efficiency": {"power": 0.98}, "failures_per_year": 20, "repairs_per_year": 200},
        "furnace": {"input": "gas", "efficiency": {"heat": 0.8}},
    }
    return Hub(
        inputs={"grid": {"price": [1, 9, 2]}, "gas": {"price": [2, 4, 6]}},
        outputs={"power": {"load": [0.6, 1.2, 1.6]}, "heat": {"load": [1.2, 0.9, 1.0], "dump": True}},
        converters=converters,
        stores={"tank": {"carrier": "heat", "capacity": 0.8, "efficiency": 0.9}},
    )
