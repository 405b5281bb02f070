# Written by tools/make_stubs.py. Edit the declarations, and run it again.

import math
from collections.abc import Callable, Iterable
from typing import ClassVar, Literal, overload

from pandahybrid.controllers import HeatSetpoints
from pandahybrid.controllers.dispatch import Dispatch
from pandahybrid.elements.nets import Net

class LoadFollowing(Dispatch):
    """Strategy A: generators cover only what renewables and storage cannot.

    Parameters
    ----------
    heat_rule
        A built-in name or a function. Its own parameters, such as `battery_first`, are further keywords.
    islanded
        The external grid only holds the voltage.
    reserve_load_percent
        Operating reserve, as a share of the load.
    reserve_wind_percent
        Operating reserve, as a share of the wind power.
    reserve_pv_percent
        Operating reserve, as a share of the PV power.
    surplus_to_heat
        Power that can be neither stored nor sold makes heat.
    keep_limits
        Whether the rule's answer is corrected so that the net's limits hold; by default not.
    curtailment
        How plants share what that curtails; by default pro rata.
    in_service
        Whether the controller runs.
    order
        Its place among pandapower's controllers of the same level.
    level
        Its level among pandapower's controllers.
    """

    rule_name: ClassVar[str]
    @overload
    def __init__(
        self,
        net: Net,
        *,
        heat_rule: Literal["heat_led", "power_led", "heat_led_with_backup", "scheduled", "look_ahead"] = "heat_led",
        islanded: bool = False,
        reserve_load_percent: float = 0.0,
        reserve_wind_percent: float = 0.0,
        reserve_pv_percent: float = 0.0,
        surplus_to_heat: bool = True,
        keep_limits: bool | None = None,
        curtailment: Literal["pro_rata", "last_in_first_out", "least_energy"] | None = None,
        in_service: bool = True,
        order: float = 0,
        level: float | Iterable[float] = 0,
    ) -> None: ...
    @overload
    def __init__(
        self,
        net: Net,
        *,
        heat_rule: str | Callable[..., HeatSetpoints],
        islanded: bool = False,
        reserve_load_percent: float = 0.0,
        reserve_wind_percent: float = 0.0,
        reserve_pv_percent: float = 0.0,
        surplus_to_heat: bool = True,
        keep_limits: bool | None = None,
        curtailment: Literal["pro_rata", "last_in_first_out", "least_energy"] | None = None,
        in_service: bool = True,
        order: float = 0,
        level: float | Iterable[float] = 0,
        **heat_parameters: float | str,
    ) -> None: ...

class CycleCharging(Dispatch):
    """Strategy B: a started generator charges the storage to `setpoint_percent`.

    Parameters
    ----------
    setpoint_percent
        Of the rule: a number, or the name of a profile.
    heat_rule
        A built-in name or a function. Its own parameters, such as `battery_first`, are further keywords.
    islanded
        The external grid only holds the voltage.
    reserve_load_percent
        Operating reserve, as a share of the load.
    reserve_wind_percent
        Operating reserve, as a share of the wind power.
    reserve_pv_percent
        Operating reserve, as a share of the PV power.
    surplus_to_heat
        Power that can be neither stored nor sold makes heat.
    keep_limits
        Whether the rule's answer is corrected so that the net's limits hold; by default not.
    curtailment
        How plants share what that curtails; by default pro rata.
    in_service
        Whether the controller runs.
    order
        Its place among pandapower's controllers of the same level.
    level
        Its level among pandapower's controllers.
    """

    rule_name: ClassVar[str]
    @overload
    def __init__(
        self,
        net: Net,
        *,
        setpoint_percent: float | str = 80.0,
        heat_rule: Literal["heat_led", "power_led", "heat_led_with_backup", "scheduled", "look_ahead"] = "heat_led",
        islanded: bool = False,
        reserve_load_percent: float = 0.0,
        reserve_wind_percent: float = 0.0,
        reserve_pv_percent: float = 0.0,
        surplus_to_heat: bool = True,
        keep_limits: bool | None = None,
        curtailment: Literal["pro_rata", "last_in_first_out", "least_energy"] | None = None,
        in_service: bool = True,
        order: float = 0,
        level: float | Iterable[float] = 0,
    ) -> None: ...
    @overload
    def __init__(
        self,
        net: Net,
        *,
        setpoint_percent: float | str = 80.0,
        heat_rule: str | Callable[..., HeatSetpoints],
        islanded: bool = False,
        reserve_load_percent: float = 0.0,
        reserve_wind_percent: float = 0.0,
        reserve_pv_percent: float = 0.0,
        surplus_to_heat: bool = True,
        keep_limits: bool | None = None,
        curtailment: Literal["pro_rata", "last_in_first_out", "least_energy"] | None = None,
        in_service: bool = True,
        order: float = 0,
        level: float | Iterable[float] = 0,
        **heat_parameters: float | str,
    ) -> None: ...

class CycleChargingRenewableStop(Dispatch):
    """Strategy C: as B, but it stops once renewables cover the load.

    Parameters
    ----------
    setpoint_percent
        Of the rule: a number, or the name of a profile.
    heat_rule
        A built-in name or a function. Its own parameters, such as `battery_first`, are further keywords.
    islanded
        The external grid only holds the voltage.
    reserve_load_percent
        Operating reserve, as a share of the load.
    reserve_wind_percent
        Operating reserve, as a share of the wind power.
    reserve_pv_percent
        Operating reserve, as a share of the PV power.
    surplus_to_heat
        Power that can be neither stored nor sold makes heat.
    keep_limits
        Whether the rule's answer is corrected so that the net's limits hold; by default not.
    curtailment
        How plants share what that curtails; by default pro rata.
    in_service
        Whether the controller runs.
    order
        Its place among pandapower's controllers of the same level.
    level
        Its level among pandapower's controllers.
    """

    rule_name: ClassVar[str]
    @overload
    def __init__(
        self,
        net: Net,
        *,
        setpoint_percent: float | str = 80.0,
        heat_rule: Literal["heat_led", "power_led", "heat_led_with_backup", "scheduled", "look_ahead"] = "heat_led",
        islanded: bool = False,
        reserve_load_percent: float = 0.0,
        reserve_wind_percent: float = 0.0,
        reserve_pv_percent: float = 0.0,
        surplus_to_heat: bool = True,
        keep_limits: bool | None = None,
        curtailment: Literal["pro_rata", "last_in_first_out", "least_energy"] | None = None,
        in_service: bool = True,
        order: float = 0,
        level: float | Iterable[float] = 0,
    ) -> None: ...
    @overload
    def __init__(
        self,
        net: Net,
        *,
        setpoint_percent: float | str = 80.0,
        heat_rule: str | Callable[..., HeatSetpoints],
        islanded: bool = False,
        reserve_load_percent: float = 0.0,
        reserve_wind_percent: float = 0.0,
        reserve_pv_percent: float = 0.0,
        surplus_to_heat: bool = True,
        keep_limits: bool | None = None,
        curtailment: Literal["pro_rata", "last_in_first_out", "least_energy"] | None = None,
        in_service: bool = True,
        order: float = 0,
        level: float | Iterable[float] = 0,
        **heat_parameters: float | str,
    ) -> None: ...

class FullPower(Dispatch):
    """A generator that has to run does so at its rating.

    Parameters
    ----------
    heat_rule
        A built-in name or a function. Its own parameters, such as `battery_first`, are further keywords.
    islanded
        The external grid only holds the voltage.
    reserve_load_percent
        Operating reserve, as a share of the load.
    reserve_wind_percent
        Operating reserve, as a share of the wind power.
    reserve_pv_percent
        Operating reserve, as a share of the PV power.
    surplus_to_heat
        Power that can be neither stored nor sold makes heat.
    keep_limits
        Whether the rule's answer is corrected so that the net's limits hold; by default not.
    curtailment
        How plants share what that curtails; by default pro rata.
    in_service
        Whether the controller runs.
    order
        Its place among pandapower's controllers of the same level.
    level
        Its level among pandapower's controllers.
    """

    rule_name: ClassVar[str]
    @overload
    def __init__(
        self,
        net: Net,
        *,
        heat_rule: Literal["heat_led", "power_led", "heat_led_with_backup", "scheduled", "look_ahead"] = "heat_led",
        islanded: bool = False,
        reserve_load_percent: float = 0.0,
        reserve_wind_percent: float = 0.0,
        reserve_pv_percent: float = 0.0,
        surplus_to_heat: bool = True,
        keep_limits: bool | None = None,
        curtailment: Literal["pro_rata", "last_in_first_out", "least_energy"] | None = None,
        in_service: bool = True,
        order: float = 0,
        level: float | Iterable[float] = 0,
    ) -> None: ...
    @overload
    def __init__(
        self,
        net: Net,
        *,
        heat_rule: str | Callable[..., HeatSetpoints],
        islanded: bool = False,
        reserve_load_percent: float = 0.0,
        reserve_wind_percent: float = 0.0,
        reserve_pv_percent: float = 0.0,
        surplus_to_heat: bool = True,
        keep_limits: bool | None = None,
        curtailment: Literal["pro_rata", "last_in_first_out", "least_energy"] | None = None,
        in_service: bool = True,
        order: float = 0,
        level: float | Iterable[float] = 0,
        **heat_parameters: float | str,
    ) -> None: ...

class Frugal(Dispatch):
    """The storage serves only net loads below `threshold_percent` of the generators' rating.

    Parameters
    ----------
    threshold_percent
        Of the rule: a number, or the name of a profile.
    heat_rule
        A built-in name or a function. Its own parameters, such as `battery_first`, are further keywords.
    islanded
        The external grid only holds the voltage.
    reserve_load_percent
        Operating reserve, as a share of the load.
    reserve_wind_percent
        Operating reserve, as a share of the wind power.
    reserve_pv_percent
        Operating reserve, as a share of the PV power.
    surplus_to_heat
        Power that can be neither stored nor sold makes heat.
    keep_limits
        Whether the rule's answer is corrected so that the net's limits hold; by default not.
    curtailment
        How plants share what that curtails; by default pro rata.
    in_service
        Whether the controller runs.
    order
        Its place among pandapower's controllers of the same level.
    level
        Its level among pandapower's controllers.
    """

    rule_name: ClassVar[str]
    @overload
    def __init__(
        self,
        net: Net,
        *,
        threshold_percent: float | str = 30.0,
        heat_rule: Literal["heat_led", "power_led", "heat_led_with_backup", "scheduled", "look_ahead"] = "heat_led",
        islanded: bool = False,
        reserve_load_percent: float = 0.0,
        reserve_wind_percent: float = 0.0,
        reserve_pv_percent: float = 0.0,
        surplus_to_heat: bool = True,
        keep_limits: bool | None = None,
        curtailment: Literal["pro_rata", "last_in_first_out", "least_energy"] | None = None,
        in_service: bool = True,
        order: float = 0,
        level: float | Iterable[float] = 0,
    ) -> None: ...
    @overload
    def __init__(
        self,
        net: Net,
        *,
        threshold_percent: float | str = 30.0,
        heat_rule: str | Callable[..., HeatSetpoints],
        islanded: bool = False,
        reserve_load_percent: float = 0.0,
        reserve_wind_percent: float = 0.0,
        reserve_pv_percent: float = 0.0,
        surplus_to_heat: bool = True,
        keep_limits: bool | None = None,
        curtailment: Literal["pro_rata", "last_in_first_out", "least_energy"] | None = None,
        in_service: bool = True,
        order: float = 0,
        level: float | Iterable[float] = 0,
        **heat_parameters: float | str,
    ) -> None: ...

class GridFirst(Dispatch):
    """The grid first, and the storage as the backup.

    Parameters
    ----------
    min_export_price_per_kwh
        Of the rule: a number, or the name of a profile.
    backup_percent
        Of the rule: a number, or the name of a profile.
    heat_rule
        A built-in name or a function. Its own parameters, such as `battery_first`, are further keywords.
    islanded
        The external grid only holds the voltage.
    reserve_load_percent
        Operating reserve, as a share of the load.
    reserve_wind_percent
        Operating reserve, as a share of the wind power.
    reserve_pv_percent
        Operating reserve, as a share of the PV power.
    surplus_to_heat
        Power that can be neither stored nor sold makes heat.
    keep_limits
        Whether the rule's answer is corrected so that the net's limits hold; by default not.
    curtailment
        How plants share what that curtails; by default pro rata.
    in_service
        Whether the controller runs.
    order
        Its place among pandapower's controllers of the same level.
    level
        Its level among pandapower's controllers.
    """

    rule_name: ClassVar[str]
    @overload
    def __init__(
        self,
        net: Net,
        *,
        min_export_price_per_kwh: float | str = -math.inf,
        backup_percent: float | str = 0.0,
        heat_rule: Literal["heat_led", "power_led", "heat_led_with_backup", "scheduled", "look_ahead"] = "heat_led",
        islanded: bool = False,
        reserve_load_percent: float = 0.0,
        reserve_wind_percent: float = 0.0,
        reserve_pv_percent: float = 0.0,
        surplus_to_heat: bool = True,
        keep_limits: bool | None = None,
        curtailment: Literal["pro_rata", "last_in_first_out", "least_energy"] | None = None,
        in_service: bool = True,
        order: float = 0,
        level: float | Iterable[float] = 0,
    ) -> None: ...
    @overload
    def __init__(
        self,
        net: Net,
        *,
        min_export_price_per_kwh: float | str = -math.inf,
        backup_percent: float | str = 0.0,
        heat_rule: str | Callable[..., HeatSetpoints],
        islanded: bool = False,
        reserve_load_percent: float = 0.0,
        reserve_wind_percent: float = 0.0,
        reserve_pv_percent: float = 0.0,
        surplus_to_heat: bool = True,
        keep_limits: bool | None = None,
        curtailment: Literal["pro_rata", "last_in_first_out", "least_energy"] | None = None,
        in_service: bool = True,
        order: float = 0,
        level: float | Iterable[float] = 0,
        **heat_parameters: float | str,
    ) -> None: ...

class SelfConsumption(Dispatch):
    """The storage first, and the grid for the rest.

    Parameters
    ----------
    min_export_price_per_kwh
        Of the rule: a number, or the name of a profile.
    heat_rule
        A built-in name or a function. Its own parameters, such as `battery_first`, are further keywords.
    islanded
        The external grid only holds the voltage.
    reserve_load_percent
        Operating reserve, as a share of the load.
    reserve_wind_percent
        Operating reserve, as a share of the wind power.
    reserve_pv_percent
        Operating reserve, as a share of the PV power.
    surplus_to_heat
        Power that can be neither stored nor sold makes heat.
    keep_limits
        Whether the rule's answer is corrected so that the net's limits hold; by default not.
    curtailment
        How plants share what that curtails; by default pro rata.
    in_service
        Whether the controller runs.
    order
        Its place among pandapower's controllers of the same level.
    level
        Its level among pandapower's controllers.
    """

    rule_name: ClassVar[str]
    @overload
    def __init__(
        self,
        net: Net,
        *,
        min_export_price_per_kwh: float | str = -math.inf,
        heat_rule: Literal["heat_led", "power_led", "heat_led_with_backup", "scheduled", "look_ahead"] = "heat_led",
        islanded: bool = False,
        reserve_load_percent: float = 0.0,
        reserve_wind_percent: float = 0.0,
        reserve_pv_percent: float = 0.0,
        surplus_to_heat: bool = True,
        keep_limits: bool | None = None,
        curtailment: Literal["pro_rata", "last_in_first_out", "least_energy"] | None = None,
        in_service: bool = True,
        order: float = 0,
        level: float | Iterable[float] = 0,
    ) -> None: ...
    @overload
    def __init__(
        self,
        net: Net,
        *,
        min_export_price_per_kwh: float | str = -math.inf,
        heat_rule: str | Callable[..., HeatSetpoints],
        islanded: bool = False,
        reserve_load_percent: float = 0.0,
        reserve_wind_percent: float = 0.0,
        reserve_pv_percent: float = 0.0,
        surplus_to_heat: bool = True,
        keep_limits: bool | None = None,
        curtailment: Literal["pro_rata", "last_in_first_out", "least_energy"] | None = None,
        in_service: bool = True,
        order: float = 0,
        level: float | Iterable[float] = 0,
        **heat_parameters: float | str,
    ) -> None: ...

class PeakShaving(Dispatch):
    """The storage holds the import at `threshold_mw`.

    Parameters
    ----------
    threshold_mw
        Of the rule: a number, or the name of a profile.
    heat_rule
        A built-in name or a function. Its own parameters, such as `battery_first`, are further keywords.
    islanded
        The external grid only holds the voltage.
    reserve_load_percent
        Operating reserve, as a share of the load.
    reserve_wind_percent
        Operating reserve, as a share of the wind power.
    reserve_pv_percent
        Operating reserve, as a share of the PV power.
    surplus_to_heat
        Power that can be neither stored nor sold makes heat.
    keep_limits
        Whether the rule's answer is corrected so that the net's limits hold; by default not.
    curtailment
        How plants share what that curtails; by default pro rata.
    in_service
        Whether the controller runs.
    order
        Its place among pandapower's controllers of the same level.
    level
        Its level among pandapower's controllers.
    """

    rule_name: ClassVar[str]
    @overload
    def __init__(
        self,
        net: Net,
        *,
        threshold_mw: float | str,
        heat_rule: Literal["heat_led", "power_led", "heat_led_with_backup", "scheduled", "look_ahead"] = "heat_led",
        islanded: bool = False,
        reserve_load_percent: float = 0.0,
        reserve_wind_percent: float = 0.0,
        reserve_pv_percent: float = 0.0,
        surplus_to_heat: bool = True,
        keep_limits: bool | None = None,
        curtailment: Literal["pro_rata", "last_in_first_out", "least_energy"] | None = None,
        in_service: bool = True,
        order: float = 0,
        level: float | Iterable[float] = 0,
    ) -> None: ...
    @overload
    def __init__(
        self,
        net: Net,
        *,
        threshold_mw: float | str,
        heat_rule: str | Callable[..., HeatSetpoints],
        islanded: bool = False,
        reserve_load_percent: float = 0.0,
        reserve_wind_percent: float = 0.0,
        reserve_pv_percent: float = 0.0,
        surplus_to_heat: bool = True,
        keep_limits: bool | None = None,
        curtailment: Literal["pro_rata", "last_in_first_out", "least_energy"] | None = None,
        in_service: bool = True,
        order: float = 0,
        level: float | Iterable[float] = 0,
        **heat_parameters: float | str,
    ) -> None: ...

class VoltageSupport(Dispatch):
    """Storage and inverters hold the voltage between `low_vm_pu` and `high_vm_pu`.

    Parameters
    ----------
    low_vm_pu
        Of the rule: a number, or the name of a profile.
    high_vm_pu
        Of the rule: a number, or the name of a profile.
    band_pu
        Of the rule: a number, or the name of a profile.
    heat_rule
        A built-in name or a function. Its own parameters, such as `battery_first`, are further keywords.
    islanded
        The external grid only holds the voltage.
    reserve_load_percent
        Operating reserve, as a share of the load.
    reserve_wind_percent
        Operating reserve, as a share of the wind power.
    reserve_pv_percent
        Operating reserve, as a share of the PV power.
    surplus_to_heat
        Power that can be neither stored nor sold makes heat.
    keep_limits
        Whether the rule's answer is corrected so that the net's limits hold; by default not.
    curtailment
        How plants share what that curtails; by default pro rata.
    in_service
        Whether the controller runs.
    order
        Its place among pandapower's controllers of the same level.
    level
        Its level among pandapower's controllers.
    """

    rule_name: ClassVar[str]
    @overload
    def __init__(
        self,
        net: Net,
        *,
        low_vm_pu: float | str = 0.96,
        high_vm_pu: float | str = 1.04,
        band_pu: float | str = 0.1,
        heat_rule: Literal["heat_led", "power_led", "heat_led_with_backup", "scheduled", "look_ahead"] = "heat_led",
        islanded: bool = False,
        reserve_load_percent: float = 0.0,
        reserve_wind_percent: float = 0.0,
        reserve_pv_percent: float = 0.0,
        surplus_to_heat: bool = True,
        keep_limits: bool | None = None,
        curtailment: Literal["pro_rata", "last_in_first_out", "least_energy"] | None = None,
        in_service: bool = True,
        order: float = 0,
        level: float | Iterable[float] = 0,
    ) -> None: ...
    @overload
    def __init__(
        self,
        net: Net,
        *,
        low_vm_pu: float | str = 0.96,
        high_vm_pu: float | str = 1.04,
        band_pu: float | str = 0.1,
        heat_rule: str | Callable[..., HeatSetpoints],
        islanded: bool = False,
        reserve_load_percent: float = 0.0,
        reserve_wind_percent: float = 0.0,
        reserve_pv_percent: float = 0.0,
        surplus_to_heat: bool = True,
        keep_limits: bool | None = None,
        curtailment: Literal["pro_rata", "last_in_first_out", "least_energy"] | None = None,
        in_service: bool = True,
        order: float = 0,
        level: float | Iterable[float] = 0,
        **heat_parameters: float | str,
    ) -> None: ...

class LookAhead(Dispatch):
    """What is cheapest over the coming `horizon_hours`, as the `forecast` has them.

    Parameters
    ----------
    horizon_hours
        How far it looks ahead; 48, or 24 from yesterday.
    forecast
        "perfect", "yesterday", or the ending of the profiles that stand in for others, such as "_forecast".
    heat_rule
        A built-in name or a function. Its own parameters, such as `battery_first`, are further keywords.
    islanded
        The external grid only holds the voltage.
    reserve_load_percent
        Operating reserve, as a share of the load.
    reserve_wind_percent
        Operating reserve, as a share of the wind power.
    reserve_pv_percent
        Operating reserve, as a share of the PV power.
    surplus_to_heat
        Power that can be neither stored nor sold makes heat.
    keep_limits
        Whether the rule's answer is corrected so that the net's limits hold; by default not.
    curtailment
        How plants share what that curtails; by default pro rata.
    in_service
        Whether the controller runs.
    order
        Its place among pandapower's controllers of the same level.
    level
        Its level among pandapower's controllers.
    """

    rule_name: ClassVar[str]
    @overload
    def __init__(
        self,
        net: Net,
        *,
        horizon_hours: float | None = None,
        forecast: str | int = "perfect",
        heat_rule: Literal["heat_led", "power_led", "heat_led_with_backup", "scheduled", "look_ahead"] = "heat_led",
        islanded: bool = False,
        reserve_load_percent: float = 0.0,
        reserve_wind_percent: float = 0.0,
        reserve_pv_percent: float = 0.0,
        surplus_to_heat: bool = True,
        keep_limits: bool | None = None,
        curtailment: Literal["pro_rata", "last_in_first_out", "least_energy"] | None = None,
        in_service: bool = True,
        order: float = 0,
        level: float | Iterable[float] = 0,
    ) -> None: ...
    @overload
    def __init__(
        self,
        net: Net,
        *,
        horizon_hours: float | None = None,
        forecast: str | int = "perfect",
        heat_rule: str | Callable[..., HeatSetpoints],
        islanded: bool = False,
        reserve_load_percent: float = 0.0,
        reserve_wind_percent: float = 0.0,
        reserve_pv_percent: float = 0.0,
        surplus_to_heat: bool = True,
        keep_limits: bool | None = None,
        curtailment: Literal["pro_rata", "last_in_first_out", "least_energy"] | None = None,
        in_service: bool = True,
        order: float = 0,
        level: float | Iterable[float] = 0,
        **heat_parameters: float | str,
    ) -> None: ...

class Optimal(Dispatch):
    """The least-cost schedule with perfect foresight, solved for each design. See `pandahybrid.schedule`.

    Parameters
    ----------
    horizon
        What is solved at a time.
    window_hours
        Length of a period, or of what a rolling window keeps.
    look_ahead_hours
        How far a rolling window sees beyond what it keeps.
    period_starts
        First step of each period; by default mid-month.
    period_weights
        How many times each period counts.
    gap
        Relative gap at which a solve stops.
    time_limit_s
        Time after which a solve returns its best so far.
    heat_rule
        A built-in name or a function. Its own parameters, such as `battery_first`, are further keywords.
    islanded
        The external grid only holds the voltage.
    reserve_load_percent
        Operating reserve, as a share of the load.
    reserve_wind_percent
        Operating reserve, as a share of the wind power.
    reserve_pv_percent
        Operating reserve, as a share of the PV power.
    surplus_to_heat
        Power that can be neither stored nor sold makes heat.
    keep_limits
        Whether the rule's answer is corrected so that the net's limits hold; by default not.
    curtailment
        How plants share what that curtails; by default pro rata.
    in_service
        Whether the controller runs.
    order
        Its place among pandapower's controllers of the same level.
    level
        Its level among pandapower's controllers.
    """

    rule_name: ClassVar[str]
    @overload
    def __init__(
        self,
        net: Net,
        *,
        horizon: Literal["auto", "whole", "rolling", "periods"] = "auto",
        window_hours: float = 168.0,
        look_ahead_hours: float = 48.0,
        period_starts: Iterable[float] | None = None,
        period_weights: Iterable[float] | None = None,
        gap: float = 0.001,
        time_limit_s: float = 60.0,
        heat_rule: Literal["heat_led", "power_led", "heat_led_with_backup", "scheduled", "look_ahead"] = "heat_led",
        islanded: bool = False,
        reserve_load_percent: float = 0.0,
        reserve_wind_percent: float = 0.0,
        reserve_pv_percent: float = 0.0,
        surplus_to_heat: bool = True,
        keep_limits: bool | None = None,
        curtailment: Literal["pro_rata", "last_in_first_out", "least_energy"] | None = None,
        in_service: bool = True,
        order: float = 0,
        level: float | Iterable[float] = 0,
    ) -> None: ...
    @overload
    def __init__(
        self,
        net: Net,
        *,
        horizon: Literal["auto", "whole", "rolling", "periods"] = "auto",
        window_hours: float = 168.0,
        look_ahead_hours: float = 48.0,
        period_starts: Iterable[float] | None = None,
        period_weights: Iterable[float] | None = None,
        gap: float = 0.001,
        time_limit_s: float = 60.0,
        heat_rule: str | Callable[..., HeatSetpoints],
        islanded: bool = False,
        reserve_load_percent: float = 0.0,
        reserve_wind_percent: float = 0.0,
        reserve_pv_percent: float = 0.0,
        surplus_to_heat: bool = True,
        keep_limits: bool | None = None,
        curtailment: Literal["pro_rata", "last_in_first_out", "least_energy"] | None = None,
        in_service: bool = True,
        order: float = 0,
        level: float | Iterable[float] = 0,
        **heat_parameters: float | str,
    ) -> None: ...
