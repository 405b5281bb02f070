"""A controller class for each built-in rule. `Frugal(net, ...)` is `Dispatch(net, "frugal", ...)`."""

from typing import Any, ClassVar

from pandahybrid.controllers.dispatch import Dispatch
from pandahybrid.elements.nets import Net


class _Named(Dispatch):
    rule_name: ClassVar[str]

    def __init__(self, net: Net, **options: Any) -> None:
        super().__init__(net, self.rule_name, **options)


class LoadFollowing(_Named):
    """Strategy A: generators cover only what renewables and storage cannot."""

    rule_name = "load_following"


class CycleCharging(_Named):
    """Strategy B: a started generator charges the storage to `setpoint_percent`."""

    rule_name = "cycle_charging"


class CycleChargingRenewableStop(_Named):
    """Strategy C: as B, but it stops once renewables cover the load."""

    rule_name = "cycle_charging_renewable_stop"


class FullPower(_Named):
    """A generator that has to run does so at its rating."""

    rule_name = "full_power"


class Frugal(_Named):
    """The storage serves only net loads below `threshold_percent` of the generators' rating."""

    rule_name = "frugal"


class GridFirst(_Named):
    """The grid first, and the storage as the backup."""

    rule_name = "grid_first"


class SelfConsumption(_Named):
    """The storage first, and the grid for the rest."""

    rule_name = "self_consumption"


class PeakShaving(_Named):
    """The storage holds the import at `threshold_mw`."""

    rule_name = "peak_shaving"


class VoltageSupport(_Named):
    """Storage and inverters hold the voltage between `low_vm_pu` and `high_vm_pu`."""

    rule_name = "voltage_support"


class Optimal(_Named):
    """The least-cost schedule with perfect foresight, solved anew for each design. See `pandahybrid.schedule`."""

    rule_name = "optimal"
