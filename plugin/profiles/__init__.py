"""Time series from files as people save them, on one regular time axis."""

from pandahybrid.profiles.align import align_profiles
from pandahybrid.profiles.read import read_profiles

__all__ = ["align_profiles", "read_profiles"]
