from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from pandahybrid.errors import InputError
from pandahybrid.physics.solar import (
    PlaneIrradiance,
    behind_cover,
    clear_sky_ghi,
    collector_heat_w_per_m2,
    plane_irradiance,
    pv_power,
)

YEAR = pd.date_range("2021-01-01", periods=8760, freq="h")
MONTHLY = [47.8, 67.0, 118.6, 121.4, 149.8, 216.2, 205.2, 178.5, 135.5, 89.0, 60.6, 46.2]


def test_collector_gives_the_hand_calculated_heat_and_never_less_than_zero():
    heat = collector_heat_w_per_m2([600, 50], [200, 50], 70, 50, 0.8, 3.5, 0.015, 0.0)
    assert heat == pytest.approx([427.5, 0])


def test_incidence_modifiers_match_their_published_values():
    beam, diffuse, grazing = collector_heat_w_per_m2([1, 0, 1], [0, 1, 0], [15, 15, 89], 0, 0.8, 0, 0, 0.1)
    assert beam == pytest.approx(0.8 / 0.96103 * 0.99647, rel=1e-5)
    assert diffuse == pytest.approx(0.8 / 0.96103 * 0.76021, rel=1e-5)
    assert grazing == 0


def test_pv_loses_power_as_its_cells_warm():
    assert pv_power([0, 800], 20, 45, -0.004) == pytest.approx([0, 0.8 * (1 - 0.004 * 20)])


@pytest.mark.parametrize(("given", "within"), [(("dni", "dhi"), 0), (("dni",), 0.01), (("dhi",), 0.01), ((), 0.03)])
def test_a_measured_year_closes_on_the_horizontal_whichever_parts_are_given(given, within):
    weather, site = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")

    def plane(tilt, parts):
        parts = {part: weather[part] for part in parts}
        found = plane_irradiance(YEAR, 1, site["latitude"], site["longitude"], tilt, 180, 0.2, weather["ghi"], **parts)
        return found.beam + found.diffuse

    assert np.abs(plane(0, given) - weather["ghi"].to_numpy()).mean() < 2.0
    assert plane(35, given).sum() == pytest.approx(plane(35, ("dni", "dhi")).sum(), rel=within)
    assert plane(35, given).sum() > 1.05 * weather["ghi"].sum()


def test_stamps_without_a_zone_are_local_standard_time():
    day = YEAR[4000:4024]
    naive, zoned = (
        plane_irradiance(stamps, 1, 45, 8, 30, 90, 0.2, np.full(24, 300.0)).incidence_deg
        for stamps in (day, day.tz_localize("Etc/GMT-1").tz_convert("Europe/Rome"))
    )
    assert naive == pytest.approx(zoned)


def test_clear_sky_keeps_the_monthly_sums_and_any_period_is_a_slice_of_the_year():
    ghi = clear_sky_ghi(YEAR, 1, 45, 8, MONTHLY)
    assert np.bincount(YEAR.month - 1, ghi) / 1000 == pytest.approx(MONTHLY, rel=0.04)
    assert ghi.sum() / 1000 == pytest.approx(sum(MONTHLY), rel=0.005)
    assert clear_sky_ghi(YEAR[1000:1168], 1, 45, 8, MONTHLY) == pytest.approx(ghi[1000:1168])


def test_clear_sky_needs_twelve_months():
    with pytest.raises(InputError, match="twelve"):
        clear_sky_ghi(YEAR, 1, 45, 8, MONTHLY[:11])


def winter_day(latitude=45, tilt=30, azimuth=180, dni=800.0, dhi=100.0, **options):
    light = np.full(24, 400.0), np.full(24, dni), np.full(24, dhi)
    return plane_irradiance(YEAR[:24], 1, latitude, 0, tilt, azimuth, 0.2, *light, **options)


@pytest.mark.parametrize(("latitude", "azimuth"), [(45, 180), (-30, 0)])
def test_trackers_face_the_sun_within_their_limit_and_rows_turn_back_before_they_shade(latitude, azimuth):
    flat = winter_day(latitude, 0)
    alone, rows = (winter_day(latitude, 30, azimuth, max_rotation_deg=50, ground_coverage_ratio=r) for r in (None, 0.5))
    assert alone.tilt_deg.max() == pytest.approx(50) and alone.tilt_deg[0] == 0
    assert (alone.incidence_deg <= flat.incidence_deg + 1e-9).all()
    assert flat.beam.sum() < rows.beam.sum() < alone.beam.sum()
    assert rows.beam == pytest.approx(800 * np.cos(np.radians(rows.incidence_deg)).clip(0), abs=0.2)


def test_a_row_gets_no_more_beam_than_falls_on_its_strip_of_ground():
    alone, rows, ground = winter_day(), winter_day(ground_coverage_ratio=0.5), winter_day(tilt=0)
    assert rows.beam == pytest.approx(np.minimum(alone.beam, ground.beam / 0.5))
    assert rows.beam.sum() < 0.9 * alone.beam.sum()
    # Hottel's crossed strings, for rows of width 1 that are 2 apart.
    assert rows.sky == pytest.approx(100 * (1 + 2 - np.hypot(2 - np.cos(np.pi / 6), 0.5)) / 2)


@pytest.mark.parametrize("dhi", [0.0, 100.0])
@pytest.mark.parametrize("mount", [{"tilt": 0}, {"tilt": 90}, {"max_rotation_deg": 90}])
def test_the_edges_of_the_ranges_give_light_that_is_finite(mount, dhi):
    plane = winter_day(dhi=dhi, sky_model="perez", ground_coverage_ratio=1.0, **mount)
    assert (behind_cover(plane, "glass") >= 0).all()


def test_perez_brightens_a_plane_that_faces_the_sun_and_keeps_the_twilight():
    even, perez = (winter_day(sky_model=model).sky for model in ("isotropic", "perez"))
    assert perez[12] > 1.2 * even[12] and perez[6] == even[6] > 0


def test_a_cover_reflects_slanting_light_and_a_coating_less():
    beam = PlaneIrradiance(np.ones(3), np.zeros(3), np.zeros(3), np.array([0, 60, 90]), 30.0)
    glass, coated = (behind_cover(beam, cover) for cover in ("glass", "coated_glass"))
    # Fresnel at n = 1.526 reflects 9.35 % at 60° and 4.34 % head on; the longer path absorbs 0.17 % more.
    assert glass == pytest.approx([1, (1 - 0.0935) / (1 - 0.0434) * (1 - 0.0017), 0], abs=2e-4)
    assert glass[1] < coated[1] < 1
