"""The examples run as a user would run them, and print what the docs say that they show."""

import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
SHOWS = {
    "external_optimizer.py": lambda found, **_: found.feasible,
    "heat_pump_at_the_river.py": lambda found, **_: (
        found.feasible and found.design["river.heat_mw"] > 0 > found.design["heat_network.supply_offset_k"]
    ),
    "ignoring_the_networks.py": lambda naive, sound, built, **_: (
        sound.feasible
        and built.kpis["max_loading_percent"] > 100
        and built.kpis["annual_cost"] > naive.kpis["annual_cost"]
    ),
    "size_existing_net.py": lambda found, **_: found.feasible and Path("feeder.html").exists(),
    "write_a_rule.py": lambda difference, tuned, compiled, **_: (
        difference < 1e-6 and tuned.kpis["annual_cost"] < compiled.kpis["annual_cost"]
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.py")))
def test_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert SHOWS[name](**runpy.run_path(str(EXAMPLES / name), run_name="__main__"))
