"""A heat net by itself gives what it gives beside a power net of one bus."""

import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pytest
from heat_nets import coupled, solved, street
from pandapipes.multinet.create_multinet import add_nets_to_multinet, create_empty_multinet
from pandapipes.multinet.timeseries import run_time_series_multinet
from pandapipes.timeseries import run_time_series
from pandapower.timeseries import OutputWriter

import pandahybrid as ph
from pandahybrid.controllers import SelfConsumption
from pandahybrid.study import run_study

LOAD = [1.0, 0.5, 0.8]


def in_multinet(heat, **others):
    add_nets_to_multinet(net := create_empty_multinet("net"), heat=heat, **others)
    return net


def equipped(net):
    ph.set_profiles(net, pd.DataFrame({"load": LOAD}))
    ph.assign_profile(net, "heat_consumer", [0, 1], "load")
    ph.set_heat_network(net, pump_efficiency=0.6)
    ph.create_grid(net, import_price_per_kwh=0.2)
    ph.create_boiler(net, 1.0, junction=0, fuel_price_per_kwh=0.1, name="boiler")
    ph.create_heat_pump(net, 0, 0.1, cop=4.0, junction=4, capex_per_kw=500, name="river")
    ph.create_thermal_storage(net, 0.1, name="store")
    SelfConsumption(net)
    return net


def assert_same(table, expected):
    pd.testing.assert_frame_equal(table, expected, atol=2e-3, rtol=2e-4, check_freq=False)


@pytest.mark.slow
@pytest.mark.parametrize("wrap", [lambda heat: heat, in_multinet], ids=["plain", "multinet"])
def test_it_goes_wherever_a_net_goes(wrap, tmp_path):
    net, twin = equipped(wrap(street(2))), equipped(coupled(street(2)))
    net, expected = ppi.from_json_string(ppi.to_json(net), convert=True), ph.simulate(twin)
    table = expected.timeseries
    assert table.grid_mw.tolist() == pytest.approx((0.1 / 4 + table.pump_mw).tolist())
    assert ph.simulate(net).kpis == pytest.approx(expected.kpis, nan_ok=True)
    assert_same(ph.simulate(net, network="reference").timeseries, table)
    assert ph.schedule(net).cost == pytest.approx(ph.schedule(twin).cost)

    is_plain = "nets" not in net
    heat = net if is_plain else net.nets["heat"]
    writer = OutputWriter(heat, output_path=None, log_variables=[("res_circ_pump_pressure", "qext_w")])
    for _ in range(2):
        (run_time_series if is_plain else run_time_series_multinet).run_timeseries(net, range(3), verbose=False)
        assert_same(net.controller.object.iloc[0].timeseries, table)
    made_mw = writer.output["res_circ_pump_pressure.qext_w"][0] / 1e6
    assert made_mw.tolist() == pytest.approx(table.plant_heat_mw.tolist(), rel=1e-3)

    found = ph.size(net, {"river.heat_mw": [0.0, 0.15]})
    assert found.design == {"river.heat_mw": 0.15}
    found.apply(net)
    assert ph.simulate(net).kpis["npc"] == pytest.approx(found.kpis["npc"])
    if is_plain:
        ph.write_report(tmp_path / "report.html", found)
        assert "river" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_study_needs_only_a_heat_file(tmp_path):
    ppi.to_json(street(2), str(tmp_path / "bare.json"))
    ppi.to_json(equipped(street(2)), str(tmp_path / "equipped.json"))
    (tmp_path / "load.csv").write_text("load\n1\n1\n")
    (tmp_path / "bare.toml").write_text(
        'format = 1\nnet.heat_file = "bare.json"\nprofiles.file = "load.csv"\n[[boiler]]\nheat_mw = 1\n'
    )
    run_study(tmp_path / "bare.toml", tmp_path / "bare")
    made_mw = solved(street(2)).res_circ_pump_pressure.qext_w[0] / 1e6
    assert pd.read_csv(tmp_path / "bare" / "timeseries.csv")["boiler.heat_mw"][0] == pytest.approx(made_mw, rel=1e-3)
    for key in ("heat_file", "file"):
        (tmp_path / "own.toml").write_text(f'format = 1\nnet.{key} = "equipped.json"\n')
        run_study(tmp_path / "own.toml", tmp_path / key)
        saved = ppi.from_json(str(tmp_path / key / "net.json"))
        assert ph.simulate(saved).timeseries["river.heat_mw"].tolist() == pytest.approx([0.1] * 3)


def test_reading_leaves_no_trace_and_two_power_nets_are_refused():
    keys = set(heat := street())
    for read, message in ((ph.simulate, "no dispatch rule"), (ph.get_profiles, "no profiles")):
        with pytest.raises(ph.InputError, match=message):
            read(heat)
    assert set(heat) == keys
    ph.create_boiler(heat, 1.0)
    with pytest.raises(ph.InputError, match="Give them to the multinet instead"):
        ph.create_boiler(in_multinet(heat, power=pp.create_empty_network()), 1.0)
    with pytest.raises(ph.InputError, match="has no fluid"):
        SelfConsumption(ppi.create_empty_network())
