import pandapipes as ppi
import pytest

from pandahybrid.networks.village import village, village_profiles


@pytest.fixture(scope="session")
def year():
    return village_profiles()


@pytest.fixture(scope="session")
def village_heat():
    """Makes the village's heat net, with a feed-in site at each place named."""
    saved = ppi.to_json(village().nets["heat"])

    def make(*places):
        net = ppi.from_json_string(saved)
        junction = dict(zip(net.junction["name"], net.junction.index, strict=True))
        for place in places:
            ends = junction[f"{place} return"], junction[f"{place} supply"]
            ppi.create_circ_pump_const_mass_flow(net, *ends, None, 0.0, 350.0, type="t")
        return net

    return make


@pytest.fixture(scope="session")
def one_house():
    """Makes a plant at 80 °C and one 50 kW consumer, 500 m apart in ground at 5 °C."""

    def make(**control):
        net = ppi.create_empty_network(fluid="water")
        ppi.create_junctions(net, 4, 5.0, 340.0)
        ppi.create_circ_pump_const_pressure(net, 3, 0, 5.0, 2.0, 353.15)
        for start in (0, 2):
            ppi.create_pipe(net, start, start + 1, "ISOPLUS_DRE32_STD", 0.5, text_k=278.15)
        ppi.create_heat_consumer(net, 1, 2, **{"qext_w": 50e3, "name": "school"} | control)
        return net

    return make
