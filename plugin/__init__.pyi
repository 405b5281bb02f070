# The public names. `__init__.py` reads this file, and imports each on first use.
# Add an import and run tools/make_stubs.py, which keeps the rest. Without `as`, Jedi hides a name.

from . import (
    controllers as controllers,
    gym as gym,
    networks as networks,
    plots as plots,
    reliability as reliability,
    scheduling as scheduling,
)
from .elements.create import (
    create_battery as create_battery,
    create_boiler as create_boiler,
    create_chp as create_chp,
    create_dump_load as create_dump_load,
    create_ev_charger as create_ev_charger,
    create_genset as create_genset,
    create_grid as create_grid,
    create_heat_dump as create_heat_dump,
    create_heat_load as create_heat_load,
    create_heat_pump as create_heat_pump,
    create_load as create_load,
    create_pv as create_pv,
    create_solar_thermal as create_solar_thermal,
    create_thermal_storage as create_thermal_storage,
    create_wind as create_wind,
    set_economics as set_economics,
    set_heat_network as set_heat_network,
    set_inverter_control as set_inverter_control,
)
from .elements.limits import set_limits as set_limits
from .elements.timeseries import (
    assign_profile as assign_profile,
    get_profiles as get_profiles,
    set_profiles as set_profiles,
)
from .engine.callables import Ahead as Ahead
from .errors import HybridWarning as HybridWarning, InputError as InputError, SimulationError as SimulationError
from .evaluation import Simulation as Simulation, simulate as simulate
from .evaluation.optimum import (
    OptimalSchedule as OptimalSchedule,
    Regret as Regret,
    regret as regret,
    schedule as schedule,
)
from .evaluation.side_by_side import RuleComparison as RuleComparison, compare_rules as compare_rules
from .hosting import HostingCapacity as HostingCapacity, hosting_capacity as hosting_capacity
from .profiles import align_profiles as align_profiles, read_profiles as read_profiles
from .report import write_report as write_report
from .scheduling import InfeasibleError as InfeasibleError
from .sizing import (
    Choice as Choice,
    Continuous as Continuous,
    Objective as Objective,
    Schedule as Schedule,
    Sizing as Sizing,
    Steps as Steps,
    Uncertainty as Uncertainty,
    Units as Units,
    compare_optimizers as compare_optimizers,
    front as front,
    size as size,
    sweep as sweep,
)

__version__: str
__all__ = [
    "Ahead",
    "Choice",
    "Continuous",
    "HostingCapacity",
    "HybridWarning",
    "InfeasibleError",
    "InputError",
    "Objective",
    "OptimalSchedule",
    "Regret",
    "RuleComparison",
    "Schedule",
    "Simulation",
    "SimulationError",
    "Sizing",
    "Steps",
    "Uncertainty",
    "Units",
    "align_profiles",
    "assign_profile",
    "compare_optimizers",
    "compare_rules",
    "controllers",
    "create_battery",
    "create_boiler",
    "create_chp",
    "create_dump_load",
    "create_ev_charger",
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
    "front",
    "get_profiles",
    "gym",
    "hosting_capacity",
    "networks",
    "plots",
    "read_profiles",
    "regret",
    "reliability",
    "schedule",
    "scheduling",
    "set_economics",
    "set_heat_network",
    "set_inverter_control",
    "set_limits",
    "set_profiles",
    "simulate",
    "size",
    "sweep",
    "write_report",
]
