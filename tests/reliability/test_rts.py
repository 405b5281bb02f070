import pytest

from pandahybrid.networks.rts import rts_load, rts_units


def test_load_year_has_the_published_load_factor():
    load = rts_load()
    assert load.shape == (8736,)
    assert load.mean() == pytest.approx(0.61440, abs=5e-6)


def test_load_peaks_on_tuesday_evening_of_week_51():
    load = rts_load()
    assert load.max() == 1.0
    assert load.argmax() == 50 * 168 + 24 + 17


def test_units_add_up_to_the_installed_capacity():
    units = rts_units()
    assert (len(units), units.capacity_mw.sum()) == (32, 3405)
