import copy
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from pandahybrid.errors import InputError
from pandahybrid.scheduling import Hub, InfeasibleError

MEASURES = ["merged", "per_converter", "takeover"]
HOURS = np.arange(24)
PROFILES = {
    "tariff": np.select([(HOURS >= 2) & (HOURS <= 6), (HOURS >= 7) & (HOURS <= 18)], [0.06, 0.12], 0.18),
    "electricity": 1.2 - 0.6 * np.cos(HOURS / 12 * np.pi),
    "heat": 1.1 + 0.5 * np.cos((HOURS - 4) / 12 * np.pi),
}


def unit(failures, repairs, **keys):
    return {"failures_per_year": failures, "repairs_per_year": repairs, **keys}


PAPER = {
    "inputs": {"grid": {"price": "tariff"}, "gas": {"price": 3}, "district": {"price": 5}},
    "outputs": {"electricity": {"load": "electricity"}, "heat": {"load": "heat"}},
    "converters": {
        "transformer": unit(0.0041, 365, input="grid", efficiency={"electricity": 0.98}, max_input=1.5),
        "chp": unit(
            {"electricity": 5, "heat": 4.5},
            {"electricity": 355, "heat": 360},
            input="gas",
            efficiency={"electricity": 0.3, "heat": 0.4},
            max_input=2,
        ),
        "furnace": unit(3, 300, input="gas", efficiency={"heat": 0.8}, max_input=1),
        "exchanger": unit(5, 350, input="district", efficiency={"heat": 0.9}, max_input=2),
    },
    "stores": {
        "gas": unit(6, 200, carrier="gas", efficiency=0.95, capacity=1.0, max_power=0.3),
        "electric": unit(5, 250, carrier="electricity", efficiency=0.9, capacity=0.5, max_power=0.15),
        "heat": unit(10, 300, carrier="heat", efficiency=0.85, capacity=0.8, max_power=0.2),
    },
}


def paper_hub(*stores, **changes):
    table = copy.deepcopy(PAPER) | {"stores": {name: dict(PAPER["stores"][name]) for name in stores}}
    for place, value in changes.items():
        section, name, key = place.split("__")
        table[section].setdefault(name, {})[key] = value
    return Hub.from_dict(table, PROFILES)


def test_half_from_chp_and_half_from_furnace_has_the_published_eens():
    hub = Hub(
        inputs={"gas": {"price": 3}},
        outputs={"heat": {"load": 1}},
        converters={
            "chp": unit(4.5, 360, input="gas", efficiency={"heat": 0.4}, max_input=2),
            "furnace": unit(3, 300, input="gas", efficiency={"heat": 0.8}, max_input=0.625),
        },
    )
    schedule = hub.schedule()
    assert schedule.converters.iloc[0].tolist() == pytest.approx([1.25, 0.625])
    eens = schedule.eens_by_output.loc["heat"]
    assert eens["per_converter"] == pytest.approx(0.011123, abs=5e-7)
    assert eens["merged"] == pytest.approx(0.000122, abs=5e-7)
    chp, furnace = 4.5 / 364.5, 3 / 303
    assert eens["takeover"] == pytest.approx(chp * (1 - furnace) * 0.5 + furnace * (1 - chp) * 0.2 + chp * furnace)


def test_adding_a_store_never_raises_the_cost():
    none, gas, outputs, all_three = (
        paper_hub(*stores).schedule().cost
        for stores in ([], ["gas"], ["electric", "heat"], ["gas", "electric", "heat"])
    )
    assert gas == pytest.approx(none)  # a flat price leaves a lossy store nothing to gain
    assert outputs < none
    assert all_three <= outputs + 1e-6


def test_gas_store_pays_when_the_supply_limit_binds():
    limit = {"inputs__gas__max_power": 1.7}
    assert paper_hub("gas", **limit).schedule().cost < paper_hub(**limit).schedule().cost - 0.01


@pytest.mark.parametrize("measure", MEASURES)
def test_sampled_failures_agree_with_the_measure(measure):
    schedule = paper_hub("gas", "electric", "heat").schedule(0.5, measure=measure)
    rng, samples, taken = np.random.default_rng(1), 400_000, schedule.converters
    if measure == "merged":
        failures = 4.5 * 3 * 660 / (364.5 * 303)
        paths = [(failures, 660, 0.4 * taken.chp + 0.8 * taken.furnace), (5, 350, 0.9 * taken.exchanger)]
    elif measure == "per_converter":
        paths = [(4.5, 360, 0.4 * taken.chp), (3, 300, 0.8 * taken.furnace), (5, 350, 0.9 * taken.exchanger)]
    else:
        paths = [(4.5, 360, 0.8), (3, 300, 0.8), (5, 350, 1.8)]
    lost = np.zeros(samples)
    for hour, load in enumerate(PROFILES["heat"] + schedule.charging.heat):
        working = [(rng.random(samples) < mu / (lam + mu)) * np.broadcast_to(flow, 24)[hour] for lam, mu, flow in paths]
        lost += (load - sum(working)).clip(0)
    error = 4 * lost.std() / np.sqrt(samples)
    assert error < 0.15 * lost.mean()
    assert schedule.eens_by_output.loc["heat", measure] == pytest.approx(lost.mean(), abs=error)


@pytest.mark.parametrize("chained", [False, True])
def test_loads_are_the_coupling_matrix_times_the_inputs(chained):
    pump = {"input": "electricity", "efficiency": {"heat": 3.0}, "max_input": 0.1}
    changes = {f"converters__pump__{key}": value for key, value in pump.items() if chained}
    schedule = paper_hub("gas", "electric", "heat", inputs__gas__quadratic_price=0.4, **changes).schedule(0.3)
    for step in range(24):
        loads = schedule.coupling_matrix(step) @ schedule.net_inputs.loc[step]
        assert loads["heat"] == pytest.approx(PROFILES["heat"][step] + schedule.charging.heat[step])
        assert loads["electricity"] == pytest.approx(PROFILES["electricity"][step] + schedule.charging.electric[step])
    assert schedule.net_inputs.gas.to_numpy() == pytest.approx(schedule.inputs.gas - schedule.charging.gas, abs=1e-6)
    factors = schedule.dispatch_factors
    assert schedule.coupling["electricity", "gas"].to_numpy() == pytest.approx(
        0.3 * factors.chp * (1 - factors.get("pump", 0))
    )
    assert (factors.chp + factors.furnace)[schedule.net_inputs.gas > 1e-6].to_numpy() == pytest.approx(1)


def test_stores_keep_their_derated_power_and_end_where_they_began():
    schedule = paper_hub("electric").schedule()
    power, levels = schedule.charging.electric.to_numpy(), schedule.levels.electric.to_numpy()
    assert np.abs(power).max() == pytest.approx(0.15 * 250 / 255)
    assert levels - np.roll(levels, 1) == pytest.approx(np.where(power > 0, 0.9 * power, power / 0.9), abs=1e-6)


@pytest.mark.parametrize("measure", MEASURES)
def test_each_point_of_the_front_is_the_best_for_its_weight(measure):
    front = paper_hub("electric", "heat").front(5, measure=measure)
    assert (front.cost.diff().dropna() >= -1e-6).all()
    assert (front.eens.diff().dropna() <= 1e-8).all()
    assert front.eens[1.0] < front.eens[0.0]
    for weight in front.index:
        objective = (1 - weight) * front.cost / front.cost[1.0] + weight * front.eens / front.eens[0.0]
        assert objective[weight] == pytest.approx(objective.min(), rel=1e-6)


def test_ties_go_to_the_other_goal():
    def hub(prices, failures):
        converters = {
            name: unit(rate, 99, input=name, efficiency={"heat": 1}) for name, rate in zip("ab", failures, strict=True)
        }
        inputs = {name: {"price": price} for name, price in zip("ab", prices, strict=True)}
        return Hub(inputs=inputs, outputs={"heat": {"load": 1}}, converters=converters)

    for order in (1, -1):
        assert hub([2, 2], [1, 9][::order]).schedule(0).eens == pytest.approx(0.01)
        assert hub([2, 3][::order], [1, 1]).schedule(1).cost == pytest.approx(2)
        assert hub([2, 3][::order], [0, 0]).schedule(0.5).cost == pytest.approx(2)


def test_load_beyond_the_converters_names_the_output():
    with pytest.raises(InfeasibleError, match="electricity cannot be served"):
        paper_hub(converters__transformer__max_input=0.5).schedule()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"converters__chp__max_imput": 1}, "converters.chp: unknown key 'max_imput'. Did you mean 'max_input'"),
        ({"converters__chp__input": "gaz"}, "unknown carrier 'gaz'"),
        ({"converters__chp__efficiency": 0.3}, "must name each output"),
        ({"converters__chp__failures_per_year": {"cold": 1}}, "failures_per_year 'cold'"),
        ({"converters__furnace__repairs_per_year": 0}, "needs repairs_per_year"),
        ({"converters__new__max_input": 1}, "converters.new needs 'input'"),
        ({"outputs__heat__load": "haet"}, "unknown profile 'haet'"),
        ({"outputs__heat__load": [1, 2]}, "outputs.heat.load has 2 values"),
        ({"outputs__gas__load": 1}, "both an input and an output"),
        ({"stores__gas__efficiency": 95}, "stores.gas.efficiency must be above 0 and at most 1, not 95"),
    ],
)
def test_bad_description_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        paper_hub("gas", **change)


def test_bad_weight_or_measure_is_refused():
    with pytest.raises(InputError, match="eens_weight must be between 0 and 1"):
        paper_hub().schedule(2)
    with pytest.raises(InputError, match="Did you mean 'merged'"):
        paper_hub().schedule(measure="merge")


def test_the_manuals_hub_solves_and_prints():
    page = (Path(__file__).parents[2] / "docs" / "hub.md").read_text(encoding="utf-8")
    table = tomllib.loads(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])["hub"]
    text = repr(Hub.from_dict(table).schedule(0.5))
    assert "EENS" in text
    assert "furnace" in text
