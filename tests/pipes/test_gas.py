"""The gas net's lowest pressure, against pandapipes' own time series."""

import copy

import numpy as np
import pandapipes as ppi
import pandas as pd
import pytest
from heat_nets import coupled
from pandapipes.timeseries import run_timeseries
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter

import pandahybrid as ph
from pandahybrid.controllers import SelfConsumption
from pandahybrid.pipes import gas as gas_module
from pandahybrid.pipes.gas import GasModel

KPI = "min_gas_pressure_bar"
MJ_PER_KG = 47.526
CELLS = {
    ("sink", "mdot_kg_per_s", 0): [0.0, 0.012, 0.004, 0.004],
    ("ext_grid", "p_bar", 0): [0.5, 0.5, 0.45, 0.5],
    ("pipe", "in_service", 2): [True, True, True, False],
}
HEAT = [1.0, 0.7, 0.5, 0.6]


def ring():
    gas = ppi.create_empty_network(fluid="hgas")
    ppi.create_junctions(gas, 3, 0.5, 283.15, name=["station", "town", "works"])
    ppi.create_ext_grid(gas, 0, 0.5, 283.15)
    for start, end in ((0, 1), (1, 2), (0, 2)):
        ppi.create_pipe_from_parameters(gas, start, end, 1.0, inner_diameter_mm=50.0)
    ppi.create_sink(gas, 1, 0.0)
    ppi.set_user_pf_options(gas, use_numba=False)
    return gas


def controlled(gas, cells):
    for (table, column, index), values in cells.items():
        ConstControl(gas, table, column, index, "a", DFData(pd.DataFrame({"a": values})))
    return gas


def works(heat_mw=0.5):
    net = coupled(controlled(ring(), CELLS), demand=HEAT)
    ph.create_heat_load(net, heat_mw, profile="demand")
    ph.create_boiler(net, 50.0, gas_junction=2, efficiency=1.0, fuel_price_per_kwh=0.05, name="boiler")
    ph.create_grid(net, import_price_per_kwh=0.3)
    SelfConsumption(net)
    return net


def stock_bar(fuel_mw):
    gas = ring()
    controlled(gas, CELLS | {("sink", "mdot_kg_per_s", ppi.create_sink(gas, 2, 0.0)): np.array(fuel_mw) / MJ_PER_KG})
    writer = OutputWriter(gas, output_path=None, log_variables=[("res_junction", "p_bar")])
    run_timeseries(gas, range(4), verbose=False)
    return writer.output["res_junction.p_bar"].to_numpy()


@pytest.mark.slow
def test_const_controls_count_on_every_path_and_the_lowest_pressure_is_located():
    net, stock = works(), stock_bar(0.5 * np.array(HEAT))
    step, junction = np.unravel_index(stock.argmin(), stock.shape)
    assert step != 0  # at which the boiler burns most
    for year in (ph.simulate(net), ph.simulate(net, network="reference"), ph.schedule(net)):
        for found in (year.kpis, year.verify(), year.verify("all")):
            assert found[KPI] == pytest.approx(stock.min(), abs=1e-4)
        assert year.locate(KPI).startswith(f"gas junction {junction} ('works') at step {step} ")
        assert not any("ontroller" in note for note in year.notes)
    assert np.isnan(ph.simulate(net, network="none").kpis[KPI])


@pytest.mark.slow
@pytest.mark.parametrize("network", ["all", "screen"])
def test_it_limits_a_search(network):
    net, sizes = works(), {"pump.heat_mw": [0.0, 0.1, 0.2, 0.3]}
    ph.create_heat_pump(net, 0, 0.0, cop=3.0, capex_per_kw=5000, name="pump")
    bars = [stock_bar((0.5 * np.array(HEAT) - mw).clip(0)).min() for mw in (0.0, 0.1, 0.2)]
    free = ph.size(net, sizes, network=network)
    assert free.design == {"pump.heat_mw": 0.0}
    assert free.kpis[KPI] == pytest.approx(bars[0], abs=1e-4)
    found = ph.size(net, sizes, {KPI: np.mean(bars[1:])}, network=network)
    assert found.feasible and found.design == {"pump.heat_mw": 0.2}
    assert found.kpis[KPI] == pytest.approx(bars[2], abs=1e-4)
    assert KPI in str(found.explain())


@pytest.mark.slow
def test_more_than_the_pipes_can_carry_is_said(tmp_path):
    year = ph.simulate(works(20.0))
    assert np.isnan(year.kpis[KPI])
    assert any(note.startswith("The gas net fails") and "step" in note for note in year.notes)
    with pytest.raises(ph.SimulationError, match=r"step \d.*gas net"):
        year.verify()
    found = ph.size(works(20.0), {}, {KPI: 0.1})
    assert not found.feasible and KPI in found.reason
    ph.write_report(tmp_path / "report.html", found)
    assert "lowest gas pressure" in (tmp_path / "report.html").read_text(encoding="utf-8").lower()


@pytest.mark.slow
def test_a_gas_net_alone_has_the_time_axis_of_its_const_controls():
    net = controlled(ring(), CELLS)
    ph.create_heat_load(net, 0.3)
    ph.create_boiler(net, 1.0, gas_junction=2, efficiency=1.0)
    SelfConsumption(net)
    assert ph.simulate(net).kpis[KPI] == pytest.approx(stock_bar([0.3] * 4).min(), abs=1e-4)
    controlled(net, {("sink", "mdot_kg_per_s", 1): [0.0] * 4})
    with pytest.raises(ph.InputError, match="draws the gas that it burns"):
        ph.simulate(net)


@pytest.mark.slow
def test_few_steps_are_solved_and_none_is_lower(monkeypatch):
    rng, gas, steps = np.random.default_rng(0), ring(), np.arange(60)
    sink, source = ppi.create_sink(gas, 2, 0.0), ppi.create_source(gas, 2, 0.0)
    courses = {
        ("sink", 0, "mdot_kg_per_s"): rng.uniform(0, 0.02, 60),
        ("source", source, "mdot_kg_per_s"): rng.uniform(0, 0.004, 60),
        ("ext_grid", 0, "p_bar"): rng.uniform(0.48, 0.5, 60),
    }
    fuel_mw, runs, run = rng.uniform(0, 1, (60, 1)), [], gas_module.run_pipeflow
    monkeypatch.setattr(gas_module, "run_pipeflow", lambda *given, **options: runs.append(run(*given, **options)))
    before, model = copy.deepcopy(gas.sink), GasModel(gas, [sink], courses)
    found, solved = model.lowest(fuel_mw, steps), len(runs)
    assert found == model.lowest(fuel_mw, steps, solves_all=True)
    assert solved < 30 < 60 <= len(runs)
    pd.testing.assert_frame_equal(gas.sink, before)


@pytest.mark.slow
def test_a_sink_that_is_cut_off_is_named():
    sink = ppi.create_sink(gas := ring(), ppi.create_junction(gas, 0.5, 280), 0.0)
    with pytest.raises(ph.SimulationError, match="sink 1 draws gas, but is not connected"):
        GasModel(gas, [sink], {}).lowest(np.ones((1, 1)), np.arange(1))


def test_a_fluid_that_does_not_burn_is_refused():
    ppi.create_fluid_from_lib(gas := ring(), "air")
    with pytest.raises(ph.InputError, match="'air' has no lower heating value"):
        gas_module.heating_value_mj_per_kg(gas)
