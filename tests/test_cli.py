import re
import subprocess
import sys
from pathlib import Path

import pytest
from studies import FIVE, SMALL, write_site

from pandahybrid.cli import main
from pandahybrid.study import built_in, read_study


@pytest.mark.parametrize(("argument", "expected"), [("--help", "run a study"), ("list", "island-microgrid")])
def test_help_and_list_import_nothing_heavy(argument, expected):
    command = [sys.executable, "-X", "importtime", "-m", "pandahybrid", argument]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert expected in done.stdout
    assert "argparse" in done.stderr
    assert not re.search(r"\b(numpy|pandas|numba|pandapower)\b", done.stderr)


@pytest.mark.parametrize("name", built_in.titles())
def test_a_copy_of_a_built_in_study_reads_and_is_never_overwritten(name, tmp_path, capsys):
    assert main(["new", name, str(tmp_path / "mine")]) == 0
    copy = tmp_path / "mine" / f"{name}.toml"
    assert read_study(copy)
    copy.write_text("edited")
    assert main(["new", name, str(tmp_path / "mine")]) == 2
    assert "is there already" in capsys.readouterr().err
    assert copy.read_text() == "edited"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "island-microgird"], "Did you mean 'island-microgrid'"),
        (["run", "missing.toml"], "no such study file"),
        (["run", "."], "is a folder"),
        (["new", "nothing", "here"], "unknown built-in study"),
    ],
)
def test_a_study_that_is_not_there_is_status_2(arguments, message, capsys):
    assert main(arguments) == 2
    assert message in capsys.readouterr().err


def test_threads_are_a_positive_number(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["run", "island-microgrid", "--threads", "0"])
    assert "at least 1" in capsys.readouterr().err


def test_outputs_go_to_results_by_default_and_paths_follow_the_study(tmp_path, monkeypatch):
    (tmp_path / "plans").mkdir()
    write_site(tmp_path / "plans")
    (tmp_path / "plans" / "farm.toml").write_text(SMALL)
    monkeypatch.chdir(tmp_path)
    assert main(["run", "plans/farm.toml"]) == 0
    assert sorted(path.name for path in (tmp_path / "results" / "farm").iterdir()) == FIVE


def test_the_study_in_the_manual_runs(tmp_path):
    manual = (Path(__file__).parents[1] / "docs" / "studies.md").read_text("utf-8")
    (tmp_path / "farm.toml").write_text(re.search(r"```toml\n(.*?)```", manual, re.S)[1], "utf-8")
    assert main(["run", str(tmp_path / "farm.toml"), "--out", str(tmp_path)]) == 0
    assert (tmp_path / "dear-fuel" / "summary.json").exists()
