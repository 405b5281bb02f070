"""Yields from weather, beside PVWatts and hand calculations."""

from functools import cache
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pvlib
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData
from systems import one_bus, weather

import pandahybrid as ph
from pandahybrid.controllers import Optimal, SelfConsumption
from pandahybrid.evaluation.evaluator import Evaluator
from pandahybrid.study import run_study

SKY = {name: name for name in ("ghi", "dni", "dhi")}
AS_PVWATTS = {
    **{"sky_model": "perez", "reflection": "coated_glass", "ground_coverage_ratio": 0.3},
    **{"temp_air": "temp_air", "wind_speed": "wind_speed", "temperature_coefficient_per_k": -0.0037},
    **{"derate": 1 - 0.140757, "converter_efficiency": 0.96, "sn_mva": 1 / 1.15},
}
#: Fixed at 30° and tracking, from PVWatts 8 in PySAM 7.1.1, as benchmarks/pvwatts.py prints them.
PVWATTS_KWH_PER_KWP = {"723170TYA.CSV": (1369.4, 1534.7), "703165TY.csv": (816.5, 852.0), "12839.tm2": (1447.0, 1688.9)}


@cache
def typical_year(file):
    return ph.read_profiles(Path(pvlib.__file__).parent / "data" / file)


def on_grid(net):
    SelfConsumption(net)
    return net


def plant(file="723170TYA.CSV", steps=48, create=ph.create_pv, **parameters):
    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 20.0))
    ph.set_profiles(net, typical_year(file).iloc[:steps])
    create(net, 0, 1.0, name="plant", **parameters)
    return on_grid(net)


def collector(net, bus, size, **parameters):
    ph.create_solar_thermal(net, size, **parameters)


def about_pvwatts(result):
    return [note for note in result.notes if "PVWatts" in note]


@pytest.mark.quick_every(3)
@pytest.mark.parametrize("file", PVWATTS_KWH_PER_KWP)
def test_matched_losses_give_pvwatts_yield(file):
    net = plant(file, 8760, **SKY, **AS_PVWATTS)
    found = [ph.simulate(net, {"plant.tracker": tracker}).kpis["export_mwh"] for tracker in ("none", "single_axis")]
    assert found == pytest.approx(PVWATTS_KWH_PER_KWP[file], rel=0.02)


def test_the_defaults_yield_what_their_note_says():
    year = ph.simulate(plant("703165TY.csv", 8760, **SKY))
    assert year.kpis["export_mwh"] / PVWATTS_KWH_PER_KWP["703165TY.csv"][0] == pytest.approx(1.15, abs=0.02)
    assert "pv 'plant' is about 15 % above" in about_pvwatts(year)[0]


@pytest.mark.parametrize("given", [{"derate": 1.0}, {"converter_efficiency": 0.96}, {"temp_air": "temp_air"}])
def test_a_loss_or_a_temperature_ends_the_note(given):
    assert not about_pvwatts(ph.simulate(plant(**SKY, **given)))


def test_the_note_follows_the_design_and_spares_a_profile():
    net = plant(**SKY, capex_per_kw=1)
    assert about_pvwatts(ph.size(net, {"plant.p_mw": [1, 2]}))
    assert not about_pvwatts(ph.size(net, {"plant.derate": [0.8, 0.9]}))
    assert not about_pvwatts(ph.simulate(net, {"plant.p_mw": 0}))
    ph.create_pv(measured := one_bus(sun=[0.5, 1]), 0, 1.0, profile="sun")
    assert not about_pvwatts(ph.simulate(on_grid(measured)))


@pytest.mark.parametrize(("tracker", "idle"), [("none", "max_rotation_deg"), ("single_axis", "tilt_deg")])
def test_an_angle_that_plays_no_part_is_noted(tracker, idle):
    notes = ph.simulate(plant(**SKY, tracker=tracker, tilt_deg=20, max_rotation_deg=60)).notes
    assert [idle in note for note in notes if "plays no part" in note] == [True]


def test_a_study_file_chooses_among_the_new_parameters(tmp_path):
    (tmp_path / "study.toml").write_text("""format = 1
        profiles.file = "pvlib:723170TYA.CSV"
        grid = [{ export_price_per_kwh = 0.1 }]
        [[pv]]
        p_mw = 1
        ghi = "ghi"
        sky_model = "perez"
        reflection = "glass"
        tracker = ["none", "single_axis"]
        ground_coverage_ratio = [0.3, 0.6]
        [[wind]]
        p_mw = 1
        wind_speed = "wind_speed"
        temp_air = "temp_air"
        altitude_m = [0, 2000]
    """)
    (summary,) = run_study(tmp_path / "study.toml", tmp_path / "out").values()
    assert summary["design"] == {"pv.tracker": "single_axis", "pv.ground_coverage_ratio": 0.3, "wind.altitude_m": 0}
    assert pd.read_csv(tmp_path / "out" / "designs.csv").export_mwh.nunique() == 8


def turbine(**air):
    net = one_bus(speed=[6, 6], thin=[1.0, 1.0], air=[-20, -20], hpa=[900, 900], pa=[9e4, 9e4])
    ph.create_wind(net, 0, 1.0, name="wind", wind_speed="speed", cut_in_m_per_s=0, **air)
    return on_grid(net)


@pytest.mark.parametrize(
    ("air", "kg_per_m3"),
    [
        ({}, 1.225),
        ({"air_density_kg_per_m3": 1.1}, 1.1),
        ({"air_density_kg_per_m3": "thin"}, 1.0),
        ({"altitude_m": 1900, "hub_height_m": 100, "shear_exponent": 0}, 1.0065),  # the standard atmosphere at 2 km
        ({"altitude_m": 990, "temp_air": 30}, 89_875 / (287.05 * 303.085)),  # and its pressure at 1 km
        ({"pressure_hpa": "hpa", "temp_air": "air"}, 89_893 / (287.05 * 253.085)),  # 10 m above the barometer
    ],
)
def test_below_its_rating_a_turbine_gives_power_in_proportion_to_the_density(air, kg_per_m3):
    found_mw = ph.simulate(turbine(**air)).timeseries["wind.p_mw"].iloc[0]
    assert found_mw == pytest.approx((6 / 12) ** 3 * kg_per_m3 / 1.225, rel=2e-4)


def test_the_altitude_is_by_default_the_weather_files():
    net = plant(create=ph.create_wind, wind_speed="wind_speed", temp_air="temp_air")
    default, own, sea = (ph.simulate(net, {"plant.altitude_m": m}).kpis["export_mwh"] for m in (None, 273, 0))
    assert default == own < sea


@pytest.mark.parametrize(
    ("make", "given", "message"),
    [
        (plant, {**SKY, "sky_model": "peres"}, "must be 'isotropic' or 'perez'"),
        (plant, {**SKY, "tracker": True}, "must be 'none' or 'single_axis'"),
        (plant, {**SKY, "ground_coverage_ratio": 30}, "ground_coverage_ratio must be"),
        (plant, {"irradiance": "ghi", "tracker": "single_axis", "reflection": "glass"}, "no tracker or reflection"),
        (plant, {"profile": "ghi", "ground_coverage_ratio": 0.4}, "no ground_coverage_ratio"),
        (plant, {"profile": "ghi", "wind_speed": "wind_speed"}, "takes no wind_speed"),
        (plant, {"create": collector, "irradiance": "ghi", "sky_model": "perez"}, "no sky_model"),
        (plant, {"create": ph.create_wind, "profile": "ghi", "altitude_m": 900}, "has a profile, so it takes no alt"),
        (turbine, {"air_density_kg_per_m3": 1225}, "air_density_kg_per_m3 must be"),
        (turbine, {"air_density_kg_per_m3": 1.1, "temp_air": 5}, "takes no temp_air"),
        (turbine, {"pressure_hpa": 900}, "needs temp_air"),
        (turbine, {"pressure_hpa": 900, "temp_air": 5, "altitude_m": 1000}, "takes no altitude_m"),
        (turbine, {"pressure_hpa": "pa", "temp_air": 5}, "is 90000 at .* from 400 to 1100"),
        (turbine, {"temp_air": 5}, "needs altitude_m or pressure_hpa"),
    ],
)
def test_a_bad_value_or_combination_is_named(make, given, message):
    with pytest.raises(ph.InputError, match=message):
        ph.simulate(make(**given))


def test_clipped_energy_is_what_a_larger_inverter_would_add():
    net, rng = one_bus(step_minutes=15, **weather(96).reset_index(drop=True)), np.random.default_rng(0)
    ph.create_pv(net, 0, 1.0, profile="sun", name="pv", derate=0.9, converter_efficiency=0.95, count=2)
    ph.create_wind(net, 0, 1.0, profile="breeze", name="wind")
    model = Evaluator(on_grid(net))
    plants = {"pv.p_mw": np.arange(8) / 2, "wind.p_mw": rng.uniform(0, 2, 8), "conditions.pv_factor": np.full(8, 1.1)}
    inverters = {"pv.sn_mva": rng.uniform(0, 1, 8), "wind.sn_mva": np.arange(8) / 4}
    free, limited = model.evaluate(plants, False), model.evaluate(plants | inverters, False)
    assert not free["clipped_mwh"].any() and not limited["curtailed_mwh"].any() and limited["clipped_mwh"].max() > 100
    np.testing.assert_allclose(limited["clipped_mwh"], free["export_mwh"] - limited["export_mwh"], atol=1e-8)


@pytest.mark.quick_every(2)
@pytest.mark.parametrize(
    ("rule", "network"), [(SelfConsumption, "all"), (SelfConsumption, "reference"), (Optimal, "all")]
)
def test_a_plant_that_is_switched_off_clips_nothing_on_any_path(rule, network):
    net = one_bus([1] * 4, sun=[1.0, 0.8, 0.2, 1.0])
    pp.create_line(net, 0, pp.create_bus(net, 20.0), 1.0, "NA2XS2Y 1x95 RM/25 12/20 kV")
    row = ph.create_pv(net, 1, 1.0, sn_mva=0.5, profile="sun")
    ph.create_grid(net, import_price_per_kwh=0.2)
    ConstControl(net, "sgen", "in_service", row, "on", DFData(pd.DataFrame({"on": [True, True, True, False]})))
    rule(net)
    assert ph.simulate(net, network=network).kpis["clipped_mwh"] == pytest.approx((0.5 + 0.3) / 4 * 8760)


def test_an_ageing_plant_clips_less():
    net = one_bus(sun=[1.0, 0.0])
    ph.create_pv(net, 0, 1.0, sn_mva=0.5, profile="sun", degradation_percent_per_year=10)
    ph.set_economics(net, years=2)
    assert ph.simulate(on_grid(net)).by_year.clipped_mwh.tolist() == pytest.approx([0.5 * 4380, 0.4 * 4380])
