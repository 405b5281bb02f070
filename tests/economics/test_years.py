"""Growth, ageing, wear and escalation, against a plain net for each year and a cost that is summed here."""

import numpy as np
import pandapower as pp
import pytest
from systems import one_bus, weather

import pandahybrid as ph
from pandahybrid.controllers import Dispatch, Setpoints
from pandahybrid.evaluation.evaluator import Evaluator

RATE = 0.06


def buy_while_cheap(step):
    wanted_mw = step.load_mw - step.renewable_mw
    return Setpoints(storage_mw=-wanted_mw, genset_mw=wanted_mw if step.import_price_per_kwh > 0.36 else 0.0)


class Part:
    """Of the reckoning by hand: it goes from one purchase to the next."""

    def __init__(self, price, life_years, age_years):
        self.price, self.life, self.age = price, life_years or np.inf, age_years
        self.worn, self.paid = None, 0.0 if age_years else price
        self.cost = self.paid

    def left(self, percent):
        return (1 - percent / 100) ** (self.age if self.age < self.life else 0)

    def use(self, year, wear, is_last):
        now, self.worn = year, self.age * wear if self.worn is None else self.worn
        while True:
            lasts = max(min(self.life - self.age, (1 - self.worn) / wear if wear else np.inf), 0)
            if now + lasts > year + 1 + (-1e-9 if is_last else 1e-9):
                break
            now, self.age, self.worn, self.paid = now + lasts, 0, 0, self.price
            self.cost += self.price / (1 + RATE) ** now
        self.age, self.worn = self.age + year + 1 - now, self.worn + wear * (year + 1 - now)
        if is_last:
            self.cost -= self.paid * (1 - max(self.age / self.life, self.worn)) / (1 + RATE) ** (year + 1)


class Site:
    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.profiles = weather(8760, seed)
        self.years, self.growth = int(rng.integers(6, 11)), rng.uniform(-2, 6) * (seed % 4 != 3)
        self.rule = ["load_following", "cycle_charging", buy_while_cheap, "self_consumption"][seed % 4]
        self.islanded = seed % 4 < 2
        self.pv_mw, self.battery_mwh = rng.uniform(1.5, 3), rng.uniform(1, 4)
        self.loss = {"pv": rng.uniform(0, 3), "battery": rng.uniform(1, 8)}
        self.rise = {"diesel": rng.uniform(2, 9), "gas": rng.uniform(-3, 1), "grid": rng.uniform(2, 8)}
        self.cycles, self.hours = rng.uniform(300, 1500), rng.uniform(1500, 9000)
        self.life = {"pv": rng.uniform(3, 9), "battery": rng.choice([None, 3.0, 4.5]), "diesel": 5.0}
        self.age = {name: rng.uniform(0.5, 6) * rng.integers(2) for name in self.life}

    def net(self, year=None, left=None):
        """The whole project; or else a net that has one year's sizes and prices, and knows of no others."""
        net, is_whole = one_bus(self.profiles.demand.to_numpy(), sun=self.profiles.sun.to_numpy()), year is None
        left = left or dict.fromkeys(self.loss, 1.0)
        level = {name: (1 + percent / 100) ** (year or 0) for name, percent in self.rise.items()}
        more = {name: {} for name in ("pv", "battery", "diesel", "gas", "grid")}
        if is_whole:
            for name, percent in self.loss.items():
                more[name]["degradation_percent_per_year"] = percent
            for name, percent in self.rise.items():
                more[name]["escalation_percent_per_year"] = percent
            for name, age in self.age.items():
                more[name] |= {"life_years": self.life[name], "age_years": age, "existing": bool(age)}
            more["pv"]["capex_per_kw"] = 900
            more["battery"] |= {"capex_per_kwh": 300, "life_cycles": self.cycles}
            more["diesel"] |= {"capex_per_kw": 400, "life_hours": self.hours}
            ph.set_economics(net, years=self.years, discount_rate=RATE, load_growth_percent_per_year=self.growth)
        else:
            net.load["scaling"] = (1 + self.growth / 100) ** year
        ph.create_pv(net, 0, self.pv_mw * left["pv"], profile="sun", **more["pv"])
        ph.create_battery(net, 0, self.battery_mwh * left["battery"], sn_mva=1.0, **more["battery"])
        for name, price in (("diesel", 1.0), ("gas", 1.2)):
            ph.create_genset(net, 0, 0.45, name=name, fuel_price_per_l=price * level[name], **more[name])
        if not self.islanded:
            prices = {"import_price_per_kwh": [0.2 * level["grid"]] * 12 + [0.3 * level["grid"]] * 12}
            prices |= {"export_price_per_kwh": 0.05 * level["grid"], "demand_charge_per_kw_month": 9 * level["grid"]}
            ph.create_grid(net, **prices, **more["grid"])
        Dispatch(net, self.rule, islanded=self.islanded)
        return net

    def by_hand(self):
        prices = {"pv": 9e5 * self.pv_mw, "battery": 3e5 * self.battery_mwh, "diesel": 4e5 * 0.45}
        parts = {name: Part(price, self.life[name], self.age[name]) for name, price in prices.items()}
        each = []
        for year in range(self.years):
            found = ph.simulate(self.net(year, {name: parts[name].left(loss) for name, loss in self.loss.items()}))
            cycles = found.timeseries["battery.p_mw"].abs().sum() / (2 * self.battery_mwh)
            wear = {
                "pv": 0,
                "battery": cycles / self.cycles,
                "diesel": found.timeseries["diesel.on"].sum() / self.hours,
            }
            for name, part in parts.items():
                part.use(year, wear[name], year == self.years - 1)
            each.append(found.kpis)
        running = sum(kpis["annual_operating_cost"] / (1 + RATE) ** (year + 1) for year, kpis in enumerate(each))
        return running + sum(part.cost for part in parts.values()), each


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 8))])
def test_a_project_costs_what_its_years_do_one_by_one(seed):
    site = Site(seed)
    (npc, each), found = site.by_hand(), ph.simulate(site.net())
    assert found.kpis["npc"] == pytest.approx(npc, rel=1e-6)
    assert found.discounted_cash_flow.sum().sum() == pytest.approx(npc, rel=1e-6)
    for kpi in ("lpsp", "fuel_l", "import_mwh", "genset_starts"):
        assert found.by_year[kpi].tolist() == pytest.approx([kpis[kpi] for kpis in each], rel=1e-6)
        assert found.kpis[kpi] == pytest.approx(max(kpis[kpi] for kpis in each), rel=1e-6)


@pytest.mark.parametrize("wears", [False, True])
@pytest.mark.parametrize("count", [3, 70])
def test_a_design_costs_the_same_in_any_batch(count, wears):
    net, rng = Site(1).net(), np.random.default_rng(0)
    net.storage["life_cycles"] = net.storage.life_cycles if wears else np.nan
    designs = {
        "battery.max_e_mwh": np.append(0, rng.uniform(0, 4, count - 1)),
        "battery.life_years": rng.uniform(2, 9, count),
        "gas.escalation_percent_per_year": rng.uniform(-5, 9, count),
    }
    together = Evaluator(net).evaluate(designs, False, threads=2)
    for row in (0, 1, count - 1):
        alone = ph.simulate(net, {key: column[row] for key, column in designs.items()}).kpis
        assert {kpi: together[kpi][row] for kpi in alone} == pytest.approx(alone, rel=1e-12, nan_ok=True)


def island(load=(1.0,), islanded=True, rule="load_following", **economics):
    net = one_bus(list(load), one=[1.0] * len(load))
    ph.set_economics(net, **{"years": 10, "discount_rate": RATE} | economics)
    Dispatch(net, rule, islanded=islanded)
    return net


def discounted(amounts):
    return sum(amount / (1 + RATE) ** year for year, amount in enumerate(amounts, 1))


def test_a_generator_that_is_needed_only_late_burns_nothing_before():
    net = island(years=25, load_growth_percent_per_year=3)
    ph.create_pv(net, 0, 1.5, profile="one")
    ph.create_genset(net, 0, 1.0, fuel_price_per_l=1.2)
    lack_mw = (1.03 ** np.arange(25) - 1.5).clip(0)
    litres = 8760 * (80 * (lack_mw > 0) + 250 * lack_mw)
    assert ph.simulate(net).kpis["npc"] == pytest.approx(discounted(1.2 * litres))


@pytest.mark.parametrize(("age", "replaced"), [(0, [8]), (5, [3]), (7.5, [0.5, 8.5]), (8, [0, 8]), (30, [0, 8])])
def test_an_existing_asset_is_replaced_sooner_and_has_aged(age, replaced):
    net = island(islanded=False, salvage=False)
    aged = {"existing": True, "age_years": age, "life_years": 8, "degradation_percent_per_year": 2}
    ph.create_pv(net, 0, 1.0, profile="one", capex_per_kw=1000, **aged)
    found = ph.simulate(net)
    assert found.kpis["npc"] == pytest.approx(sum(1e6 / (1 + RATE) ** time for time in replaced))
    assert found.kpis["investment"] == 0
    ages = [min([year + age] + [year - time for time in replaced if time <= year]) for year in range(10)]
    assert found.by_year.import_mwh.tolist() == pytest.approx([8760 * (1 - 0.98**age) for age in ages])


def test_an_aged_asset_keeps_its_parts_in_their_own_time_and_one_without_a_life_lasts():
    net = island(islanded=False, salvage=False)
    converter = {"converter_capex_per_kva": 100, "converter_life_years": 10}
    ph.create_pv(net, 0, 1.0, profile="one", capex_per_kw=1000, existing=True, age_years=14, **converter)
    assert ph.simulate(net).kpis["npc"] == pytest.approx(1e5 / (1 + RATE) ** 6)
    with pytest.raises(ph.InputError, match="age_years needs existing=True"):
        ph.create_pv(net, 0, 1.0, profile="one", age_years=3)


def test_straight_line_charges_the_life_that_each_year_uses():
    net = island(annualise="straight_line", load_growth_percent_per_year=10)
    ph.create_pv(net, 0, 1.5, profile="one")
    ph.create_genset(net, 0, 1.0, capex_per_kw=100, life_hours=20_000)
    shares = (1.1 ** np.arange(10) > 1.5) * 8760 / 20_000
    assert ph.simulate(net).kpis["npc"] == pytest.approx(discounted(1e5 * shares))


@pytest.mark.parametrize(
    ("own", "growth", "shares"),
    [
        ({"life_years": 4, "age_years": 1.5}, 0, [0, 0, 0.125] + [0.25] * 7),
        ({"life_years": 4, "age_years": 9}, 0, [0.25] * 10),
        ({"life_hours": 21_900}, 0, [0, 0, 0.2] + [0.4] * 7),
        ({"life_hours": 21_900, "age_years": 1}, 1, [0, 0.2] + [0.4] * 8),
        ({"life_years": 10}, 0, [0] * 10),
        ({}, 0, [0] * 10),
    ],
)
def test_straight_line_charges_an_existing_asset_from_its_first_replacement(own, growth, shares):
    net = island(annualise="straight_line", load_growth_percent_per_year=growth)
    ph.create_genset(net, 0, 2.0, capex_per_kw=50, existing=True, **own)
    found, paid = ph.simulate(net), 1e5 * np.array(shares)
    assert found.kpis["npc"] == pytest.approx(discounted(paid), abs=0, rel=1e-9)
    np.testing.assert_allclose(found.cash_flow.sum(axis=1)[1:], paid, atol=1e-6)
    both = Evaluator(net).evaluate({"genset.capex_per_kw": np.array([50.0, 100.0])}, False)
    np.testing.assert_allclose(both["npc"], [discounted(paid), 2 * discounted(paid)])


@pytest.mark.parametrize("rule", ["load_following", "self_consumption"])
def test_escalation_that_steers_nothing_takes_one_year_to_simulate(rule):
    net = island(islanded=False, rule=rule, inflation_rate=0.02, discount_rate=1.02 * (1 + RATE) - 1)
    ph.create_grid(net, import_price_per_kwh=0.2, max_import_mw=0.6, escalation_percent_per_year=3)
    ph.create_genset(net, 0, 1.0, fuel_price_per_l=1.0, om_per_kw_year=10, escalation_percent_per_year=-2)
    found = ph.simulate(net)
    power, fuel = 200 * found.kpis["import_mwh"], found.kpis["fuel_l"]
    paid = [power * 1.03**year + fuel * 0.98**year + 1e4 for year in range(10)]
    assert len(found.by_year) == 1 and found.kpis["npc"] == pytest.approx(discounted(paid))
    assert found.cash_flow["genset", "fuel"][4] == pytest.approx(fuel * 0.98**3 * 1.02**4)
    by_years = Evaluator(net).evaluate({"economics.years": np.array([4, 10])}, False)["npc"]
    assert by_years == pytest.approx([discounted(paid[:4]), discounted(paid)])


def test_a_price_that_rises_past_a_threshold_starts_the_exports():
    net = island(islanded=False)
    ph.create_pv(net, 0, 2.0, profile="one")
    ph.create_grid(net, export_price_per_kwh=0.04, escalation_percent_per_year=10)
    Dispatch(net, "self_consumption", min_export_price_per_kwh=0.05)
    assert ph.simulate(net).by_year.export_mwh.tolist() == pytest.approx([0] * 3 + [8760] * 7)


def test_a_schedule_goes_by_the_prices_of_its_year():
    net = island(load=[1.0, 1.0], islanded=False, years=4)
    ph.create_grid(net, import_price_per_kwh=0.2, escalation_percent_per_year=20)
    fuel = {"fuel_l_per_kw_hour": 0, "fuel_l_per_kwh": 0.25, "fuel_price_per_l": 1.2, "escalation_percent_per_year": -5}
    ph.create_genset(net, 0, 1.0, **fuel)
    prices = [min(0.2 * 1.2**year, 0.3 * 0.95**year) for year in range(4)]
    found = ph.schedule(net, year=3)
    assert found.kpis["npc"] == pytest.approx(8760e3 * discounted(prices))
    assert found.cost == pytest.approx(2000 * prices[2])


def worn_by_cycles(rule="load_following"):
    net = one_bus([0.0, 1.0], sun=[1.0, 0.0])
    ph.set_economics(net, years=4, discount_rate=RATE)
    ph.create_pv(net, 0, 2.0, profile="sun")
    wear = {"life_cycles": 4380 * 1.5, "degradation_percent_per_year": 20, "capex_per_kwh": 100}
    ph.create_battery(net, 0, 1.0, sn_mva=2.0, charge_efficiency=1, discharge_efficiency=1, **wear)
    ph.create_grid(net, import_price_per_kwh=0.2)
    Dispatch(net, rule)
    return net


@pytest.mark.parametrize(
    ("rule", "network"), [("self_consumption", "none"), ("optimal", "none"), ("self_consumption", "reference")]
)
def test_a_battery_that_its_cycles_wear_out_is_new_again(rule, network):
    net = worn_by_cycles(rule)
    pp.create_line(net, 0, pp.create_bus(net, 20.0), 0.001, "NAYY 4x150 SE")
    second = 0.8 ** (1 - 0.5 / 0.8)  # its last half of a year's cycles takes longer, at 80 % of its size
    third = 0.8 * second
    found = ph.simulate(net, network=network)
    assert found.by_year.import_mwh.tolist() == pytest.approx(4380 * (1 - np.array([1, 0.8, second, third])), abs=1e-3)


@pytest.mark.filterwarnings("ignore:.*has no cost")
@pytest.mark.parametrize("key", ["battery.life_cycles", "battery.life_years"])
def test_a_sweep_over_a_life_simulates_again_if_the_asset_ages(key):
    net, values = worn_by_cycles("self_consumption"), [2.0, 3.0] if "years" in key else [3000.0, 9000.0]
    swept = ph.sweep(net, {"battery.max_e_mwh": [1.0]}, over={key: values}).table
    assert swept.npc.tolist() == pytest.approx([ph.simulate(net, {key: value}).kpis["npc"] for value in values])


def test_the_first_year_beyond_a_limit_is_a_figure_and_a_limit():
    net = one_bus([1.0])
    far = pp.create_bus(net, 20.0)
    pp.create_line_from_parameters(net, 0, far, 0.1, 0.1, 0.1, 0, max_i_ka=1.3 / 20 / 3**0.5)
    net.load["bus"] = far
    ph.create_pv(net, far, 0.0, profile="load", capex_per_kw=1000)
    Dispatch(net, "self_consumption")
    assert "first_violation_year" not in ph.simulate(net).kpis
    ph.set_economics(net, years=10, load_growth_percent_per_year=5)
    assert ph.simulate(net).kpis["first_violation_year"] == 7  # 1.05 ** 6 = 1.34
    assert ph.simulate(net, {"pv.p_mw": 0.3}).kpis["first_violation_year"] == np.inf
    assert np.isnan(ph.simulate(net, network="none").kpis["first_violation_year"])
    sizes = {"pv.p_mw": [0, 0.05, 0.12, 0.3]}
    assert ph.size(net, sizes, {"first_violation_year": 9}).design == {"pv.p_mw": 0.12}
    uncertain = ph.size(net, sizes, {"first_violation_year": 9}, uncertainty={"demand": 0.05})
    assert uncertain.design == {"pv.p_mw": 0.3}
    with pytest.raises(ph.InputError, match="a limit but no objective"):
        ph.size(net, sizes, objective="first_violation_year")
