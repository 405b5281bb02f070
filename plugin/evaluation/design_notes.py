"""What is to be said of one design, whether it was simulated or chosen by a search."""

from pandahybrid.system.foresight import foresight_notes
from pandahybrid.system.inventory import Values
from pandahybrid.system.merit import fleet_notes
from pandahybrid.system.price_cautions import price_notes
from pandahybrid.system.sources import pv_notes
from pandahybrid.system.system import System
from pandahybrid.system.unit_rules import unit_rule_notes


def design_notes(system: System, values: Values) -> list[str]:
    notes = system.design_notes(values) + pv_notes(system, values) + foresight_notes(system, values)
    notes += unit_rule_notes(values["dispatch"])
    return notes + price_notes(system, values, values["dispatch"]["rule"].is_plan) + fleet_notes(system, values)
