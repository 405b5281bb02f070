"""What an editor shows of the public names. `.ci/run` has mypy read `user_script.py` too."""

import ast
import importlib
import inspect
import pydoc
import re
import runpy
import shutil
import sys
from importlib.machinery import BuiltinImporter, FrozenImporter, PathFinder
from pathlib import Path

import jedi
import pytest
from systems import one_bus

import pandahybrid as ph
from pandahybrid.elements.settings import DISPATCH
from pandahybrid.scheduling.nets.options import OPTIONS

ROOT = Path(__file__).parents[1]
FOLDERS = {"plugin": "pandahybrid", "controllers": "pandahybrid/controllers", "networks": "pandahybrid/networks"}
PUBLIC = ["", ".controllers", ".networks", ".plots", ".reliability", ".scheduling", ".sizing", ".study"]
NAMES = [
    f"pandahybrid{part}.{name}" for part in PUBLIC for name in importlib.import_module(f"pandahybrid{part}").__all__
]
# Only the user's own rule can name these.
OPEN_ENDED = {"heat_parameters", "parameters"}


def runtime(path):
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(module), name)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The three folders as the one package that they are once installed."""
    site = tmp_path_factory.mktemp("site")
    for folder, package in FOLDERS.items():
        shutil.copytree(ROOT / folder, site / package, ignore=shutil.ignore_patterns("__pycache__"))
    return site


@pytest.fixture
def editor(site, monkeypatch):
    for path in NAMES:
        runtime(path)
    # Jedi would follow an editable install's finder back to the separate folders.
    monkeypatch.setattr(sys, "meta_path", [BuiltinImporter, FrozenImporter, PathFinder])
    project = jedi.Project(site, sys_path=[str(site)])

    def typed(path, after=""):
        code = f"import {path.rpartition('.')[0]}\n{path}{after}"
        return jedi.Script(code, project=project, environment=jedi.InterpreterEnvironment())

    return typed


@pytest.mark.slow
@pytest.mark.parametrize("path", NAMES)
def test_an_editor_shows_the_docs_and_the_typed_arguments(editor, path):
    value = runtime(path)
    (found,) = editor(path).infer()
    # At run time, the help on an answer's fields follows.
    assert value.__doc__.split()[: max(len(docs := found.docstring(raw=True).split()), 1)] == docs
    if inspect.ismodule(value) or (isinstance(value, type) and issubclass(value, Exception)):
        return
    arguments = inspect.signature(value).parameters
    hidden = {name for name, argument in arguments.items() if argument.kind is argument.VAR_KEYWORD} - OPEN_ENDED
    assert not hidden, "arguments hide behind this"
    if hasattr(value, "_fields"):  # Jedi knows no constructor of a named tuple, but a rule only reads its fields
        assert {found.name for found in editor(path, "().").complete()} >= set(arguments)
        return
    # Jedi leaves out a `*parts` that is only handed on.
    named = [name for name, argument in arguments.items() if argument.kind is not argument.VAR_POSITIONAL]
    shown = editor(path, "(").get_signatures()
    assert named in [[argument.name for argument in each.params if argument.name in named] for each in shown]
    assert all(argument.name in arguments for signature in shown for argument in signature.params)
    assert all(":" in argument.to_string() for signature in shown for argument in signature.params)


def test_an_editor_completes_the_top_level_and_keywords(editor):
    assert {found.name for found in editor("pandahybrid.").complete()} >= set(ph.__all__)
    for path, start, keyword in (
        ("create_wind", "hub_", "hub_height_m="),
        ("controllers.PeakShaving", "thr", "threshold_mw="),
    ):
        assert keyword in [found.name for found in editor(f"pandahybrid.{path}", f"(net, {start}").complete()]


def definitions(source):
    """Without what ruff decides: the layout, and the order of imports."""
    return [ast.dump(node) for node in ast.parse(source).body if not isinstance(node, ast.Import | ast.ImportFrom)]


def test_the_stubs_are_up_to_date():
    stubs = runpy.run_path(str(ROOT / "tools" / "make_stubs.py"))["stubs"]()
    assert set(stubs) == {path for folder in FOLDERS for path in (ROOT / folder).rglob("*.pyi")}
    for path, written in stubs.items():
        assert definitions(path.read_text(encoding="utf-8")) == definitions(written), "run tools/make_stubs.py"


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (ph.create_wind, ["curve: \"Literal['linear', 'cubic']", "cut_in_m_per_s: 'float' = 3.0", "Rated power"]),
        (ph.set_economics, ["discount_rate: 'float' = 0.05", "Life of the project"]),
        (ph.set_heat_network, ["pump_efficiency: 'float' = 0.7", "Hydraulic over electric power"]),
        (ph.controllers.PeakShaving, ["threshold_mw: 'float | str',", "islanded: 'bool' = False"]),
    ],
)
def test_help_shows_types_defaults_and_docs(value, words):
    text = pydoc.render_doc(value, renderer=pydoc.plaintext)
    assert [word for word in words if word not in text] == []


def test_a_default_that_is_shown_is_not_stored():
    net = one_bus([1.0])
    ph.create_battery(net, 0, 1.0, charge_efficiency=0.95)
    ph.set_economics(net, years=25)
    assert "charge_efficiency" in net.storage and "discharge_efficiency" not in net.storage
    assert net.hybrid["economics"] == {"years": 25}
    assert ph.controllers.Frugal(net, islanded=False).options == {"islanded": False}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda net: ph.create_battery(net, 0, 1.0, c_rat=1), "Did you mean 'c_rate'"),
        (lambda net: ph.create_battery(net, 0), "max_e_mwh is missing"),
        (lambda net: ph.set_economics(net, yeers=3), "Did you mean 'years'"),
        (lambda net: ph.controllers.PeakShaving(net, treshold_mw=1), "Did you mean 'threshold_mw'"),
    ],
)
def test_a_wrong_call_still_gets_our_own_message(call, message):
    with pytest.raises(ph.InputError, match=message):
        call(one_bus([1.0]))


@pytest.mark.parametrize("name", ["Step", "HeatStep", "Setpoints", "HeatSetpoints"])
def test_every_field_of_a_step_and_of_an_answer_has_help(name):
    cls = getattr(ph.controllers, name)
    text = pydoc.render_doc(cls, renderer=pydoc.plaintext)
    assert "Alias for field" not in text
    for field in inspect.get_annotations(cls):
        assert re.search(rf"\|  {field}\n \|      [A-Z].{{9}}", text), field


def test_signatures_that_are_written_out_have_all_declared_options():
    assert set(inspect.signature(ph.schedule).parameters) == {
        "net",
        "design",
        "year",
        "islanded",
        "keep_limits",
        *OPTIONS,
    }
    assert set(inspect.signature(ph.controllers.Dispatch).parameters) >= set(DISPATCH)
