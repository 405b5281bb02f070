"""Memory of several numbers, arrays as parameters, and the coming values of a profile."""

import numpy as np
import pandapower as pp
import pytest
from numba.core import event
from systems import one_bus, stock_run

import pandahybrid as ph
from pandahybrid.controllers import Dispatch, HeatSetpoints, Setpoints
from pandahybrid.evaluation import Evaluator

LOAD = 0.5 + 0.4 * np.sin(np.arange(48.0))


def site(rule, step_minutes=60, **options):
    net = one_bus(LOAD, step_minutes=step_minutes)
    ph.create_grid(net, import_price_per_kwh=[{"hours": [2, 3], "price": 0.5}, {"price": 0.1}])
    ph.create_genset(net, 0, 2.0, fuel_price_per_l=1.0, capex_per_kw=1)
    return net, Dispatch(net, rule, **options)


def given_mw(net, design=None):
    return ph.simulate(net, design).timeseries["genset.p_mw"].to_numpy()


def two_steps_late(step):
    last, before = step.memory
    return Setpoints(genset_mw=before, memory=(step.load_mw, last))


def test_a_tuple_is_remembered_on_every_path_and_shown():
    net, controller = site(two_steps_late)
    year = ph.simulate(net).timeseries
    stock_run(net, 6)
    for table in (year, controller.timeseries):
        assert table["genset.p_mw"][:6].tolist() == pytest.approx([0, 0, *LOAD[:4]])
        assert table.memory_0[:6].tolist() == pytest.approx(LOAD[:6])
    # Each repetition of the two days goes on from the last, so only the year's last two loads are left out.
    expected_mwh = 182 * LOAD.sum() + 0.5 * LOAD.sum() - LOAD[-2:].sum()
    assert Evaluator(net).evaluate({}, False)["genset_mwh"] == pytest.approx(expected_mwh)


def counts_peaks(step):
    if step.load_mw < 0.8:
        return Setpoints()
    return Setpoints(genset_mw=0.1 * step.memory[0], memory=(step.memory[0] + 1, 7))


def test_a_branch_that_leaves_the_memory_out_clears_it():
    net, _ = site(counts_peaks)
    assert ph.simulate(net).timeseries.memory_0[:4].tolist() == [0, 1, 2, 0]


def moving_mean(step):
    return Setpoints(genset_mw=sum(step.memory) / 3, memory=(*step.memory[1:], step.load_mw))


moving_mean.first_memory = (0.3, 0.3, 0.3)


def test_a_stated_first_memory_gives_the_shape_and_is_saved():
    net = pp.from_json_string(pp.to_json(site(moving_mean)[0]))
    assert given_mw(net) == pytest.approx(np.convolve([0.3, 0.3, 0.3, *LOAD], np.ones(3) / 3, "valid")[:-1])


@pytest.mark.filterwarnings("ignore:rule .* runs interpreted")
def test_a_memory_that_changes_its_shape_is_refused():
    net, _ = site(lambda step: Setpoints(memory=(1, 2, 3) if step.hour == 5 else (1, 2)))
    with pytest.raises(ph.InputError, match=r"a tuple of 2, but was returned as \(1, 2, 3\) at step 5"):
        ph.simulate(net)


def test_a_heat_rule_has_a_memory_of_its_own():
    net, _ = site("grid_first", heat_rule=lambda step: HeatSetpoints(memory=(step.memory[0] + 1, step.heat_load_mw)))
    ph.create_heat_load(net, 0.4)
    ph.create_boiler(net, 1.0, fuel_price_per_kwh=0.1)
    assert ph.simulate(net).timeseries.filter(like="memory").iloc[2].to_dict() == {
        "heat_memory_0": 3,
        "heat_memory_1": 0.4,
    }


def layer(step, weights):
    total = 0.0
    for row in range(weights.shape[0]):
        total += abs(weights[row, 0] * step.load_mw + weights[row, 1])
    return Setpoints(genset_mw=total)


def by_hand_mw(weights):
    return np.abs(np.outer(LOAD, weights[:, 0]) + weights[:, 1]).sum(axis=1)


def test_other_weights_compile_nothing_and_a_population_is_one_call():
    population = np.random.default_rng(0).uniform(-0.2, 0.2, (40, 3, 2))
    net, _ = site(layer, weights=population[0])
    assert given_mw(pp.from_json_string(pp.to_json(net))) == pytest.approx(by_hand_mw(population[0]))
    with event.install_recorder("numba:run_pass") as passes:
        assert given_mw(net, {"dispatch.weights": population[1, :2]}) == pytest.approx(by_hand_mw(population[1, :2]))
        found = ph.size(net, {"dispatch.weights": population})
    assert not passes.buffer
    expected_mwh = [8760 * by_hand_mw(weights).mean() for weights in population]
    assert found.designs.genset_mwh.tolist() == pytest.approx(expected_mwh)
    found.apply(net)
    assert given_mw(net) == pytest.approx(by_hand_mw(population[found.best_row]))


def test_an_optimiser_tunes_the_entries_of_an_array():
    net, _ = site(lambda step, shares: Setpoints(genset_mw=shares[int(step.hour) // 2 % 12] * step.load_mw))
    found = ph.size(net, {"dispatch.shares": ph.Schedule(0, 1, hours=12)}, iterations=150)
    assert np.round(found.design["dispatch.shares"], 1).tolist() == [0, 1] + [0] * 10


def coming_mean(step, load=ph.Ahead("load", hours=2)):  # noqa: B008
    return Setpoints(genset_mw=load.mean())


@pytest.mark.parametrize(("minutes", "size"), [(60, 2), (15, 8)])
def test_ahead_begins_with_this_step_and_wraps_around(minutes, size):
    net, controller = site(coming_mean, minutes)
    expected_mw = np.mean([np.roll(LOAD, -later) for later in range(size)], axis=0)
    assert given_mw(pp.from_json_string(pp.to_json(net))) == pytest.approx(expected_mw)
    stock_run(net, 3)
    assert controller.timeseries["genset.p_mw"].tolist() == pytest.approx(expected_mw[:3])


def test_ahead_sees_a_tariff_by_periods():
    net, _ = site(coming_mean, load=ph.Ahead("import_price_per_kwh", 2))
    assert given_mw(net)[:5] == pytest.approx([0.1, 0.3, 0.5, 0.3, 0.1])


@pytest.mark.parametrize("price", [0.1, [{"hours": [2, 3], "price": 0.5}, {"price": 0.1}]])
def test_ahead_sees_each_years_price_level(price):
    net, _ = site(lambda step, prices: Setpoints(genset_mw=prices[0]), prices=ph.Ahead("import_price_per_kwh", 2))
    design = {"grid.import_price_per_kwh": price, "grid.escalation_percent_per_year": 10}
    ph.set_economics(net, years=4)
    found = ph.simulate(net, design, year=3)
    assert found.timeseries["genset.p_mw"].to_numpy() == pytest.approx(found.timeseries.import_price_per_kwh.to_numpy())
    assert (found.by_year.genset_mwh / found.by_year.genset_mwh[1]).tolist() == pytest.approx(1.1 ** np.arange(4))


def test_an_index_past_what_lies_ahead_is_an_error():
    net, _ = site(lambda step, load: Setpoints(genset_mw=load[int(step.hour)]), load=ph.Ahead("load", 4))
    with pytest.raises(ph.InputError, match=r"IndexError.* at step 4"):
        ph.simulate(net)


@pytest.mark.parametrize("value", [[], [[1, 2], [3]], [1, np.nan], ["a"], {"ahed": "load"}])
def test_what_is_no_array_is_refused(value):
    with pytest.raises(ph.InputError, match="weights"):
        site(layer, weights=value)
