"""The package as it is shipped, and its manual."""

import doctest
import importlib
import os
import re
import runpy
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = {"plugin": "pandahybrid", "controllers": "pandahybrid/controllers", "networks": "pandahybrid/networks"}
PUBLIC = "", ".controllers", ".gym", ".networks", ".plots", ".reliability", ".scheduling", ".sizing", ".study"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_wheel_holds_every_module_and_data_file(tmp_path):
    source = tmp_path / "source"
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    expected = {
        f"{package}/{path.relative_to(source / folder).as_posix()}"
        for folder, package in FOLDERS.items()
        for path in (source / folder).rglob("*.*")
    }
    build = f"from setuptools import build_meta; build_meta.build_wheel({str(tmp_path)!r})"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    assert {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in name} == expected


@pytest.mark.parametrize("ending", PUBLIC, ids=lambda ending: f"pandahybrid{ending}")
def test_the_reference_has_an_entry_for_every_public_name(ending):
    """A heading or the first cell of a row, and not a mention in passing."""
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    headings = set(re.findall(r"^#+ `(?:\w+\.)?(\w+)`$", reference, re.MULTILINE))
    of_dispatch = reference.partition("### Controller classes")[2].partition("\n## ")[0]
    entries = headings | set(re.findall(r"^\| `(\w+)` \|", of_dispatch, re.MULTILINE))
    module = importlib.import_module(f"pandahybrid{ending}")
    assert [name for name in module.__all__ if name not in entries or not getattr(module, name).__doc__] == []


def test_the_reference_is_up_to_date():
    written = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))["page"]()
    assert (ROOT / "docs" / "reference.md").read_text(encoding="utf-8") == written, "run docs/make_reference.py"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.parametrize(
    "name", ["tutorial.md", "rules.md", "unit-rules.md", "learning.md", "nets.md", "reinforcement.md"]
)
@pytest.mark.slow
def test_the_tutorials_run(name, tmp_path, monkeypatch):
    code = "\n".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs" / name).read_text(encoding="utf-8"), re.DOTALL))
    (tmp_path / "tutorial.py").write_text(code, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    assert runpy.run_path("tutorial.py")["found"].feasible


@pytest.mark.slow
def test_the_example_of_hosting_runs(tmp_path, monkeypatch):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "hosting.md").read_text(encoding="utf-8"), re.DOTALL)
    monkeypatch.chdir(tmp_path)
    exec(code, scope := {})
    assert scope["flexible"].table.p_mw[190] > scope["firm"].table.p_mw[190] > 0


@pytest.mark.slow
def test_it_runs_where_no_cache_can_be_written(tmp_path):
    """A file stands where each cache folder would go, which stops root as well."""
    for folder, package in FOLDERS.items():
        shutil.copytree(ROOT / folder, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    for blocked in (tmp_path / "pandahybrid" / "compiler" / "__pycache__", tmp_path / "home"):
        blocked.touch()
    script = (
        "import pandahybrid as ph; from systems import one_bus\n"
        "net = one_bus([1.0]); ph.create_genset(net, 0, 2.0); ph.controllers.LoadFollowing(net, islanded=True)\n"
        "print(ph.__file__, ph.size(net, {}).kpis['genset_mwh'])"
    )
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA", "NUMBA_CACHE_DIR"), str(tmp_path / "home" / "x"))
    env = os.environ | places | {"PYTHONPATH": str(ROOT / "tests")}
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.stdout.split() == [str(tmp_path / "pandahybrid" / "__init__.py"), "8760.0"], done.stderr


@pytest.mark.slow
def test_the_readmes_example_runs():
    (code,) = re.findall(r"```python\n(.*?)```", PAGES[0].read_text(encoding="utf-8"), re.DOTALL)
    exec(code, scope := {})
    assert scope["found"].feasible


def modules_with_doctests():
    """By their imported names, which pytest's own collection cannot tell from the three folders."""
    for folder, package in FOLDERS.items():
        for path in sorted((ROOT / folder).rglob("*.py")):
            if ">>> " in path.read_text(encoding="utf-8"):
                parts = (package / path.relative_to(ROOT / folder)).with_suffix("").parts
                yield ".".join(parts).removesuffix(".__init__")


@pytest.mark.parametrize("name", list(modules_with_doctests()))
def test_doctests(name):
    outcome = doctest.testmod(importlib.import_module(name), verbose=False)
    assert outcome.attempted and not outcome.failed


def test_no_class_name_means_two_things():
    sources = (path.read_text(encoding="utf-8") for folder in FOLDERS for path in (ROOT / folder).rglob("*.py"))
    names = [name for source in sources for name in re.findall(r"^class (\w+)", source, re.MULTILINE)]
    assert len(names) > 100 and [name for name in set(names) if names.count(name) > 1] == []
