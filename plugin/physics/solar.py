"""Irradiance on a plane, and what PV modules and thermal collectors make of it."""

import datetime as dt
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pandahybrid.errors import InputError
from pandahybrid.typedefs import Numbers

__all__ = ["PlaneIrradiance", "clear_sky_ghi", "collector_heat_w_per_m2", "plane_irradiance", "pv_power"]

_COATING_INDEX = {"glass": None, "coated_glass": 1.29}  # of refraction
_MODULE_EFFICIENCY = 0.19  # PVWatts' standard module; what it turns into power does not warm it


class PlaneIrradiance(NamedTuple):
    beam: np.ndarray  # W/m²
    sky: np.ndarray  # W/m², diffuse
    ground: np.ndarray  # W/m², reflected
    incidence_deg: np.ndarray  # between the sun and the plane's normal
    tilt_deg: np.ndarray | float

    @property
    def diffuse(self) -> np.ndarray:
        return self.sky + self.ground


def plane_irradiance(
    stamps: pd.DatetimeIndex,
    step_hours: float,
    latitude: float,
    longitude: float,
    tilt_deg: float,
    azimuth_deg: float,
    albedo: float,
    ghi: ArrayLike,
    dni: ArrayLike | None = None,
    dhi: ArrayLike | None = None,
    *,
    sky_model: str = "isotropic",
    max_rotation_deg: float | None = None,
    ground_coverage_ratio: float | None = None,
) -> PlaneIrradiance:
    """Irradiance in W/m² on a plane tilted by β, through pvlib. Under an isotropic sky (Liu and Jordan):

        beam = DNI × max(cos θ, 0)
        diffuse = DHI × (1 + cos β) / 2 + GHI × albedo × (1 − cos β) / 2

    Stamps are the starts of steps, and the sun is taken at mid-step. Stamps without a zone are standard time
    in the longitude's zone. Azimuth runs clockwise from north, so 180° faces south. With neither DNI nor DHI,
    Erbs' correlation splits GHI; with one, GHI = DNI × cos(zenith) + DHI gives the other. Negative readings,
    which pyranometers give at night, count as zero.

    `sky_model` may also be "perez". With `max_rotation_deg`, the plane has no tilt of its own, and follows the sun
    about a level axis that points to the azimuth. With `ground_coverage_ratio`, it is one of many like rows.
    """
    from pvlib import irradiance

    sun = _sun(mid_step(stamps, step_hours, longitude), latitude, longitude)
    zenith, azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    total = _positive(ghi)
    if dni is not None:
        normal = _positive(dni)
        sky = _positive(total - normal * _positive(np.cos(np.radians(zenith))) if dhi is None else dhi)
    elif dhi is not None:
        sky = _positive(dhi)
        normal = _direct_normal(total, sky, zenith)
    else:
        split = irradiance.erbs(total, sun["zenith"].to_numpy(), sun.index.dayofyear.to_numpy())
        normal, sky = split["dni"], split["dhi"]
    facing: tuple[Numbers, Numbers] = tilt_deg, azimuth_deg
    if max_rotation_deg is not None:
        facing = _tracked(zenith, azimuth, azimuth_deg, max_rotation_deg, ground_coverage_ratio)
    parts = irradiance.get_total_irradiance(*facing, zenith, azimuth, normal, total, sky, albedo=albedo)
    from_sky = parts["poa_sky_diffuse"]
    if sky_model == "perez":
        above_air = irradiance.get_extra_radiation(sun.index.dayofyear.to_numpy())
        perez = irradiance.get_sky_diffuse(*facing, zenith, azimuth, normal, total, sky, above_air, model=sky_model)
        # The model has no value in twilight, when the sky still gives light.
        from_sky = np.where((zenith < 90) & np.isfinite(perez), perez, from_sky)
    incidence_deg = irradiance.aoi(*facing, zenith, azimuth)
    plane = PlaneIrradiance(parts["poa_direct"], from_sky, parts["poa_ground_diffuse"], incidence_deg, facing[0])
    return (
        plane if ground_coverage_ratio is None else _in_rows(plane, facing[1], zenith, azimuth, ground_coverage_ratio)
    )


def _tracked(
    zenith: np.ndarray, azimuth: np.ndarray, axis_azimuth_deg: float, max_rotation_deg: float, coverage: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """Tilt and azimuth. Rows turn back so as not to shade each other, and lie flat while the sun is down."""
    from pvlib import tracking

    rows = {"backtrack": False} if coverage is None else {"backtrack": True, "gcr": coverage}
    turned = tracking.singleaxis(zenith, azimuth, 0.0, axis_azimuth_deg, max_rotation_deg, **rows)
    return np.nan_to_num(turned["surface_tilt"]), np.nan_to_num(turned["surface_azimuth"])


def _in_rows(
    plane: PlaneIrradiance, facing_deg: Numbers, zenith: np.ndarray, azimuth: np.ndarray, coverage: float
) -> PlaneIrradiance:
    """What is left where the next row casts its shadow, and hides some of the sky and of the ground."""
    from pvlib import shading
    from pvlib.bifacial import utils

    tilt = np.maximum(plane.tilt_deg, 0.01)  # a flat row sees no ground, of which there is then no share
    shaded = shading.shaded_fraction1d(zenith, azimuth, facing_deg - 90, tilt, collector_width=coverage, pitch=1.0)
    open_sky = (1 + np.cos(np.radians(tilt))) / 2
    return plane._replace(
        beam=plane.beam * (1 - shaded),
        sky=plane.sky * utils.vf_row_sky_2d_integ(tilt, coverage, 0, 1) / open_sky,
        ground=plane.ground * np.clip(utils.vf_row_ground_2d_integ(tilt, coverage, 0, 1) / (1 - open_sky), 0, 1),
    )


def behind_cover(plane: PlaneIrradiance, cover: str) -> np.ndarray:
    """The W/m² that pass "glass" or "coated_glass", counted against a beam that meets it squarely, as ratings are.

    The beam follows Fresnel's and Snell's laws; Marion's method sums them over the sky and the ground.
    """
    from pvlib import iam

    tilts_deg, shares = _diffuse_shares(cover)
    sky, ground = (np.interp(plane.tilt_deg, tilts_deg, shares[part]) for part in ("sky", "ground"))
    beam = iam.physical(plane.incidence_deg, n_ar=_COATING_INDEX[cover])
    return beam * plane.beam + sky * plane.sky + ground * plane.ground


@cache  # a tracker has a tilt for each step, and each sum takes thousands of rays
def _diffuse_shares(cover: str) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    from pvlib import iam

    tilts_deg, passed = np.linspace(0, 90, 10), partial(iam.physical, n_ar=_COATING_INDEX[cover])
    return tilts_deg, {part: iam.marion_integrate(passed, tilts_deg, part) for part in ("sky", "ground")}


def direct_normal(
    stamps: pd.DatetimeIndex, step_hours: float, latitude: float, longitude: float, ghi: ArrayLike, dhi: ArrayLike
) -> np.ndarray:
    """DNI = (GHI − DHI) / cos(zenith) in W/m², with the sun as in `plane_irradiance`."""
    sun = _sun(mid_step(stamps, step_hours, longitude), latitude, longitude)
    return _direct_normal(_positive(ghi), _positive(dhi), sun["apparent_zenith"].to_numpy())


def _direct_normal(ghi: np.ndarray, dhi: np.ndarray, zenith_deg: np.ndarray) -> np.ndarray:
    from pvlib import irradiance

    # pvlib marks with NaN where the sun is too low for the division to mean anything.
    return np.nan_to_num(irradiance.dni(pd.Series(ghi), pd.Series(dhi), pd.Series(zenith_deg)).to_numpy())


def pv_power(
    irradiance_w_per_m2: ArrayLike,
    temp_air_c: ArrayLike,
    noct_c: float,
    temperature_coefficient_per_k: float,
    wind_m_per_s: ArrayLike | None = None,
    at_cells_w_per_m2: ArrayLike | None = None,
) -> np.ndarray:
    """DC power per unit of peak, by Ross' cell temperature and PVWatts, through pvlib.

        T_cell = T_air + (NOCT − 20 °C) × G / (800 W/m²)
        p = G_cells / (1000 W/m²) × (1 + γ × (T_cell − 25 °C))

    γ is negative, about −0.004 per K for silicon. The power is never below zero, and passes 1 in cold sun.
    G_cells is G unless it is given. With the wind at 10 m, the cell temperature is that of SAM's NOCT model.
    """
    from pvlib import pvsystem, temperature

    irradiance, air_c = np.asarray(irradiance_w_per_m2, dtype=float), np.asarray(temp_air_c, dtype=float)
    if wind_m_per_s is None:
        cell_c = temperature.ross(irradiance, air_c, noct=noct_c)
    else:
        cell_c = temperature.noct_sam(irradiance, air_c, np.asarray(wind_m_per_s), noct_c, _MODULE_EFFICIENCY)
    at_cells = irradiance if at_cells_w_per_m2 is None else np.asarray(at_cells_w_per_m2, dtype=float)
    return _positive(pvsystem.pvwatts_dc(at_cells, cell_c, 1.0, temperature_coefficient_per_k))


def collector_heat_w_per_m2(
    beam: ArrayLike,
    diffuse: ArrayLike,
    incidence_deg: ArrayLike,
    fluid_minus_air_k: ArrayLike,
    optical_efficiency: float,
    a1_w_per_m2_k: float,
    a2_w_per_m2_k2: float,
    incidence_b0: float,
) -> np.ndarray:
    """A thermal collector's heat in W/m², by EN 12975, from irradiance on its plane in W/m².

        q = F × (K_b × beam + K_d × diffuse) − a₁ ΔT − a₂ ΔT²
        K_b = 1 − b₀ (1/cos θ − 1),  K_d = 1 − b₀ ln((b₀ + 1) / b₀),  F = η₀ / (0.85 K_b(15°) + 0.15 K_d)

    ΔT is mean fluid less air temperature. F undoes the test conditions under which η₀ is measured. With
    b₀ = 0 the angle plays no part. Neither K_b nor q is ever below zero: the pump stops.
    """
    from pvlib import iam

    gain = np.asarray(beam, dtype=float) + np.asarray(diffuse, dtype=float)
    if incidence_b0 > 0:
        k_beam = iam.ashrae(np.asarray(incidence_deg, dtype=float), incidence_b0)
        k_diffuse = 1 - incidence_b0 * np.log((incidence_b0 + 1) / incidence_b0)
        under_test = 0.85 * iam.ashrae(15.0, incidence_b0) + 0.15 * k_diffuse
        gain = (k_beam * np.asarray(beam) + k_diffuse * np.asarray(diffuse)) / under_test
    excess_k = np.asarray(fluid_minus_air_k, dtype=float)
    return _positive(optical_efficiency * gain - a1_w_per_m2_k * excess_k - a2_w_per_m2_k2 * excess_k**2)


def clear_sky_ghi(
    stamps: pd.DatetimeIndex, step_hours: float, latitude: float, longitude: float, monthly_kwh_per_m2: ArrayLike
) -> np.ndarray:
    """Horizontal irradiance in W/m² for a site of which only twelve monthly sums are known, January first.

        GHI = clear-sky GHI × factor(day)

    The clear sky is Haurwitz's, through pvlib. A month's factor is its observed over its clear-sky energy;
    it stands at mid-month, and PCHIP gives each day its own, around the turn of the year too. That smoothing
    moves a month's sum by a few per cent. Stamps are read as in `plane_irradiance` and may cover any period.
    """
    from pvlib import clearsky
    from scipy.interpolate import PchipInterpolator

    observed = np.asarray(monthly_kwh_per_m2, dtype=float)
    if observed.shape != (12,) or not (observed >= 0).all():
        raise InputError(f"monthly_kwh_per_m2 needs twelve values of 0 or more, not {observed.tolist()}")

    def clear(starts: pd.DatetimeIndex, hours: float) -> np.ndarray:
        sun = _sun(mid_step(starts, hours, longitude), latitude, longitude)
        return clearsky.haurwitz(sun["apparent_zenith"])["ghi"].to_numpy()

    year = pd.date_range("2001-01-01", periods=8760, freq="h")
    month = year.month.to_numpy() - 1
    possible = np.bincount(month, clear(year, 1.0)) / 1000
    # A month of polar night has no clear-sky energy to scale.
    factors = np.divide(observed, possible, out=np.zeros(12), where=possible > 0)
    middles = np.bincount(month, year.dayofyear) / np.bincount(month)
    factor = PchipInterpolator(np.concatenate([middles - 365, middles, middles + 365]), np.tile(factors, 3))
    return clear(stamps, step_hours) * factor(pd.DatetimeIndex(stamps).dayofyear)


def _positive(values: ArrayLike) -> np.ndarray:
    return np.maximum(np.asarray(values, dtype=float), 0.0)


def solar_zone(longitude: float) -> dt.timezone:
    """The whole-hour zone whose noon is nearest to the sun's."""
    if not abs(longitude) <= 180:
        raise InputError(f"longitude {longitude} must lie within ±180°")
    return dt.timezone(dt.timedelta(hours=round(longitude / 15)))


def mid_step(stamps: pd.DatetimeIndex, step_hours: float, longitude: float) -> pd.DatetimeIndex:
    middles = pd.DatetimeIndex(stamps) + pd.Timedelta(hours=step_hours / 2)
    return middles.tz_localize(solar_zone(longitude)).tz_convert(dt.UTC) if middles.tz is None else middles


def _sun(times: pd.DatetimeIndex, latitude: float, longitude: float) -> pd.DataFrame:
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise InputError(f"latitude {latitude} and longitude {longitude} must lie within ±90° and ±180°")
    return _sun_at(times.as_unit("ns").values.tobytes(), times.tz, latitude, longitude)


@lru_cache(maxsize=2)  # the planes of one site share their sun
def _sun_at(utc_ns: bytes, zone: dt.tzinfo, latitude: float, longitude: float) -> pd.DataFrame:
    from pvlib import solarposition

    times = pd.DatetimeIndex(np.frombuffer(utc_ns, "datetime64[ns]")).tz_localize(dt.UTC).tz_convert(zone)
    return solarposition.get_solarposition(times, latitude, longitude)
