"""Corrections of results that a checkpoint's digest names one by one, so that older ones are computed anew."""

from collections.abc import Collection, Iterator

from pandahybrid.system.merit import boilers_may_choose
from pandahybrid.system.system import System


def corrections_of(system: System, keys: Collection[str]) -> Iterator[str]:
    """Those that can bear on this system, if these keys may vary."""
    if boilers_may_choose(system, keys):
        yield "the cheapest set of boilers"
