"""Dispatch and sizing of hybrid energy systems on pandapower and pandapipes nets."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names are imported on first use, so that the command line answers at once.
_SUBPACKAGES = ("controllers", "networks", "plots", "reliability", "scheduling")
_HOMES = {
    "elements.create": (
        "create_battery",
        "create_boiler",
        "create_chp",
        "create_dump_load",
        "create_genset",
        "create_grid",
        "create_heat_dump",
        "create_heat_load",
        "create_heat_pump",
        "create_load",
        "create_pv",
        "create_solar_thermal",
        "create_thermal_storage",
        "create_wind",
    ),
    "elements.settings": ("set_economics", "set_heat_network"),
    "elements.timeseries": ("assign_profile", "get_profiles", "set_profiles"),
    "errors": ("HybridWarning", "InputError", "SimulationError"),
    "evaluation": ("Simulation", "simulate"),
    "evaluation.optimum": ("OptimalSchedule", "Regret", "regret", "schedule"),
    "scheduling": ("InfeasibleError",),
    "profiles": ("align_profiles", "read_profiles"),
    "report": ("write_report",),
    "sizing": (
        "Choice",
        "Continuous",
        "Objective",
        "Schedule",
        "Sizing",
        "Steps",
        "Uncertainty",
        "Units",
        "compare_optimizers",
        "front",
        "size",
        "sweep",
    ),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

__all__ = sorted([*_HOME_OF, *_SUBPACKAGES])


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"{__name__}.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
