"""The stated limits on input. Each is well above real use; past it, input is refused before any long work."""

__all__ = ["MAX_DESIGNS", "MAX_FILE_BYTES", "MAX_STEPS"]

MAX_FILE_BYTES = 500_000_000
"""Size of one input file; for a workbook, also its size when unpacked."""

MAX_STEPS = 5_300_000
"""Time steps of a profile: ten years of minutes."""

MAX_DESIGNS = 5_000_000
"""Designs in one search. A million take about 0.8 GB."""
