"""One offline HTML page that a planner can hand on."""

from pandahybrid.report.page import render, write_report

__all__ = ["render", "write_report"]
