"""Least-cost schedules of any carriers, converters and stores, and the energy hub built on them."""

from pandahybrid.scheduling.horizons import Periods, Rolling
from pandahybrid.scheduling.hub import Hub
from pandahybrid.scheduling.hub_result import HubSchedule
from pandahybrid.scheduling.infeasible import InfeasibleError

__all__ = ["Hub", "HubSchedule", "InfeasibleError", "Periods", "Rolling"]
