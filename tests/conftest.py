import gc
from collections import Counter

import pytest

# numba and pandapower keep many objects, and looking through them took a tenth of the tests' time.
gc.set_threshold(50_000)


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    seen = Counter()
    for item in items:
        if marker := item.get_closest_marker("quick_every"):
            test = item.nodeid.partition("[")[0]
            if seen[test] % marker.args[0]:
                item.add_marker(pytest.mark.slow)
            seen[test] += 1


@pytest.fixture
def scaled(monkeypatch):
    """The yearly figures are those of the time series alone, scaled to a year in place of being repeated."""
    monkeypatch.setattr("pandahybrid.system.repeating._NEARLY_A_YEAR", float("inf"))
