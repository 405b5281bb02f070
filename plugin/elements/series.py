"""Each asset's own series over the horizon: per-unit output, COP, or heat demand."""

from typing import TYPE_CHECKING

import numpy as np

from pandahybrid.elements.clock import Profiles
from pandahybrid.errors import InputError, warn
from pandahybrid.typedefs import Numbers, Settings

if TYPE_CHECKING:
    from pandahybrid.physics.solar import PlaneIrradiance

_NIGHT_NOISE = -0.02  # meters read a little below zero when a plant is idle
_MOST_PER_UNIT = 2.0
#: The lowest and the highest at any place with a turbine.
AIR_RANGES = {"air_density_kg_per_m3": (0.5, 1.8), "pressure_hpa": (400.0, 1100.0)}
#: Among the values of a heat pump that feeds a heat net, and whose own sink temperature may be lower than that.
NET_SUPPLY = "net_supply_temperature_c"


def number_or_profile(value: float | str, profiles: Profiles, owner: str) -> np.ndarray:
    return profiles.get(value, owner) if isinstance(value, str) else np.full(profiles.clock.steps, value)


def _per_unit(name: str, profiles: Profiles, owner: str) -> np.ndarray:
    values = profiles.get(name, owner, low=_NIGHT_NOISE * max(1.0, np.nanmax(profiles.columns.get(name, 1.0))))
    if values.max() > _MOST_PER_UNIT:
        slip = "W/kWp; scale it by 0.001" if values.max() > 150 else "percent or in its own units"
        warn(f"{owner}: profile {name!r} reaches {values.max():g}, but multiplies the rating. It may be in {slip}.")
    return np.maximum(values, 0.0)


def _irradiance(name: str | None, profiles: Profiles, owner: str) -> Numbers:
    if name is None:
        return None
    values = profiles.get(name, owner, low=-50.0, unit="W/m²")
    if 0 < values.max() < 2:
        warn(f"{owner}: profile {name!r} reaches only {values.max():g} W/m². It may be in kW/m²; scale it by 1000.")
    return np.maximum(values, 0.0)


def _temperature_c(value: float | str, profiles: Profiles, owner: str) -> np.ndarray:
    values = number_or_profile(value, profiles, owner)
    if values.min() > 200:
        raise InputError(
            f"{owner}: profile {value!r} never falls below {values.min():g}; it must be in °C, not kelvin",
            owner=owner,
            keys=["profile"],
        )
    profiles.check_unit(str(value), owner, "°C")
    return values


def _on_plane(values: Settings, profiles: Profiles, owner: str) -> "PlaneIrradiance":
    from pandahybrid.physics import solar, sun_check

    if values["irradiance"] is not None:
        beam = _irradiance(values["irradiance"], profiles, owner)
        nothing = np.zeros_like(beam)
        return solar.PlaneIrradiance(beam, nothing, nothing, nothing, values["tilt_deg"])
    site = [profiles.site.get(name) if values[name] is None else values[name] for name in ("latitude", "longitude")]
    if site[0] is None or site[1] is None:
        raise InputError(
            f"{owner}: needs latitude and longitude to place the sun, and the profiles name no site",
            owner=owner,
            keys=["latitude", "longitude", "ghi", "monthly_ghi_kwh_per_m2"],
        )
    sky = profiles.sun_stamps(values["ghi"]), profiles.clock.step_hours, site[0], site[1]
    ghi, dni, dhi = (_irradiance(values[name], profiles, owner) for name in ("ghi", "dni", "dhi"))
    if ghi is None:
        ghi = solar.clear_sky_ghi(*sky, values["monthly_ghi_kwh_per_m2"])
    else:
        sun_check.warn_of_shift(*sky, ghi, f"{owner}: profile {values['ghi']!r}")
    azimuth_deg = 180.0 * (site[0] >= 0) if values["azimuth_deg"] is None else values["azimuth_deg"]
    return solar.plane_irradiance(
        *(*sky, values["tilt_deg"], azimuth_deg, values["albedo"], ghi, dni, dhi),
        sky_model=values["sky_model"],
        max_rotation_deg=values["max_rotation_deg"] if values.get("tracker") == "single_axis" else None,
        ground_coverage_ratio=values.get("ground_coverage_ratio"),
    )


def _wind_m_per_s(name: str, profiles: Profiles, owner: str) -> np.ndarray:
    speed = profiles.get(name, owner, low=0.0, unit="m/s")
    if speed.mean() > 18:
        warn(f"{owner}: profile {name!r} averages {speed.mean():.0f} m/s. It may be in km/h or knots.")
    return speed


def pv_per_unit(values: Settings, profiles: Profiles, owner: str) -> np.ndarray:
    if values["profile"] is not None:
        return _per_unit(values["profile"], profiles, owner)
    from pandahybrid.physics.solar import behind_cover, pv_power

    plane = _on_plane(values, profiles, owner)
    air_c = _temperature_c(values["temp_air"], profiles, owner)
    wind = None if values["wind_speed"] is None else _wind_m_per_s(values["wind_speed"], profiles, owner)
    at_cells = None if values["reflection"] == "none" else behind_cover(plane, values["reflection"])
    module = values["noct_c"], values["temperature_coefficient_per_k"]
    return pv_power(plane.beam + plane.diffuse, air_c, *module, wind, at_cells)


def _of_air(key: str, values: Settings, profiles: Profiles, owner: str) -> np.ndarray:
    found, (low, high) = number_or_profile(values[key], profiles, owner), AIR_RANGES[key]
    if (outside := (found < low) | (found > high)).any():
        step = int(np.argmax(outside))
        raise InputError(
            f"{owner}: profile {values[key]!r} is {found[step]:g} at {profiles.clock.name(step)}, "
            f"but {key} must be from {low:g} to {high:g}; if it is in another unit, scale it",
            owner=owner,
            keys=[key],
        )
    return found


def _air_kg_per_m3(values: Settings, profiles: Profiles, owner: str) -> Numbers:
    """At the hub."""
    from pandahybrid.physics.wind import STANDARD_KG_PER_M3, air_density_kg_per_m3

    if values["air_density_kg_per_m3"] is not None:
        return _of_air("air_density_kg_per_m3", values, profiles, owner)
    if values["temp_air"] is None and values["altitude_m"] is None:
        return STANDARD_KG_PER_M3
    air_c = None if values["temp_air"] is None else _temperature_c(values["temp_air"], profiles, owner)
    hpa = None if values["pressure_hpa"] is None else _of_air("pressure_hpa", values, profiles, owner)
    altitude_m = profiles.site.get("altitude_m") if values["altitude_m"] is None else values["altitude_m"]
    if altitude_m is None and hpa is None:
        raise InputError(
            f"{owner}: temp_air needs altitude_m or pressure_hpa to give the air's density, "
            "and the profiles name no altitude",
            owner=owner,
            keys=["temp_air"],
        )
    return air_density_kg_per_m3(altitude_m or 0.0, values["hub_height_m"] or values["measured_height_m"], air_c, hpa)


def wind_per_unit(values: Settings, profiles: Profiles, owner: str) -> np.ndarray:
    if values["profile"] is not None:
        return _per_unit(values["profile"], profiles, owner)
    from pandahybrid.physics.wind import hub_wind_speed, wind_power

    speed = _wind_m_per_s(values["wind_speed"], profiles, owner)
    if values["hub_height_m"] is not None:
        speed = hub_wind_speed(speed, values["measured_height_m"], values["hub_height_m"], values["shear_exponent"])
    cut_in, rated, cut_out = (values[f"{name}_m_per_s"] for name in ("cut_in", "rated", "cut_out"))
    return wind_power(speed, values["curve"], cut_in, rated, cut_out, _air_kg_per_m3(values, profiles, owner))


def collector_mw_per_m2(values: Settings, profiles: Profiles, owner: str) -> np.ndarray:
    if values["profile"] is not None:
        return _per_unit(values["profile"], profiles, owner) / 1e3
    from pandahybrid.physics.solar import collector_heat_w_per_m2

    fluid_c, air_c = (_temperature_c(values[name], profiles, owner) for name in ("fluid_temperature_c", "temp_air"))
    # Irradiance that is given on the plane has no known direction.
    b0 = values["incidence_b0"] if values["irradiance"] is None else 0.0
    collector = values["optical_efficiency"], values["a1_w_per_m2_k"], values["a2_w_per_m2_k2"], b0
    plane = _on_plane(values, profiles, owner)
    return collector_heat_w_per_m2(plane.beam, plane.diffuse, plane.incidence_deg, fluid_c - air_c, *collector) / 1e6


def heat_pump_cop(values: Settings, profiles: Profiles, owner: str) -> np.ndarray:
    """0 while its sink, or the heat net that it feeds, is too hot."""
    cop = _cop(values, profiles, owner)
    if (most_c := values["max_sink_temperature_c"]) is None:
        return cop
    can_run = _temperature_c(values["sink_temperature_c"], profiles, owner) <= most_c + 1e-9
    if not can_run.any():
        warn(f"{owner} never runs, since its sink_temperature_c is always above its max_sink_temperature_c.")
    elif NET_SUPPLY in values:
        can_run &= number_or_profile(values[NET_SUPPLY], profiles, owner) <= most_c + 1e-9
        if not can_run.any():
            warn(f"{owner} never runs, since the heat net's supply is always above its max_sink_temperature_c.")
    return cop * can_run


def _cop(values: Settings, profiles: Profiles, owner: str) -> np.ndarray:
    if isinstance(values["cop"], str):
        return profiles.get(values["cop"], owner, low=0.1)
    if values["cop"] is not None:
        return number_or_profile(values["cop"], profiles, owner)
    from pandahybrid.physics.heat_pump import cop

    source_c, sink_c = (_temperature_c(values[f"{side}_temperature_c"], profiles, owner) for side in ("source", "sink"))
    return cop(source_c, sink_c, values["carnot_share"], values["max_cop"])


def heat_load_mw(values: Settings, profiles: Profiles, owner: str) -> np.ndarray:
    shape = 1.0 if values["profile"] is None else profiles.get(values["profile"], owner, low=0.0)
    return values["heat_mw"] * shape * np.ones(profiles.clock.steps)
