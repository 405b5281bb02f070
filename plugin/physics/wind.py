"""Wind speed at the hub, and the power a turbine makes of it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import zero_Celsius

from pandahybrid.errors import InputError, unknown

__all__ = ["hub_wind_speed", "wind_power"]

_EXPONENTS = {"linear": 1, "cubic": 3}
STANDARD_KG_PER_M3 = 1.225  # the air for which power curves are stated
_DRY_AIR_J_PER_KG_K = 287.05
_STANDARD_C, _LAPSE_K_PER_M = 15.0, 0.0065  # of the standard atmosphere


def hub_wind_speed(
    speed_m_per_s: ArrayLike, measured_height_m: float, hub_height_m: float, shear_exponent: float
) -> np.ndarray:
    """Wind speed at hub height in m/s, by Hellmann's power law.

        v_hub = v × (hub height / measured height) ^ α

    α is about 1/7 over open land, less over water and more over woods and towns.
    """
    if not (measured_height_m > 0 and hub_height_m > 0):
        raise InputError(
            f"measured_height_m and hub_height_m must be above 0, not {measured_height_m} and {hub_height_m}"
        )
    return np.asarray(speed_m_per_s, dtype=float) * (hub_height_m / measured_height_m) ** shear_exponent


def air_density_kg_per_m3(
    altitude_m: float, height_m: float, temp_air_c: ArrayLike | None = None, pressure_hpa: ArrayLike | None = None
) -> np.ndarray:
    """Of dry air, ρ = p / (R T), at a height above ground that lies at `altitude_m`.

    Temperature and pressure are those at the ground. The standard atmosphere gives the ones that are left out,
    and their fall with height.
    """
    from pvlib.atmosphere import alt2pres

    ground_c = _STANDARD_C - _LAPSE_K_PER_M * altitude_m if temp_air_c is None else np.asarray(temp_air_c)
    pascal = alt2pres(altitude_m + height_m)
    if pressure_hpa is not None:
        pascal = pascal * 100 * np.asarray(pressure_hpa) / alt2pres(altitude_m)
    return np.asarray(pascal / (_DRY_AIR_J_PER_KG_K * (ground_c - _LAPSE_K_PER_M * height_m + zero_Celsius)))


def wind_power(
    speed_m_per_s: ArrayLike,
    curve: str | Sequence[Sequence[float]],
    cut_in_m_per_s: float,
    rated_m_per_s: float,
    cut_out_m_per_s: float,
    density_kg_per_m3: ArrayLike = STANDARD_KG_PER_M3,
) -> np.ndarray:
    """Power per unit of the turbine's rating.

    The curves "linear" (k = 1) and "cubic" (k = 3) are zero up to cut-in, one from rated speed, and between

        p = (v^k − cut_in^k) / (rated^k − cut_in^k)

    A list of [speed, per unit] points is interpolated linearly and is zero outside its range; the cut-in and
    rated speeds play no part in it. Every curve still runs at cut-out and is zero above it.

    In other air, the curve is read at v × (ρ / 1.225)^(1/3), as IEC 61400-12-1 has it for turbines that pitch.
    A storm stops the turbine by the true speed.
    """
    true_speed = np.asarray(speed_m_per_s, dtype=float)
    speed = true_speed * np.cbrt(np.asarray(density_kg_per_m3) / STANDARD_KG_PER_M3)
    if isinstance(curve, str):
        if curve not in _EXPONENTS:
            raise unknown("wind curve", curve, _EXPONENTS)
        if not 0 <= cut_in_m_per_s < rated_m_per_s <= cut_out_m_per_s:
            raise InputError(
                "wind speeds must rise from cut-in over rated to cut-out, not "
                f"{cut_in_m_per_s}, {rated_m_per_s} and {cut_out_m_per_s} m/s"
            )
        k = _EXPONENTS[curve]
        power = np.clip((speed**k - cut_in_m_per_s**k) / (rated_m_per_s**k - cut_in_m_per_s**k), 0.0, 1.0)
    else:
        speeds, shares = _points(curve).T
        power = np.interp(speed, speeds, shares, left=0.0)
        cut_out_m_per_s = min(cut_out_m_per_s, speeds[-1])
    return np.where(true_speed > cut_out_m_per_s, 0.0, power)


def _points(curve: Sequence[Sequence[float]]) -> np.ndarray:
    malformed = InputError(f"a wind curve needs at least two [speed, per unit] points, not {curve!r}")
    try:
        points = np.asarray(curve, dtype=float)
    except (TypeError, ValueError):
        raise malformed from None
    if points.ndim != 2 or points.shape[1] != 2 or len(points) < 2 or not np.isfinite(points).all():
        raise malformed
    if (np.diff(points[:, 0]) <= 0).any():
        raise InputError(f"the speeds of a wind curve must rise, not {points[:, 0].tolist()}")
    # Makers' curves overshoot the rating by a few per cent; far more than that is a curve in kW.
    if points[:, 1].min() < 0 or points[:, 1].max() > 1.5:
        raise InputError(
            "a wind curve gives power per unit of the rating, from 0 to about 1, not "
            f"{points[:, 1].min():g} to {points[:, 1].max():g}"
        )
    return points
