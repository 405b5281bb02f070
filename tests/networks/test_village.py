import numpy as np
import pandapipes as ppi
import pandapower as pp
import pytest
from systems import village_week

import pandahybrid as ph
from pandahybrid.networks.village import village, village_profiles


@pytest.mark.slow
def test_the_stock_solvers_carry_its_peak_after_a_round_trip(tmp_path):
    ppi.to_json(village(gas=True), str(tmp_path / "village.json"))
    power, heat, gas = (ppi.from_json(str(tmp_path / "village.json")).nets[n] for n in ("power", "heat", "gas"))
    pp.runpp(power, numba=False)
    assert 0.93 < power.res_bus.vm_pu.min() < 0.97
    assert power.res_line.loading_percent.max() < 70
    ppi.pipeflow(heat, use_numba=False)
    assert len(heat.heat_consumer) >= 20
    assert 0.5 < heat.res_pipe.v_mean_m_per_s.abs().max() < 1.5
    assert (heat.res_heat_consumer.p_from_bar - heat.res_heat_consumer.p_to_bar).min() > 0.5
    ppi.pipeflow(gas, use_numba=False)
    assert gas.converged


@pytest.mark.slow
@pytest.mark.parametrize(("bus", "fits_mw", "too_much_mw"), [("pv field", 0.15, 0.45), ("wind turbine", 0.3, 0.5)])
def test_the_feeder_limits_large_plant(bus, fits_mw, too_much_mw):
    def within_limits(p_mw):
        net = village().nets["power"]
        net.load["scaling"] = 0.4
        pp.create_sgen(net, net.bus.index[net.bus["name"] == bus][0], p_mw)
        pp.runpp(net, numba=False)
        loading = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
        return net.res_bus.vm_pu.max() < 1.05 and loading < 100

    assert within_limits(fits_mw)
    assert not within_limits(too_much_mw)


@pytest.mark.slow
def test_its_year_is_hourly_and_loses_a_usual_share_of_the_heat():
    year = village_profiles()
    assert len(year) == 8760
    assert (year.index[0].dayofyear, year.index[0].hour) == (1, 0)
    assert (np.diff(year.index.to_numpy()) == np.timedelta64(1, "h")).all()
    assert year.notna().all(axis=None)
    assert year["heat_demand"].max() == year["electric_demand"].max() == 1
    assert year["heat_demand"].corr(year["temp_air"]) < -0.8
    net = village_week(0, 8760, gas=False)
    kpis = ph.simulate(net, {"solar_thermal.area_m2": 0.0, "thermal_storage.max_e_mwh": 0.0}).kpis
    assert 0.10 < kpis["heat_losses_mwh"] / kpis["heat_produced_mwh"] < 0.15
