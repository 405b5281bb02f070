import pytest

from pandahybrid.physics.heat_pump import cop


def test_cop_is_a_share_of_carnot():
    assert cop(5.0, 55.0, 0.45, 7.0) == pytest.approx(0.45 * 328.15 / 50)


def test_cop_stays_between_one_and_its_cap():
    assert cop([54.0, 55.0, 70.0, -150.0], 55.0, 0.45, 7.0) == pytest.approx([7, 7, 7, 1])
