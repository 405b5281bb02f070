"""Keep the limits of one design on pandapower's own power flow."""

import numpy as np

from pandahybrid.elements.nets import Net
from pandahybrid.engine.keeping.data import Kit, Readiness, kit_for
from pandahybrid.engine.keeping.levers import pull_levers, units_with_levers
from pandahybrid.engine.keeping.rounds import opens_round, take_round
from pandahybrid.errors import warn
from pandahybrid.system.assembly import Assembly
from pandahybrid.system.factoring import OrderedNet
from pandahybrid.system.keeping import linear_net, with_levers
from pandahybrid.system.net_model import NetModel
from pandahybrid.system.network import Gauge, internal_of


class StockKeeper:
    def __init__(self, job: Assembly, outlook: Readiness) -> None:
        self._job, self._outlook = job, outlook
        self._made: tuple[Gauge, OrderedNet, Kit] | None = None
        self._named: set[str] = set()

    def correct(self, net: Net, gauge: Gauge) -> bool:
        """Whether any unit has moved."""
        plant = self._job.plant
        plant.flow.violated = gauge.extremes(net)[-1]
        if not (plant.flow.violated or plant.keeping.is_holding or len(self._outlook.mwh)):
            return False
        ordered, kit = self._prepared(net, gauge)
        if not opens_round(plant, kit, self._outlook):
            return False
        internal = internal_of(net)
        kit.reading.voltage_pu[:] = internal["V"][ordered.order]
        kit.reading.power_mva[:] = internal["baseMVA"] * internal["Sbus"][ordered.order]
        kit.reading.loading[:] = gauge.complex_percent(net) / gauge.ends.limit_percent
        kit.bench.courses[0].rests = False  # another controller may have changed the net
        take_round(plant, kit, 0)
        if kit.bench.courses[0].rests:
            return False
        pull_levers(plant)
        return True

    def name_what_is_not_kept(self, net: Net, gauge: Gauge) -> None:
        """Each bus or branch once."""
        plant = self._job.plant
        beyond = gauge.beyond_limits(net) if plant.flow.violated else {}
        if new := [f"{element} ({state})" for element, state in beyond.items() if element not in self._named]:
            self._named |= beyond.keys()
            some = ", ".join(new[:5]) + (f" and {len(new) - 5} more" if len(new) > 5 else "")
            when = self._job.system.clock.name(plant.progress.step)
            warn(f"at {when}, the limits of {some} cannot be kept; timeseries.beyond_limit marks each such step")

    def _prepared(self, net: Net, gauge: Gauge) -> tuple[OrderedNet, Kit]:
        if self._made is None or self._made[0] is not gauge:
            job, model = self._job, NetModel(net)
            assert job.kept is not None
            ordered = OrderedNet(model, model.free, np.zeros_like(model.voltage))
            buses = [job.bus_of.get(unit) for unit in units_with_levers(job.plant)]
            kit = kit_for(with_levers(linear_net(model, ordered), ordered, buses), job.kept.order, 1)
            if self._made and job.plant.keeping.is_holding:  # the wiring has changed within the step
                kit.bench.courses[0].rounds = self._made[2].bench.courses[0].rounds
            self._made = gauge, ordered, kit
        return self._made[1:]
