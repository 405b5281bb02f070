"""Frames of different steps, zones and years meet on one axis with their energy kept."""

import numpy as np
import pandas as pd
import pytest

from pandahybrid.errors import HybridWarning, InputError
from pandahybrid.profiles import align_profiles, read_profiles


def ramp(name, start, count, minutes=60, zone=None, **attrs):
    index = pd.date_range(start, periods=count, freq=f"{minutes}min", tz=zone)
    frame = pd.DataFrame({name: np.arange(count, dtype=float)}, index)
    frame.attrs = attrs
    return frame


@pytest.mark.parametrize("seed", range(15))
def test_energy_is_kept_between_any_steps(seed):
    random = np.random.default_rng(seed)
    *steps, target = random.choice([1, 5, 10, 15, 20, 30, 45, 60], 4).tolist()
    frames = [ramp(f"p{n}", "2024-01-01", 1440 // step, step) for n, step in enumerate(steps)]
    frames = [frame * random.normal(size=frame.shape) for frame in frames]
    joined = align_profiles(frames, target)
    assert (joined.sum() * target).tolist() == pytest.approx(
        [frame.to_numpy().sum() * step for frame, step in zip(frames, steps, strict=True)]
    )


def test_the_finest_step_is_the_default_and_coarser_values_are_held():
    joined = align_profiles([ramp("a", "2024-01-01", 2), ramp("b", "2024-01-01", 4, 30)])
    assert joined.to_dict("list") == {"a": [0, 0, 1, 1], "b": [0, 1, 2, 3]}
    assert "held" in joined.attrs["notes"][0]


def test_zones_meet_at_the_same_instant_in_the_local_one():
    joined = align_profiles([ramp("a", "2024-01-01", 9, zone="UTC"), ramp("b", "2024-01-01", 8, zone="Asia/Kolkata")])
    assert str(joined.index[0]) == "2024-01-01 06:00:00+05:30"
    assert joined.to_dict("list") == {"a": [0.5, 1.5], "b": [6, 7]}


def test_a_typical_year_is_laid_on_a_real_leap_year():
    weather = ramp("sun", "2018-01-01", 8760, zone="UTC", calendar="typical", site={"longitude": 10.0})
    joined = align_profiles([weather, ramp("price", "2024-01-01", 8784, zone="Europe/Berlin")])
    sun = joined["sun"].tz_convert("UTC")
    assert joined["price"].tolist() == list(range(8784))
    assert sun.iloc[0] == 8759
    assert sun["2024-07-01 12:00"] == weather["sun"]["2018-07-01 12:00"]
    assert sun["2024-02-29"].tolist() == sun["2024-02-28"].tolist()
    assert joined.attrs["site"] == {"longitude": 10.0}


def test_a_load_without_a_zone_meets_utc_weather_at_the_sites_own_time():
    weather = ramp("sun", "2018-01-01", 8760, zone="UTC", calendar="typical", site={"longitude": -75.0})
    with pytest.warns(HybridWarning, match="UTC-05:00"):
        joined = align_profiles([ramp("load", "2023-01-01", 8760), weather])
    assert joined.iloc[0].to_dict() == {"load": 0, "sun": 5}


def test_an_undated_year_starts_on_1_january():
    joined = align_profiles([ramp("a", "2023-07-01", 8760), ramp("b", "2018-01-01", 8760, calendar="none")])
    assert joined["b"]["2024-01-01 03:00"] == 3


def test_losing_much_of_a_profile_draws_a_warning():
    with pytest.warns(HybridWarning, match="176 h"):
        assert len(align_profiles([ramp("a", "2024-01-01", 200), ramp("b", "2024-01-02", 24)])) == 24


def test_exports_that_follow_on_are_joined_end_to_end():
    joined = align_profiles([ramp("p", "2024-01-01 02:00", 2, 30), ramp("p", "2024-01-01", 2)])
    assert joined["p"].tolist() == [0, 0, 1, 1, 0, 1]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (ramp("b", "2023-01-01", 48), "do not overlap"),
        (ramp("a", "2024-01-01", 48), "rename="),
        (ramp("b", "2018-01-01", 24, calendar="none"), "covers 24 h"),
        (ramp("b", "2018-01-01", 24, calendar="typical"), "does not cover 02 January"),
        (ramp("b", "2024-01-01", 48).drop(pd.Timestamp("2024-01-01 05:00")), "not regular"),
        (ramp("b", "2024-01-01", 48).replace(3.0, np.nan), "no value at 2024-01-01 03:00"),
        (pd.DataFrame({"b": [1.0]}), "DatetimeIndex"),
    ],
)
def test_what_cannot_be_aligned_is_refused(other, message):
    with pytest.raises(InputError, match=message):
        align_profiles([ramp("a", "2024-01-01", 48), other])


def test_several_files_take_shared_and_own_options(save):
    load = save(ramp("kw", "2024-01-01 00:15", 8, 15).to_csv(), "load.csv")
    price = save(ramp("price", "2024-01-01", 2).to_csv(), "price.csv")
    frame = read_profiles([{"file": load, "stamps": "end"}, price], scale={"kw": 2}, step_minutes=60)
    assert frame.to_dict("list") == {"kw": [3, 11], "price": [0, 1]}
    with pytest.raises(InputError, match="Did you mean 'stamps'"):
        read_profiles([{"file": load, "stamp": "end"}])
