"""On a small net with SimBench's layout."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pandahybrid as ph
from pandahybrid.controllers import SelfConsumption
from pandahybrid.evaluation import Evaluator
from pandahybrid.study import read_study

YEAR = pd.date_range("2015-12-31 23:00", periods=35_136, freq="15min", tz="UTC")
SUN = np.array([0.0, 0.5, 1.0, 0.25])


def simbench_net(stamps=YEAR[17_000:17_004]):
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20.0)
    pp.create_ext_grid(net, 0)
    pp.create_line(net, 0, 1, 2, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_load(net, 1, 1.0, 0.5, profile="H0")
    pp.create_sgen(net, 1, 0.2, 0.3, profile="PV5")
    time, sun = stamps.tz_convert("Europe/Berlin").strftime("%d.%m.%Y %H:%M"), np.resize(SUN, len(stamps))
    net["profiles"] = {
        "load": pd.DataFrame({"time": time, "H0_pload": 0.5, "H0_qload": 0.2}),
        "renewables": pd.DataFrame({"time": time, "PV5": sun, "rural": 0.1}),
        "storage": pd.DataFrame({"time": time, "rural": -0.1}),
    }
    SelfConsumption(net)
    return net


@pytest.mark.slow
@pytest.mark.parametrize(
    "rows", [slice(None), slice(17_000, 17_004), slice(8263, 8265), slice(29_094, 29_099), slice(29_096, 29_102)]
)
def test_the_stamps_are_german_wall_clock_time(rows):
    index = ph.get_profiles(simbench_net(YEAR[rows])).index
    assert (index == YEAR[rows]).all() and str(index.tz) == "Europe/Berlin"


@pytest.mark.slow
@pytest.mark.parametrize("stored", [None, lambda net: pd.DataFrame({"price": SUN}), ph.get_profiles])
def test_new_assets_take_its_profiles_and_its_own_elements_read_them_as_before(stored):
    net = simbench_net()
    if stored:
        ph.set_profiles(net, stored(net))
    ph.create_pv(net, 1, 0.4, profile="PV5", name="new")
    ph.create_load(net, 1, 0.2, profile="H0", name="house")
    ph.assign_profile(net, "load", 0, "H0")
    year = ph.simulate(net)
    np.testing.assert_allclose(year.timeseries["new.p_mw"], 0.4 * SUN)
    assert (year.timeseries.index == YEAR[17_000:17_004]).all()
    net.load[["p_mw", "q_mvar"]], net.sgen["p_mw"] = [[0.5, 0.1], [0.1, 0]], [0.1, 0.2]
    pp.runpp(net, numba=False)  # SimBench leaves an sgen's kvar as they are
    np.testing.assert_allclose(year.res_bus_vm_pu.iloc[1], net.res_bus.vm_pu, atol=1e-8)


@pytest.mark.slow
def test_a_name_that_two_tables_share_needs_its_table():
    net = simbench_net()
    assert ph.get_profiles(net)[["renewables/rural", "storage/rural"]].iloc[0].tolist() == [0.1, -0.1]
    ph.create_pv(net, 1, 0.4, profile="rural")
    with pytest.raises(ph.InputError, match=r"unknown profile 'rural'.*/rural"):
        ph.simulate(net)


def test_profiles_of_another_length_are_refused_by_name():
    net = simbench_net()
    ph.set_profiles(net, pd.DataFrame({"price": [1.0, 2.0]}))
    with pytest.raises(ph.InputError, match="SimBench profile 'PV5' has 4 steps"):
        ph.assign_profile(net, "load", 0, "PV5")


def test_a_changed_profile_is_another_study_to_a_checkpoint():
    net = simbench_net()
    ph.create_pv(net, 1, 0.4, profile="renewables/rural")
    before = Evaluator(net).fingerprint
    net.profiles["renewables"]["rural"] = 0.2
    assert Evaluator(net).fingerprint != before


@pytest.mark.slow
def test_a_study_names_its_profiles(tmp_path):
    pp.to_json(simbench_net(), tmp_path / "net.json")
    assets = '[[pv]]\nbus = 1\np_mw = 0.4\nprofile = "pv5"\n[[load]]\nbus = 1\np_mw = 0.2\nprofile = "H0"\n'
    (tmp_path / "study.toml").write_text(f'format = 1\n[net]\nfile = "net.json"\n{assets}')
    year = ph.simulate(read_study(tmp_path / "study.toml")[""].net)
    np.testing.assert_allclose(year.timeseries["pv.p_mw"], 0.4 * SUN)
    assert year.kpis["demand_mwh"] == pytest.approx(0.6 * 8760)


@pytest.mark.parametrize("form", ["%d.%m.%Y %H:%M:%S", "%Y-%m-%d %H:%M", "%-d.%-m.%Y %H:%M"])
def test_stamps_in_another_form_mean_the_same(form):
    net, stamps = simbench_net(), YEAR[17_000:17_004]
    for frame in net.profiles.values():
        frame["time"] = (
            stamps.tz_convert("Europe/Berlin")
            .strftime(form.replace("%-", "%"))
            .str.replace(".0", "." if "%-" in form else ".0")
        )
    assert (ph.get_profiles(net).index == stamps).all()


@pytest.mark.parametrize("stamp", ["31.06.2016 03:30", "01.01.2016 24:00", "02.01.2016 0O:00"])
def test_an_impossible_stamp_among_many_is_refused_with_its_position(stamp):
    net = simbench_net(YEAR[:1000])
    for frame in net.profiles.values():
        frame.loc[700, "time"] = stamp
    with pytest.raises(ph.InputError, match=r"time column .* position 700"):
        ph.get_profiles(net)
