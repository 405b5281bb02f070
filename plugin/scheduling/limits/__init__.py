"""Schedules within the limits of the net: solve, run the power flow, add its tangents, and solve again."""
