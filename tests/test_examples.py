"""The examples run as a user would run them, and print what the docs say that they show."""

import re
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
SHOWS = {
    "external_optimizer.py": lambda found, **_: found.feasible,
    "heat_pump_at_the_river.py": lambda found, **_: (
        found.feasible and found.design["river.heat_mw"] > 0 > found.design["heat_network.supply_offset_k"]
    ),
    "ignoring_the_networks.py": lambda naive, sound, built, kept, **_: (
        sound.feasible
        and built.kpis["max_loading_percent"] > 100
        and kept.kpis["violation_hours"] == 0
        and naive.kpis["annual_cost"] < sound.kpis["annual_cost"] < kept.kpis["annual_cost"]
        and "trafo" in sound.measures.element.tolist()
    ),
    "plan_a_simbench_net.py": lambda today, kept, found, room_before, room, **_: (
        today.kpis["max_loading_percent"] > 200
        and kept.kpis["violation_hours"] == 0
        and kept.kpis["max_curtailed_share"] > 0.03
        and found.measures.std_type.tolist() == ["0.4 MVA 20/0.4 kV"]
        and room_before.table.p_mw[1:].max() < 0.001 < 0.03 < room.table.p_mw.min()
        and Path("grid.html").exists()
    ),
    "size_existing_net.py": lambda found, **_: found.feasible and Path("feeder.html").exists(),
    "train_a_policy.py": lambda compared, **_: (
        compared.table.index.tolist() == ["self_consumption", "relieve_branch", "policy", "optimum"]
        and compared.table.annual_cost.is_monotonic_decreasing
        and compared.table.violation_hours["policy"] < compared.table.violation_hours["self_consumption"]
    ),
    "write_a_rule.py": lambda difference, tuned, compiled, **_: (
        difference < 1e-6 and tuned.kpis["annual_cost"] < compiled.kpis["annual_cost"]
    ),
}


def shorten_simbench(monkeypatch):
    """To the week of May that has the highest feed-in."""
    import simbench

    def short(code, whole=simbench.get_simbench_net):
        net = whole(code)
        net.profiles = {name: frame[13_152:13_824].reset_index(drop=True) for name, frame in net.profiles.items()}
        return net

    monkeypatch.setattr(simbench, "get_simbench_net", short)


def test_the_grid_tutorial_is_its_example():
    page = (EXAMPLES.parent / "docs" / "grid-tutorial.md").read_text(encoding="utf-8")
    code = "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    assert code and (EXAMPLES / "plan_a_simbench_net.py").read_text(encoding="utf-8").endswith(code)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.py")))
def test_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "simbench" in name:
        shorten_simbench(monkeypatch)
    monkeypatch.setattr("sys.argv", [name, *["100"] * ("policy" in name)])  # generations
    assert SHOWS[name](**runpy.run_path(str(EXAMPLES / name), run_name="__main__"))
