"""A short horizon, against the same profiles laid end to end over a year."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from systems import one_bus, weather

import pandahybrid as ph
from pandahybrid.compiler.driver import Run
from pandahybrid.controllers import Dispatch, Replay, Setpoints
from pandahybrid.evaluation.evaluator import Evaluator
from pandahybrid.system.assembly import Networks, assemble
from pandahybrid.system.carried import extremes_of, state_of, sums_of

ENERGIES = ("fuel_l", "fuel_mwh", "unserved_mwh", "import_mwh", "export_mwh", "heat_dumped_mwh", "heat_unserved_mwh")


def every_third_day(step):
    """Its memory counts hours."""
    hour = 0.0 if step.memory > 70.5 else step.memory + 1.0
    return Setpoints(storage_mw=step.renewable_mw - step.load_mw, genset_mw=0.3 if hour < 24.0 else 0.0, memory=hour)


RULES = ["cycle_charging", "load_following", "self_consumption", "cycle_charging_renewable_stop", every_third_day]


def site(seed, times, stated):
    """`stated` says for the battery and for the heat store whether it has a start of its own."""
    rng = np.random.default_rng(seed)
    day = weather(int(rng.choice([24, 120])), seed)
    tiled = pd.concat([day] * (8760 // len(day) if times == "year" else 1))
    net = one_bus(tiled.demand.to_numpy(), sun=tiled.sun.to_numpy(), warmth=1.2 - tiled.sun.to_numpy())
    starts = [
        percent if is_stated else None for percent, is_stated in zip(rng.uniform(20, 100, 2), stated, strict=True)
    ]
    ph.create_pv(net, 0, rng.uniform(0, 2.5), profile="sun")
    ph.create_battery(net, 0, rng.uniform(2, 25), sn_mva=1.0, soc_percent=starts[0], min_soc_percent=10)
    count = 1 + seed % 3
    timers = {"min_run_hours": int(rng.integers(8)), "min_stop_hours": int(rng.integers(4)), "start_cost": 30}
    ph.create_genset(
        net, 0, rng.uniform(0.7, 1.6) / count, count=count, min_load_percent=40, fuel_price_per_l=1.0, **timers
    )
    ph.create_heat_load(net, 0.3, profile="warmth")
    ph.create_chp(net, 0, rng.uniform(0.1, 0.5), min_load_percent=70, fuel_price_per_kwh=0.05, **timers)
    ph.create_boiler(net, 0.4, fuel_price_per_kwh=0.07)
    ph.create_thermal_storage(net, rng.uniform(1, 8), soc_percent=starts[1], self_discharge_percent_per_hour=0.2)
    rule = RULES[seed % len(RULES)]
    if rule == "self_consumption":
        ph.create_grid(net, import_price_per_kwh=0.3, max_import_mw=0.5)
    Dispatch(net, rule, islanded=rule != "self_consumption")
    return net


def both(seed, stated):
    return (ph.simulate(site(seed, times, stated)) for times in ("once", "year"))


SEEDS = [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 15))]


@pytest.mark.parametrize("seed", SEEDS)
def test_from_a_stated_start_every_figure_is_that_of_the_year(seed):
    short, year = both(seed, (True, True))
    assert short.kpis == pytest.approx(year.kpis, rel=1e-5, abs=1e-3, nan_ok=True)
    pd.testing.assert_frame_equal(short.timeseries, year.timeseries.iloc[: len(short.timeseries)])


@pytest.mark.parametrize("stated", [(False, False), (True, False), (False, True)])
@pytest.mark.parametrize("seed", SEEDS)
def test_stores_without_a_start_cost_what_they_do_over_the_year(seed, stated):
    """On/off rules may have several cycles, and the start decides among them. So two years are right: the one that
    finds its own start, and the one that starts as the horizon does. Either may end with other charges."""
    short, year = both(seed, stated)
    system = Evaluator(site(seed, "once", stated)).system
    job = assemble(system, system.values({}), 1, Networks.NONE)
    (run := Run(job)).complete()
    starts = {
        f"{name}.soc_percent": round(100 * run.starts_mwh[job.cyclic.index(store), 0] / store.capacity_mwh, 9)
        for name, store in job.records.items()
        if store in job.cyclic
    }
    stored = dict.fromkeys(ENERGIES, 25.0) | {"fuel_l": 25 * 350.0, "npc": 0.0}
    stored["genset_starts"] = 2 + 0.06 * year.kpis["genset_starts"]  # where nothing repeats, years differ by as much

    def misses(kpis):
        return [kpi for kpi, most in stored.items() if short.kpis[kpi] != pytest.approx(kpis[kpi], rel=5e-3, abs=most)]

    assert not misses(year.kpis) or not misses(ph.simulate(site(seed, "year", stated), starts).kpis)


def island(steps=24, rule="load_following", genset_mw=0.25, **battery):
    net = one_bus([0.1] * steps)
    ph.create_battery(net, 0, battery.pop("max_e_mwh", 3.0), **battery)
    ph.create_genset(net, 0, genset_mw, fuel_price_per_l=1.0)
    Dispatch(net, rule, islanded=True)
    return net


@pytest.mark.parametrize("max_e_mwh", [3.0, 60.0])
@pytest.mark.parametrize("steps", [24, 168])
def test_cycle_charging_burns_what_the_load_and_the_losses_take(steps, max_e_mwh):
    """It runs at 250 kW, and what it stores comes back at 0.95²."""
    kpis = ph.simulate(island(steps, "cycle_charging", max_e_mwh=max_e_mwh, min_soc_percent=20)).kpis
    running = 0.1 / (0.1 + 0.15 * 0.95**2)
    assert kpis["fuel_l"] == pytest.approx(8760 * running * 250 * 0.33, rel=5e-3)


def test_a_full_battery_is_spent_once_a_year():
    net = island(genset_mw=0.1, soc_percent=100, capex_per_kwh=300, discharge_efficiency=1)
    found = ph.simulate(net)
    assert not found.timeseries["genset.on"].any() and "the tables show the first time" in found.notes[-1]
    assert (found.kpis["fuel_l"], found.kpis["genset_starts"]) == pytest.approx((33 * (8760 - 30), 1))
    chosen = ph.size(net, {"battery.max_e_mwh": [0, 1, 3]}, {"lpsp": 0})
    assert chosen.design == {"battery.max_e_mwh": 0} and chosen.kpis["fuel_l"] == pytest.approx(289_080)


def test_what_goes_wrong_only_later_is_counted_and_found():
    net = island(genset_mw=0.05, soc_percent=100, discharge_efficiency=1, failures_per_year=0, repairs_per_year=1)
    found = ph.simulate(net)
    assert not found.timeseries.unserved_mw.any()
    assert found.kpis["unserved_mwh"] == pytest.approx(0.05 * (8760 - 30))
    assert found.kpis["lole_h"] == pytest.approx(8760 - 30)
    assert "step 6 (2001-01-01 06:00) of repetition 2" in found.locate("lpsp")


def test_each_month_is_billed_on_the_highest_of_its_days():
    def charge_every_third_day(step):
        hour = 0.0 if step.memory > 70.5 else step.memory + 1.0
        return Setpoints(storage_mw=0.1 if hour < 24.0 else -0.05, memory=hour)

    def bill(days):
        net = one_bus([0.1] * 24 * days)
        ph.create_battery(net, 0, 5.0, soc_percent=50)
        ph.create_grid(net, demand_charge_per_kw_month=10)
        Dispatch(net, charge_every_third_day)
        return ph.simulate(net).kpis["annual_cost"]

    assert bill(1) == pytest.approx(bill(365)) == pytest.approx(12 * 2000)


@pytest.mark.parametrize("stated", [(True, True), (False, False), (True, False)])
def test_a_design_has_the_same_year_in_any_batch(stated):
    net, rng = site(0, "once", stated), np.random.default_rng(1)
    designs = {"battery.max_e_mwh": np.append(0, rng.uniform(0, 30, 69)), "pv.p_mw": rng.uniform(0, 9, 70)}
    together = Evaluator(net).evaluate(designs, False)
    for row in (0, 1, 2, 3, 69):
        alone = ph.simulate(net, {key: column[row] for key, column in designs.items()}).kpis
        assert {kpi: together[kpi][row] for kpi in alone} == pytest.approx(alone, rel=1e-9, abs=1e-9, nan_ok=True)


def lone_generator(steps, rule, max_e_mwh=0.0):
    net = one_bus([0.3] * steps)
    ph.create_genset(net, 0, 1.0)
    if max_e_mwh:
        ph.create_battery(net, 0, max_e_mwh, charge_efficiency=1.0, discharge_efficiency=1.0)
    Dispatch(net, rule, islanded=True)
    return net


def test_only_a_difference_beyond_the_first_start_is_told_of():
    alone, cycling = (ph.simulate(lone_generator(24, "cycle_charging", mwh)) for mwh in (0.0, 20.0))
    assert alone.kpis["genset_starts"] == pytest.approx(1)
    assert [any("does not end as it begins" in note for note in run.notes) for run in (alone, cycling)] == [False, True]


@pytest.mark.parametrize(("rule", "is_told"), [("cycle_charging", True), ("load_following", False)])
def test_energy_that_a_whole_year_leaves_over_is_told_of(rule, is_told):
    year = ph.simulate(lone_generator(8760, rule, 30.0))
    left_mwh = year.timeseries["genset.p_mw"].sum() - 0.3 * 8760
    assert (left_mwh > 1) == is_told == any(f"ends with {left_mwh:.3g} MWh more" in note for note in year.notes)
    assert is_told == any("MWh more" in note for note in year.notes)


def test_the_work_in_a_design_counts_the_repetitions():
    day, year = (Evaluator(lone_generator(steps, "cycle_charging", 2.0)).work(False) for steps in (24, 8760))
    assert day == pytest.approx(year)
    assert Evaluator(lone_generator(24, "load_following", 2.0)).work(False) < year / 10


def test_all_that_a_step_hands_on_is_known():
    """A new field of the state would otherwise go unseen, and end the repetitions too early."""
    net = site(4, "once", (True, True))
    ph.create_grid(net, demand_charge_per_kw_month=10)
    Dispatch(net, every_third_day)
    system = Evaluator(net).system
    job = assemble(system, system.values({}), 1, Networks.NONE)
    run = Run(job)
    if run.why_not_traced:
        pytest.skip(run.why_not_traced)
    known = [*state_of(job), *sums_of(job.plant), *(link for links in extremes_of(job.plant) for link in links)]
    names = {
        run.packed.whole_slot(record, name): name
        for record in job.plant.members()
        for name, hint in record.types.items()
        if hint is float
    }
    unknown = {names[slot] for slot in run._changing} - {link.field for link in known}
    assert not unknown


def behind_a_line(net):
    far = pp.create_bus(net, 20.0)
    pp.create_line(net, 0, far, 1.0, "NAYY 4x150 SE")
    net.load["bus"] = far
    return net


def test_the_reference_path_has_the_same_year():
    net = behind_a_line(island(6, soc_percent=100))
    stock, compiled = (ph.simulate(net, network=path).kpis for path in ("reference", "all"))
    assert stock == pytest.approx(compiled, rel=1e-4, abs=1e-4, nan_ok=True) and stock["fuel_l"] > 380_000


def test_a_schedule_lives_on_a_stated_charge_once_and_so_does_its_replay():
    net = island(soc_percent=100, discharge_efficiency=1, charge_efficiency=1, genset_mw=0.1)
    plan = ph.schedule(net)
    assert plan.cost == pytest.approx(0, abs=1e-6) and plan.kpis["fuel_l"] == pytest.approx(33 * (8760 - 24))
    assert plan.kpis["genset_starts"] <= 1
    assert abs(ph.regret(net).percent) < 0.1
    Replay(net, plan)
    assert ph.simulate(pp.from_json_string(pp.to_json(net))).kpis["fuel_l"] == pytest.approx(plan.kpis["fuel_l"])
    del net.controller.object.iloc[-1].plan["steady"]
    assert any("count as free" in note for note in ph.simulate(net).notes)


def test_a_line_is_reinforced_for_what_comes_once_the_battery_is_empty():
    net = one_bus([0.15] * 4)
    net.bus["vn_kv"] = 0.4
    far = pp.create_bus(net, 0.4)
    pp.create_line(net, 0, far, 0.02, "NAYY 4x50 SE")
    net.load["bus"] = far
    ph.create_battery(net, far, 1.0, soc_percent=100)
    Dispatch(net, "self_consumption")
    offer = {"element": "line", "action": "replace", "std_type": "NAYY 4x150 SE", "cost_per_km": 60_000}
    found = ph.size(net, {}, reinforce=[offer])
    assert len(found.measures) == 1 and found.kpis["violation_hours"] == 0


@pytest.mark.slow
def test_looking_ahead_saves_up_its_free_cycles_from_day_to_day():
    """No cycle pays for its wear, so the first days have none."""

    def cost(days):
        net = one_bus([1.0] * 24 * days, price=([0.2] * 12 + [0.23] * 12) * days)
        life = {"capex_per_kwh": 300, "life_years": 15, "life_cycles": 3000}
        ph.create_battery(net, 0, 2.0, soc_percent=0, charge_efficiency=1, discharge_efficiency=1, **life)
        ph.create_grid(net, import_price_per_kwh="price")
        Dispatch(net, "look_ahead")
        return ph.simulate(net).kpis["annual_operating_cost"]

    assert cost(1) == pytest.approx(cost(365), rel=1e-6) and cost(1) < 8760 * 215 - 5000
