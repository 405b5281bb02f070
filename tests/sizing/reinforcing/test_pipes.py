"""Pipes from a catalogue, against every plan under stock pandapipes."""

import copy
import itertools
import warnings

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pytest
from heat_nets import coupled, pair, places, street

import pandahybrid as ph
from pandahybrid.elements.pipe_pairs import Pairing

NARROW, WIDE = "ISOPLUS_DRE40_STD", "ISOPLUS_DRE65_STD"
REPLACE = {"element": "pipe", "action": "replace", "std_type": WIDE, "cost_per_km": 300_000}
BESIDE = {"element": "pipe", "action": "parallel", "cost_per_km": 220_000}


def lay(heat, near, far, km, std_type):
    ppi.create_pipe(heat, 2 * near, 2 * far, std_type, km, text_k=283.15)
    ppi.create_pipe(heat, 2 * far + 1, 2 * near + 1, std_type, km, text_k=283.15)


def routes_of(seed, ring):
    rng = np.random.default_rng(seed)
    ends = [(0, 1), (1, 2), (0, 2)] if ring else [(0, 1), (1, 2), (int(rng.integers(1, 3)), 3)]
    return [(*own, rng.uniform(0.2, 0.6)) for own in ends], rng.uniform(0.9, 1.3, 3) * (2.2 if ring else 1.0)


def built(routes, kg_per_s, std_types=(NARROW,)):
    heat = places(1 + max(far for _, far, _ in routes))
    for route, std_type in itertools.product(routes, std_types):
        lay(heat, *route, std_type)
    for place in range(1, len(heat.junction) // 2):
        flow = kg_per_s[place - 1]
        ppi.create_heat_consumer(heat, 2 * place, 2 * place + 1, 1.2e5 * flow, controlled_mdot_kg_per_s=flow)
    return heat


def heated(heat, **options):
    net = coupled(heat, **options)
    ph.create_boiler(net, 3.0, existing=True, efficiency=0.9, fuel_price_per_kwh=0.05)
    ph.controllers.GridFirst(net)
    return net


def holds(found, limits):
    with warnings.catch_warnings(action="ignore"):  # of negative pressures
        ppi.pipeflow(found, mode="bidirectional", iter=100, use_numba=False)
    across = found.res_heat_consumer.p_from_bar - found.res_heat_consumer.p_to_bar
    fastest = found.res_pipe.v_mean_m_per_s.abs().max()
    return across.min() >= limits.get("min_pressure_difference_bar", 0) and fastest <= limits.get(
        "max_velocity_m_per_s", np.inf
    )


CASES = [
    (0, False, {}),
    (1, False, {"max_velocity_m_per_s": 1.2}),
    (2, False, {"min_pressure_difference_bar": 4.0}),
    (3, True, {"min_pressure_difference_bar": 4.5}),
    (4, True, {"max_velocity_m_per_s": 1.1}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "ring", "limits"), CASES)
def test_the_search_finds_the_cheapest_plan_that_stock_pandapipes_accepts(seed, ring, limits):
    routes, kg_per_s = routes_of(seed, ring)
    prices = {None: 0, "replace": REPLACE["cost_per_km"], "parallel": BESIDE["cost_per_km"]}

    def cost(plan):
        return sum(2 * km * prices[action] for (*_, km), action in zip(routes, plan, strict=True))

    def is_sound(plan):
        in_use = {None: [True, False, False], "replace": [False, False, True], "parallel": [True, True, False]}
        every_pipe.pipe["in_service"] = np.repeat([in_use[action] for action in plan], 2)
        return holds(every_pipe, limits)

    every_pipe = built(routes, kg_per_s, (NARROW, NARROW, WIDE))
    plans = sorted(itertools.product(prices, repeat=3), key=cost)
    cheapest = cost(next(filter(is_sound, plans)))
    assert cheapest > 0
    net = heated(built(routes, kg_per_s))
    for optimizer, way in [("enumerate", "enumerate")] * (seed == 3) + [("de", "local")]:
        found = ph.size(net, {}, limits, reinforce=[REPLACE, BESIDE], objective="investment", optimizer=optimizer)
        assert (found.feasible, found.optimizer) == (True, way)
        assert found.measures.cost.sum() == found.kpis["investment"] == pytest.approx(cheapest)
    assert len(net.nets["heat"].pipe) == 6
    found.apply(net)
    found.apply(net)
    net = ppi.from_json_string(ppi.to_json(net))
    assert holds(net.nets["heat"], limits)
    assert ph.simulate(net).kpis["npc"] == pytest.approx(found.kpis["npc"])


def test_a_replaced_pipe_is_the_one_that_pandapipes_would_create():
    routes, kg_per_s = routes_of(1, False)
    net = heated(built(routes, kg_per_s))
    found = ph.size(net, {}, {"max_velocity_m_per_s": 1.2}, reinforce=[REPLACE], optimizer="de")
    found.apply(net)
    rows = found.measures["index"].tolist()
    assert rows[:2] == [0, 1]
    assert net.nets["heat"].pipe.loc[rows].equals(built(routes, kg_per_s, [WIDE]).pipe.loc[rows])


@pytest.mark.slow
def test_pumps_that_hold_the_difference_get_pipes_that_spare_the_return_its_pressure():
    net = heated(built(*routes_of(0, False)))
    ph.set_heat_network(net, pressure_difference_bar=1.0)
    problem = net, {}, {"min_pressure_bar": 6.0}
    exact, local = (
        ph.size(*problem, reinforce=[REPLACE], objective="investment", optimizer=way) for way in ("enumerate", "de")
    )
    assert local.feasible
    assert local.kpis["investment"] == exact.kpis["investment"] > 0


def test_cables_and_pipes_are_chosen_in_one_search():
    net = heated(built(*routes_of(0, False)), buses=2)
    pp.create_load(net.nets["power"], 1, 10.0)
    cable = {"element": "line", "action": "parallel", "cost_per_km": 80_000}
    found = ph.size(net, {}, reinforce=[REPLACE, cable], optimizer="de")
    assert found.feasible
    assert set(found.measures.element) == {"line", "pipe"}


def test_the_pipes_from_a_site_are_widened_for_what_it_feeds():
    net = heated(street(3, q_w=1e5, mm=41.9))
    ph.create_boiler(net, 0.3, junction=6, existing=True, priority=1, name="far end")
    found = ph.size(net, {}, {"max_velocity_m_per_s": 0.8}, reinforce=[REPLACE], optimizer="de")
    assert found.measures["index"].tolist() == [4, 5]  # it feeds 0.2 MW towards the plant, and then 0.1


def test_a_heat_net_by_itself_is_reinforced():
    heat = built(*routes_of(0, False))
    ph.size(heat, {}, reinforce=[BESIDE], optimizer="de").apply(heat)
    assert len(heat.pipe) > 6
    assert holds(heat, {})


def test_each_supply_pipe_finds_its_return_in_any_order_of_the_rows():
    heat = ph.networks.village().nets["heat"]
    heat.pipe = heat.pipe.sample(frac=1, random_state=0)
    names = {heat.pipe.name[supply]: heat.pipe.name[back] for supply, back in Pairing(heat).pipes.items()}
    assert names == {name: "from" + name[2:] for name in heat.pipe.name if name.startswith("to ")}
    ring = street(3)
    pair(ring, 0, 3)
    assert Pairing(ring).pipes == {0: 1, 2: 3, 4: 5, 6: 7}


@pytest.mark.slow
def test_the_village_is_cured_from_its_violations():
    net, limits = ph.networks.village(), {"max_velocity_m_per_s": 1.3, "min_pressure_difference_bar": 0.5}
    net.nets["heat"].heat_consumer["qext_w"] *= 2.2
    before = copy.deepcopy(net.nets["heat"])
    catalogue = [REPLACE | {"std_type": f"ISOPLUS_DRE{mm}_STD", "cost_per_km": 5e3 * mm} for mm in (32, 50, 80, 125)]
    found = ph.size(net, {}, limits, reinforce=catalogue)
    assert found.feasible
    assert found.evaluations < 40
    found.apply(net)
    heat, pairs = net.nets["heat"], Pairing(before).pipes
    assert holds(heat, limits)
    for supply in pairs.keys() & set(found.measures["index"]):
        assert heat.pipe.std_type[pairs[supply]] == heat.pipe.std_type[supply]
    assert not holds(before, limits)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (
            REPLACE | {"std_type": "ISOPLUS_DRE65_ST"},
            "unknown standard type of a pipe.*Did you mean 'ISOPLUS_DRE65_STD'",
        ),
        ({"element": "pipe", "action": "parallel"}, "the price is missing: give cost_per_km or cost"),
        (REPLACE | {"std_type": "ISOPLUS_DRE20_STD"}, "fits no pipe; at pipe 0, it is narrower"),
        (REPLACE | {"std_type": "100_GGG"}, "the type is not for heat"),
        (REPLACE | {"action": "new_line"}, "for a pipe it is one of 'replace', 'parallel'"),
    ],
)
def test_a_bad_entry_is_named(entry, message):
    with pytest.raises(ph.InputError, match=rf"reinforce\[0\].*{message}"):
        ph.size(heated(street()), {}, reinforce=[entry])


def test_a_net_without_pipes_is_told_so():
    with pytest.raises(ph.InputError, match="the net has no heat pipes"):
        ph.size(coupled(street(), buses=2).nets["power"], {}, reinforce=[BESIDE])


@pytest.mark.slow
def test_a_catalogue_that_cannot_cure_says_what_stays_and_where():
    routes, kg_per_s = routes_of(0, False)
    found = ph.size(heated(built(routes, kg_per_s)), {}, {"max_velocity_m_per_s": 0.5}, reinforce=[REPLACE])
    assert not found.feasible
    assert found.reason.startswith("The catalogue cannot cure the net")
    assert "above its limit of 0.5, worst at pipe 0 at step 0" in found.reason
    found = ph.size(heated(built(routes, 3 * kg_per_s)), {}, reinforce=[BESIDE])
    assert found.reason.startswith("The catalogue cannot cure the net. With the 6 measures")
    assert "lift is short of driving the flow through heat_consumer" in found.reason


@pytest.mark.slow
@pytest.mark.parametrize("has_plant", [False, True])
def test_a_heat_net_with_one_load_case_has_pandapipes_heat(has_plant):
    heat, limits = built(*routes_of(1, False)), {"max_velocity_m_per_s": 1.2}
    if has_plant:
        ph.create_boiler(heat, 3.0, existing=True)
        ph.controllers.GridFirst(heat)
    found = ph.size(heat, {}, limits, reinforce=[REPLACE])
    assert found.feasible and len(found.measures) and found.kpis["heat_unserved_mwh"] == 0
    assert not any("external grid" in note for note in found.notes)
    assert any("own plant" in note for note in found.notes) != has_plant
    found.apply(heat)
    assert ph.simulate(heat).kpis["npc"] == pytest.approx(found.kpis["npc"])
    assert found.kpis["annual_operating_cost"] == 0 and bool(found.kpis["emissions_t"]) == has_plant
    stock = built(*routes_of(1, False))
    stock.pipe = heat.pipe.copy()
    assert holds(stock, limits)
    lost_w = stock.res_circ_pump_pressure.qext_w.sum() - stock.heat_consumer.qext_w.sum()
    assert found.kpis["heat_losses_mwh"] == pytest.approx(8760e-6 * lost_w, rel=0.005)
