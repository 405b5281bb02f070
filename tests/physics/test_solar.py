from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from pandahybrid.errors import InputError
from pandahybrid.physics.solar import clear_sky_ghi, collector_heat_w_per_m2, plane_irradiance, pv_power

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
