import pytest

from pandahybrid.errors import InputError
from pandahybrid.physics.wind import hub_wind_speed, wind_power


def test_speed_grows_with_height_by_the_power_law():
    assert hub_wind_speed([5.0], 10, 160, 0.25) == pytest.approx([10.0])


@pytest.mark.parametrize(("curve", "halfway"), [("linear", 0.5), ("cubic", (216 - 8) / (1000 - 8))])
def test_named_curves_run_from_cut_in_to_cut_out(curve, halfway):
    power = wind_power([0, 2, 6, 10, 25, 25.01], curve, 2, 10, 25)
    assert power == pytest.approx([0, 0, halfway, 1, 1, 0])


def test_a_table_is_zero_outside_its_points_and_above_cut_out():
    table = [[3, 0.1], [5, 0.3], [20, 1.0]]
    assert wind_power([2, 4, 20, 21], table, 0, 1, 25) == pytest.approx([0, 0.2, 1, 0])
    assert wind_power([19], table, 0, 1, 18) == [0]


@pytest.mark.parametrize(
    ("curve", "rated", "message"),
    [
        ("cubik", 10, "Did you mean 'cubic'"),
        ("linear", 2, "must rise from cut-in"),
        ([[5, 0], [4, 1]], 10, "speeds of a wind curve must rise"),
        ([[4, 0], [12, 800]], 10, "per unit"),
        ([[4, 0], [12]], 10, "two .speed, per unit. points"),
    ],
)
def test_a_bad_curve_is_named(curve, rated, message):
    with pytest.raises(InputError, match=message):
        wind_power([5], curve, 3, rated, 25)


@pytest.mark.parametrize("curve", ["linear", [[3, 0], [12, 1], [25, 1]]])
@pytest.mark.parametrize("kg_per_m3", [0.9, 1.4])
def test_the_density_moves_neither_the_rating_nor_the_stop_in_a_storm(curve, kg_per_m3):
    assert wind_power([15, 24.9, 25.1], curve, 3, 12, 25, kg_per_m3) == pytest.approx([1, 1, 0])
