"""What commit 6e95c3b saved opens today, and gives the results that it gave then. New figures may join the old.

Corrected: the release scaled a short horizon to a year, and so counted its stores' first charge and its generators'
first starts in every repetition. With that one difference taken back by `scaled`, its figures come out again.
"""

import gzip
import json
import shutil
import sys
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest
from released.runs import SEARCHES, open_net, results

import pandahybrid as ph
from pandahybrid.kpis.catalogue import KPIS
from pandahybrid.kpis.declaration import Kpi, Over, Total
from pandahybrid.study import run_study

SAVED = Path(__file__).with_name("format-1")
NETS = {path.name.split(".")[0]: path for path in sorted((SAVED / "nets").iterdir())}
CHECKPOINTS = json.loads((SAVED / "checkpoints" / "about.json").read_text())
HERE = {"python": "{}.{}".format(*sys.version_info)} | {name: version(name) for name in ("pandahybrid", "pandapower")}


def assert_same(found, released, where="", rel=1e-6):
    if isinstance(released, dict):
        for name, value in released.items():
            assert name in found, f"{where}/{name} is gone"
            assert_same(found[name], value, f"{where}/{name}", rel)
    elif isinstance(released, list):
        assert len(found) == len(released), where
        assert_same(dict(enumerate(found)), dict(enumerate(released)), where, rel)
    elif isinstance(released, float):
        assert found == pytest.approx(released, rel=rel, abs=1e-6, nan_ok=True), where
    else:
        assert found == released, where


def assert_same_table(found, path, corrected=()):
    released = pd.read_csv(path).drop(columns=list(corrected))
    assert_same(found.fillna("").to_dict("list"), released.fillna("").to_dict("list"), path.name)


def released_results(name, way):
    return json.loads(gzip.decompress((SAVED / "expected" / f"{name}.json.gz").read_bytes()))[way]


@pytest.mark.parametrize("name", [name for name in NETS if name != "optimal"])
def test_repeating_the_horizon_leaves_the_released_time_series(name):
    found, released = results(open_net(NETS[name]), "compiled"), released_results(name, "compiled")
    assert_same(found["timeseries"], released["timeseries"], rel=5e-3 if name == "multinet" else 1e-6)
    assert found["kpis"].keys() >= released["kpis"].keys()


@pytest.mark.usefixtures("scaled")
@pytest.mark.parametrize("way", ["compiled", "stock"])
@pytest.mark.parametrize("name", [name for name in NETS if name != "optimal"])
def test_a_saved_net_gives_the_released_results(name, way):
    found, released = results(open_net(NETS[name]), way), released_results(name, way)
    if (name, way) == ("own_rule", "compiled"):
        # Corrected: the release simulated these years alone, and interpolating the rest made it 3 to 4 % too dear.
        found["by_year"] = {kpi: [values[y - 1] for y in (1, 12, 13, 15)] for kpi, values in found["by_year"].items()}
        del released["cash_flow"]
        for kpi in ("npc", "lcoe", "annual_cost", "annual_operating_cost"):
            assert found["kpis"][kpi] == pytest.approx(released["kpis"].pop(kpi), rel=0.05)
    # The release interpolated the pipes' losses, to 0.03 %, and a store that is nearly empty magnifies that.
    assert_same(found, released, rel=5e-3 if name == "multinet" else 1e-6)
    if way == "compiled":
        assert_same(found["kpis"], released["kpis"], rel=3e-4)


@pytest.mark.usefixtures("scaled")
def test_a_saved_optimal_controller_costs_the_same_within_its_gap():
    """It is solved anew, and another schedule may be as good."""
    net, released = open_net(NETS["optimal"]), released_results("optimal", "compiled")["kpis"]
    found = results(net, "compiled")
    assert found["kpis"]["annual_operating_cost"] == pytest.approx(released["annual_operating_cost"], rel=1e-4)
    stock = results(net, "stock")["timeseries"]["grid_mw"]
    assert stock == pytest.approx(found["timeseries"]["grid_mw"][: len(stock)], abs=1e-6)


@pytest.mark.usefixtures("scaled")
@pytest.mark.parametrize("name", ["farm", "feeder", "hub"])
def test_a_study_file_gives_the_released_outputs(name, tmp_path):
    study = SAVED / "studies" / name
    run_study(study / "study.toml", tmp_path)
    summaries = sorted((study / "out").rglob("summary.json"))
    assert summaries
    for path in summaries:
        folder = tmp_path / path.parent.relative_to(study / "out")
        found, released = (json.loads(file.read_text(encoding="utf-8")) for file in (folder / path.name, path))
        assert found.keys() >= released.keys()
        free = ("search_seconds", "versions", "notes")
        assert_same(found, {key: value for key, value in released.items() if key not in free})
        if path.with_name("designs.csv").exists():
            assert_same_table(pd.read_csv(folder / "designs.csv"), path.with_name("designs.csv"))


@pytest.mark.usefixtures("scaled")
@pytest.mark.parametrize("folder", ["farm/out/today", "farm/out/dear-fuel", "feeder/out"])
def test_the_net_in_a_result_folder_gives_the_figures_of_its_summary(folder):
    summary = json.loads((SAVED / "studies" / folder / "summary.json").read_text(encoding="utf-8"))
    kpis = ph.simulate(open_net(SAVED / "studies" / folder / "net.json.gz")).kpis
    assert_same(kpis, {name: value for name, value in summary["kpis"].items() if value is not None})


def journals(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("with_new_kpi", [False, True])
@pytest.mark.parametrize("state", ["whole", "half"])
@pytest.mark.parametrize("name", SEARCHES)
def test_a_checkpoint_is_resumed(name, state, with_new_kpi, tmp_path, monkeypatch):
    if with_new_kpi:
        monkeypatch.setitem(KPIS, "new_h", Kpi("new_h", "New", "h", "Networks", "", Total(Over.HOURS, "load.mw")))
    saved = SAVED / "checkpoints" / name
    folder = shutil.copytree(saved / state, tmp_path / state)
    table, resumed = SEARCHES[name](open_net(NETS["to_search"]), folder)
    # Corrected: the release counted a start each midnight, though the generator ran through it.
    assert_same_table(table, saved / "table.csv", corrected=["genset_starts"])
    if CHECKPOINTS["made_with"] != HERE:
        # A journal is named after our version, the rules' bytecode and the columns of pandapower's tables.
        pytest.skip(f"the result is right, but only {CHECKPOINTS['made_with']} can resume these")
    assert resumed == CHECKPOINTS["resumed"][f"{name}/{state}"] > 0
    # Whatever is computed is appended, so a journal that stays as it is was only read.
    assert journals(folder).keys() == journals(saved / "whole").keys()
    assert (journals(folder) == journals(saved / state)) == (state == "whole")
