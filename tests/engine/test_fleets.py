"""Like units start one by one, and the cheapest set runs: against hand calculations and brute force."""

import itertools

import numpy as np
import pandapower as pp
import pytest
from systems import one_bus

import pandahybrid as ph
from pandahybrid.controllers import Dispatch
from pandahybrid.evaluation.corrections import corrections_of
from pandahybrid.evaluation.evaluator import Evaluator

slow = pytest.mark.slow
DIESEL = {"fuel_price_per_l": 1.0, "fuel_l_per_kw_hour": 0.08, "fuel_l_per_kwh": 0.25, "min_load_percent": 30}


def island(load_mw, *gensets, rule="load_following", q_mvar=0.0, **options):
    net = one_bus(load_mw, q_mvar)
    for number, own in enumerate(gensets):
        ph.create_genset(net, 0, name=f"g{number}", **own)
    Dispatch(net, rule, islanded=True, **options)
    return net


def litres(net):
    return ph.simulate(net).timeseries.filter(like="fuel_l_per_hour").sum(axis=1).to_numpy()


def test_of_four_like_units_only_those_run_that_are_needed():
    year = ph.simulate(island([0.4, 0.5, 0.6, 0.0, 2.0, 0.1], DIESEL | {"sn_mva": 0.5, "count": 4}))
    assert (4 * year.timeseries["g0.on"]).tolist() == [1, 1, 2, 0, 4, 1]
    np.testing.assert_allclose(year.timeseries["g0.fuel_l_per_hour"], [140, 165, 230, 0, 660, 77.5])
    assert year.kpis["fuel_l"] == pytest.approx(1272.5 * 8760 / 6)
    assert year.kpis["genset_hours"] == pytest.approx(9 * 1460)
    assert year.kpis["genset_starts"] == pytest.approx(5 * 1460, abs=1)


@pytest.mark.parametrize(("priority", "expected"), [(None, 0.08 * 60 + 0.26 * 40), (0, 0.08 * 500 + 0.24 * 150)])
def test_the_small_set_carries_a_small_load_unless_the_large_one_has_priority(priority, expected):
    large = DIESEL | {"sn_mva": 0.5, "fuel_l_per_kwh": 0.24, "priority": priority}
    assert litres(island([0.04] * 2, large, DIESEL | {"sn_mva": 0.06, "fuel_l_per_kwh": 0.26})) == pytest.approx(
        expected
    )


def test_the_price_of_emissions_counts_in_the_order_and_can_be_a_variable():
    dirty = {"sn_mva": 1.0, "fuel_price_per_l": 1.0, "emissions_kg_per_l": 3.0, "fuel_l_per_kwh": 0.25}
    net = island([0.5] * 2, dirty, dirty | {"fuel_price_per_l": 1.2, "emissions_kg_per_l": 0.0})
    found = ph.size(net, {"economics.emissions_price_per_t": [60.0, 70.0]}).designs  # they are level at 66.7
    assert found.sort_values("economics.emissions_price_per_t").emissions_t.tolist() == pytest.approx([3285, 0])


def random_gensets(rng):
    def one():
        idle, slope, price = rng.uniform(0.02, 0.1), rng.uniform(0.2, 0.3), rng.uniform(0.8, 1.3)
        sizes = {"sn_mva": rng.uniform(0.05, 0.6), "count": int(rng.integers(1, 4))}
        fuel = {"fuel_l_per_kw_hour": idle, "fuel_l_per_kwh": slope, "fuel_price_per_l": price}
        return sizes | fuel | {"min_load_percent": rng.uniform(0, 60)}

    return [one() for _ in range(rng.integers(2, 4))]


def cheapest_per_hour(gensets, load_mw, needed_mw):
    """Over every set of single units."""
    units = sorted((own for own in gensets for _ in range(own["count"])), key=lambda own: marginal(own))
    least = np.inf
    for running in (list(itertools.compress(units, flags)) for flags in itertools.product((0, 1), repeat=len(units))):
        if sum(own["sn_mva"] for own in running) >= needed_mw:
            lows = [own["sn_mva"] * own["min_load_percent"] / 100 for own in running]
            rest_mw, cost = max(load_mw - sum(lows), 0), 0
            for own, low_mw in zip(running, lows, strict=True):
                extra_mw = min(rest_mw, own["sn_mva"] - low_mw)
                rest_mw -= extra_mw
                cost += own["fuel_price_per_l"] * own["fuel_l_per_kw_hour"] * own["sn_mva"]
                cost += marginal(own) * (low_mw + extra_mw)
            least = min(least, 1000 * cost)
    return least


def marginal(own):
    return own["fuel_price_per_l"] * own["fuel_l_per_kwh"]


@pytest.mark.parametrize("seed", range(6))
def test_the_set_that_runs_is_the_cheapest_that_carries_load_and_reserve(seed):
    rng = np.random.default_rng(seed)
    gensets, reserve = random_gensets(rng), 15 * (seed % 2)
    loads_mw = rng.uniform(0.01, 0.85, 12) * sum(own["sn_mva"] * own["count"] for own in gensets)
    net = island(loads_mw, *gensets, reserve_load_percent=reserve)
    expected = [cheapest_per_hour(gensets, mw, mw * (1 + reserve / 100)) for mw in loads_mw]
    assert ph.simulate(net).kpis["annual_operating_cost"] == pytest.approx(730 * sum(expected))
    if not reserve:
        assert ph.schedule(net, gap=0).kpis["annual_operating_cost"] == pytest.approx(730 * sum(expected))


def test_two_units_share_a_load_that_one_would_carry_at_a_dearer_point_of_its_curve():
    curve = {"fuel_curve": [[0, 5], [60, 50], [100, 100]], "fuel_l_per_kwh": 0.25, "fuel_price_per_l": 1.0}
    net = island([1.0, 0.5], curve | {"sn_mva": 1.0, "count": 3})
    np.testing.assert_allclose(litres(net), 250 * np.array([2 * 0.425, 0.425]))
    assert ph.schedule(net, gap=0).kpis["fuel_l"] == pytest.approx(4380 * 250 * 3 * 0.425)


def test_a_start_must_pay_within_four_hours():
    large, small = DIESEL | {"sn_mva": 0.5}, DIESEL | {"sn_mva": 0.2}  # at 150 kW, the small one saves 24 an hour
    for start_cost, on in ((95, 1), (97, 0)):
        net = island([0.4, 0.15, 0.15], large, small | {"start_cost": start_cost})
        assert ph.simulate(net).timeseries["g1.on"].tolist() == [0, on, on]


def one_by_one(needed, count, run_steps, stop_steps):
    """How many run, if each unit is followed on its own."""
    units, running = [[False, 99] for _ in range(count)], []
    for wanted in needed:
        for unit in units:
            short = wanted - sum(on for on, _ in units)
            if (short < 0 and unit[1] >= run_steps) if unit[0] else (short > 0 and unit[1] >= stop_steps):
                unit[:] = not unit[0], 0
        for unit in units:
            unit[1] += 1
        running.append(sum(on for on, _ in units))
    return running


@pytest.mark.parametrize("seed", range(4))
def test_each_unit_has_its_own_timers(seed):
    rng = np.random.default_rng(seed)
    loads_mw, (run_h, stop_h) = rng.uniform(0, 4.5, 48), rng.integers(1, 5, 2).tolist()
    own = DIESEL | {"sn_mva": 1.0, "count": 5, "min_run_hours": run_h, "min_stop_hours": stop_h}
    on = ph.simulate(island(loads_mw, own)).timeseries["g0.on"]
    np.testing.assert_allclose(5 * on, one_by_one(np.ceil(loads_mw), 5, run_h, stop_h))


def test_a_unit_that_starts_gives_one_ramp_beside_those_that_run():
    own = DIESEL | {"sn_mva": 1.0, "count": 3, "ramp_up_mw_per_hour": 0.4, "ramp_down_mw_per_hour": 0.4}
    steps = ph.simulate(island([0.4, 1.2, 3.0, 0.1, 0.1, 0.1], own)).timeseries
    np.testing.assert_allclose(3 * steps["g0.on"], [1, 2, 3, 2, 1, 1])
    np.testing.assert_allclose(steps["g0.p_mw"], [0.4, 1.2, 2.4, 1.2, 0.4, 0.3])


@pytest.mark.parametrize("options", [{}, pytest.param({"window_hours": 6, "look_ahead_hours": 18}, marks=slow)])
def test_a_schedule_of_like_units_costs_what_one_of_single_units_does(options):
    loads_mw = np.random.default_rng(1).uniform(0.2, 2.8, 24)
    own = DIESEL | {"sn_mva": 1.0, "min_run_hours": 3, "min_stop_hours": 2, "start_cost": 20}
    like, single = (
        ph.schedule(island(loads_mw, *gensets), gap=0, **given)
        for gensets, given in (([own | {"count": 3}], options), ([own] * 3, {}))
    )
    assert like.kpis["annual_operating_cost"] == pytest.approx(single.kpis["annual_operating_cost"])
    assert like.kpis["unserved_mwh"] == 0


def test_one_more_unit_starts_for_the_kvar():
    steps = ph.simulate(island([0.9, 1.5], DIESEL | {"sn_mva": 1.0, "count": 4}, q_mvar=0.75)).timeseries
    assert (4 * steps["g0.on"]).tolist() == [2, 2]
    assert steps.unserved_mw.max() == 0


@pytest.mark.parametrize("second", [False, True])
def test_the_number_of_units_as_a_design_variable(second):
    own = DIESEL | {"sn_mva": 0.5, "min_run_hours": 2, "capex_per_kw": 400}
    net = island([0.4, 1.3, 0.1, 0.1, 0.7, 0.0], own, *[DIESEL | {"sn_mva": 0.12}] * second)
    designs = ph.size(net, {"g0.count": [0, 1, 2, 3, 7], "g0.sn_mva": ph.Steps(0.1, 0.8, 0.1)}).designs
    for _, row in designs.iloc[::7].iterrows():
        alone = ph.simulate(net, {"g0.count": int(row["g0.count"]), "g0.sn_mva": row["g0.sn_mva"]}).kpis
        assert (row.fuel_l, row.unserved_mwh) == pytest.approx((alone["fuel_l"], alone["unserved_mwh"]))


def test_too_many_sets_draw_a_note():
    net = island([1.0, 2.0], *(DIESEL | {"sn_mva": 0.1 * number} for number in range(1, 11)))
    assert any("A cheaper set may exist" in note for note in ph.simulate(net).notes)


def test_like_boilers_start_one_by_one():
    net = one_bus([0.0] * 3, heat=[0.3, 1.1, 0.0])
    ph.create_heat_load(net, 1.0, profile="heat")
    ph.create_boiler(net, 0.5, count=4, efficiency=1.0, fuel_kwh_per_kw_hour=0.1, fuel_price_per_kwh=0.1, name="b")
    Dispatch(net, "self_consumption")
    for year in (ph.simulate(net), ph.schedule(net)):
        np.testing.assert_allclose(year.timeseries["b.fuel_mw"], [0.35, 1.25, 0], atol=1e-6)


def boiler_house(loads_mw, *boilers, node=None, **options):
    net = one_bus([0.0] * len(loads_mw), heat=loads_mw)
    ph.create_heat_load(net, 1.0, profile="heat", node=node)
    for number, own in enumerate(boilers):
        ph.create_boiler(net, name=f"b{number}", node=node, **own)
    Dispatch(net, "grid_first", **options)
    return net


GAS = {"fuel_price_per_kwh": 0.05, "fuel_kwh_per_kw_hour": 0.05, "efficiency": 0.9}


@pytest.mark.parametrize(
    ("priority", "options", "idling_mw"),
    [(None, {}, 0.06), (None, {"node": "house"}, 0.06), (None, {"heat_rule": "look_ahead"}, 0.06), (0, {}, 1.0)],
)
def test_the_small_boiler_carries_a_small_load_unless_the_large_one_has_priority(priority, options, idling_mw):
    net = boiler_house([0.04] * 2, GAS | {"heat_mw": 1.0, "priority": priority}, GAS | {"heat_mw": 0.06}, **options)
    year = ph.simulate(net)
    assert year.kpis["fuel_mwh"] == pytest.approx(8760 * (0.04 / 0.9 + 0.05 * idling_mw))
    assert year.kpis["heat_unserved_mwh"] == 0


@pytest.mark.parametrize("seed", range(4))
def test_the_set_of_boilers_that_runs_is_the_cheapest(seed):
    rng = np.random.default_rng(seed)
    units = [own | {"min_load_percent": 0} for own in random_gensets(rng)]
    loads_mw = rng.uniform(0.01, 1.0, 12) * sum(own["sn_mva"] * own["count"] for own in units)
    fuels = ({key: own[key] for key in own if key.startswith(("fuel", "count"))} for own in units)
    net = boiler_house(loads_mw, *(fuel | {"heat_mw": own["sn_mva"]} for own, fuel in zip(units, fuels, strict=True)))
    assert ph.simulate(net).kpis["annual_operating_cost"] == pytest.approx(
        730 * sum(cheapest_per_hour(units, mw, mw) for mw in loads_mw)
    )


def test_each_design_has_its_own_set_of_boilers():
    net = boiler_house([0.04] * 2, GAS | {"heat_mw": 1.0}, GAS | {"heat_mw": 0.06, "capex_per_kw": 1})
    found = ph.size(net, {"b1.heat_mw": [0.0, 0.03, 0.06, 2.0]}).designs.sort_values("b1.heat_mw")
    np.testing.assert_allclose(found.fuel_mwh, 8760 * (0.04 / 0.9 + 0.05 * np.array([1, 1, 0.06, 1])))


def test_looking_ahead_chooses_boilers_by_the_prices_of_the_step():
    """In the first hour both run, and the one that is dearer on the mean is filled first."""
    net = boiler_house([1.5, 0.5], *(GAS | {"heat_mw": 1.0},) * 2, heat_rule="look_ahead")
    ph.set_profiles(net, ph.get_profiles(net).assign(gas=[0.02, 0.2]))
    steps = ph.simulate(net, {"b0.fuel_price_per_kwh": "gas"}).timeseries
    np.testing.assert_allclose(steps[["b0.heat_mw", "b1.heat_mw"]], [[1.0, 0.5], [0.0, 0.5]])


def test_checkpoints_from_before_boilers_chose_their_set_are_kept_apart():
    idle, plain = (
        Evaluator(boiler_house([0.04] * 2, *[GAS | {"heat_mw": 1.0, "fuel_kwh_per_kw_hour": own}] * 2)).system
        for own in (0.05, 0.0)
    )
    assert list(corrections_of(idle, (), ())) and list(corrections_of(plain, ["b0.om_per_kw_hour"], ()))
    assert not list(corrections_of(plain, ["b0.heat_mw"], ()))


def test_too_many_sets_of_boilers_draw_a_note():
    net = boiler_house([0.04] * 2, *(GAS | {"heat_mw": 0.1 * number} for number in range(1, 11)))
    assert any("The boilers form more than 512 sets" in note for note in ph.simulate(net).notes)


@slow
@pytest.mark.parametrize("islanded", [False, True])
def test_like_units_keep_a_limit_on_both_paths(islanded):
    net = one_bus([0.0] * 3, far=[0.5, 1.6, 2.7])
    pp.create_line_from_parameters(net, 0, bus := pp.create_bus(net, 20.0), 0.01, 0.1, 0.1, 0.0, 1 / 20 / np.sqrt(3))
    ph.create_load(net, bus, 1.0, profile="far")
    ph.create_genset(net, 0, 5.0, name="main", priority=0)
    ph.create_genset(net, bus, 0.8, count=4, name="far", **DIESEL)
    Dispatch(net, "load_following", islanded=islanded, keep_limits=True)
    for network in ("all", "reference"):
        steps = ph.simulate(net, network=network).timeseries
        np.testing.assert_allclose(steps["far.p_mw"], [0, 0.6, 1.7], atol=1e-4)
        assert (4 * steps["far.on"]).tolist() == [0, 1, 3]
