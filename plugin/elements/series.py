"""Each asset's own series over the horizon: per-unit output, COP, or price."""

import numpy as np

from pandahybrid.elements.clock import Profiles
from pandahybrid.errors import InputError, warn
from pandahybrid.typedefs import Numbers, Setting, Settings

_NIGHT_NOISE = -0.02  # meters read a little below zero when a plant is idle
_MOST_PER_UNIT = 2.0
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


def _on_plane(values: Settings, profiles: Profiles, owner: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Beam and diffuse irradiance on the tilted plane, and the beam's angle of incidence."""
    from pandahybrid.physics import solar, sun_check

    if values["irradiance"] is not None:
        beam = _irradiance(values["irradiance"], profiles, owner)
        return beam, np.zeros_like(beam), np.zeros_like(beam)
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
    return solar.plane_irradiance(*sky, values["tilt_deg"], azimuth_deg, values["albedo"], ghi, dni, dhi)


def pv_per_unit(values: Settings, profiles: Profiles, owner: str) -> np.ndarray:
    if values["profile"] is not None:
        return _per_unit(values["profile"], profiles, owner)
    from pandahybrid.physics.solar import pv_power

    beam, diffuse, _ = _on_plane(values, profiles, owner)
    air_c = _temperature_c(values["temp_air"], profiles, owner)
    return pv_power(beam + diffuse, air_c, values["noct_c"], values["temperature_coefficient_per_k"])


def wind_per_unit(values: Settings, profiles: Profiles, owner: str) -> np.ndarray:
    if values["profile"] is not None:
        return _per_unit(values["profile"], profiles, owner)
    from pandahybrid.physics.wind import hub_wind_speed, wind_power

    speed = profiles.get(values["wind_speed"], owner, low=0.0, unit="m/s")
    if speed.mean() > 18:
        warn(f"{owner}: profile {values['wind_speed']!r} averages {speed.mean():.0f} m/s. It may be in km/h or knots.")
    if values["hub_height_m"] is not None:
        speed = hub_wind_speed(speed, values["measured_height_m"], values["hub_height_m"], values["shear_exponent"])
    return wind_power(speed, values["curve"], *(values[f"{name}_m_per_s"] for name in ("cut_in", "rated", "cut_out")))


def collector_mw_per_m2(values: Settings, profiles: Profiles, owner: str) -> np.ndarray:
    if values["profile"] is not None:
        return _per_unit(values["profile"], profiles, owner) / 1e3
    from pandahybrid.physics.solar import collector_heat_w_per_m2

    fluid_c, air_c = (_temperature_c(values[name], profiles, owner) for name in ("fluid_temperature_c", "temp_air"))
    # Irradiance that is given on the plane has no known direction.
    b0 = values["incidence_b0"] if values["irradiance"] is None else 0.0
    collector = values["optical_efficiency"], values["a1_w_per_m2_k"], values["a2_w_per_m2_k2"], b0
    return collector_heat_w_per_m2(*_on_plane(values, profiles, owner), fluid_c - air_c, *collector) / 1e6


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


def split_price(price: Setting, profiles: Profiles, owner: str) -> tuple[Numbers, np.ndarray]:
    """A tariff as its flat part, which may differ by design, and its part that varies with time."""
    if isinstance(price, str):
        varying = profiles.get(price, owner)
        if np.median(np.abs(varying)) > 5 and (varying < 0).any():
            warn(f"{owner}: profile {price!r} looks like an exchange price per MWh, not per kWh; scale it by 0.001.")
        return 0.0, varying
    if isinstance(price, list):
        return 0.0, np.array(price)[profiles.clock.stamps.hour]
    return price, np.zeros(profiles.clock.steps)
