"""Every example in the README, the manual, the docstrings and examples/ runs."""

import doctest
import importlib
import inspect
import pkgutil
import re
import runpy
import shlex
import shutil
import sys
import tempfile
from dataclasses import fields, is_dataclass
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from numpydoc.docscrape import NumpyDocString

import bddrel as br
from bddrel.cli.main import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [module.name for module in pkgutil.walk_packages(br.__path__, "bddrel.") if "__main__" not in module.name]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
PRINTED = {
    "capacity_paper": [
        # Table II: demand, NMSC, MSC, SC, IRED, ERED, subsets, T3.
        *("1 18 18 18 0 0 0 0", "2 16 16 16 0 0 20 6", "3 21 21 29 8 0 57 6", "4 37 42 63 21 5 151 3 0.949844"),
        *("5 32 46 94 48 14 299 7", "6 24 56 135 79 32 332 7", "7 18 58 174 116 40 359 7", "8 17 41 134 93 24 221 9"),
        *("9 14 64 198 134 50 305 3", "10 11 88 365 277 77 688 0", "0.0501557998816"),
        "4*p**2 + 4*p**3 + 10*p**4",
    ],
    "delivery_paper": [
        "Q1: 0.759799333",
        "Q2: 0.819807161",
        "Q3: 0.799091332",
        "0.791119744, the",
        "Q2: 0.77648686",
        "a2_50*a3_40*(1 - ",
    ],
    "design_paper": ["jan: cost 255, links 1-2 1-3 1-5 2-3 2-5 3-4 4-5", "'fewest_links': 7", "auto: cost 255"],
    "extend_backbone": ["Add ATLAM5-IPLSng", "cheapest: True"],
    "protect_first": ["Protect Oldenburg-Norden first"],
    "protected_line": ["every 80 km: 207 spans", "R(n) = (1 - q**2)**n"],
    "picture": [],
    "island_power": ["18 h a year at most, and 0.8 h", "first at the cable"],
    "dairy": ["The mean output is 10", "large dryer"],
    "feeder": ["By hand: SAIFI 0.336 a year, SAIDI 0.92 h", "SAIDI 0.60 h", "adds 0.231", "south 2"],
    "water_supply": ["Hospital 7.2", "Renew P3 first"],
    "cooling_system": ["8.438e-03", "diesel and grid"],
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    matplotlib.use("agg")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setitem(matplotlib.rcParams, "figure.max_open_warning", 0)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(page, capsys):
    examples = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, page.name, str(page), 0)
    assert not doctest.DocTestRunner(optionflags=FLAGS).run(examples).failed
    for command, expected in re.findall(r"^\$ bddrel (.*)\n([^$]*)", "".join(blocks(page, "console")), re.MULTILINE):
        assert main(shlex.split(command)) == 0
        assert doctest.OutputChecker().check_output(expected, shown := capsys.readouterr().out, FLAGS), shown
    for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()


@pytest.fixture(autouse=True)
def numpy_as_it_starts():
    """WNTR, which other tests import, changes how NumPy prints."""
    with np.printoptions(precision=8, threshold=1000, linewidth=75):
        yield


def test_docstrings():
    names = {"br": br}
    results = [doctest.testmod(importlib.import_module(name), extraglobs=names, optionflags=FLAGS) for name in MODULES]
    assert sum(result.failed for result in results) == 0 < sum(result.attempted for result in results)


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda script: script.name)
def test_examples(script, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [script.name])
    runpy.run_path(str(script))
    shown = " ".join(capsys.readouterr().out.split())
    assert [line for line in PRINTED[script.stem] if line not in shown] == []
    assert shown or Path("backbone.png").exists()


def public():
    for module in (br, br.plot):
        for own in (getattr(module, name) for name in module.__all__):
            yield own
            members = inspect.getmembers(own, inspect.isfunction) if inspect.isclass(own) else ()
            yield from (method for name, method in members if name[0] != "_")


@pytest.mark.parametrize("own", list(public()), ids=lambda own: own.__qualname__)
def test_every_public_name_is_documented(own):
    doc = NumpyDocString(inspect.getdoc(own))

    def named(section):
        return {name for entry in doc[section] for name in re.findall(r"\w+", entry.name)}

    assert doc["Summary"]
    if is_dataclass(own):
        assert named("Attributes") == {field.name for field in fields(own) if field.name[0] != "_"}
    elif inspect.isfunction(own):
        signature = inspect.signature(own)
        assert named("Parameters") == set(signature.parameters) - {"self"}
        assert doc["Returns"] or signature.return_annotation is None or own is br.limits
        assert doc["Examples"]


def test_the_typed_program_runs():
    assert runpy.run_path(str(ROOT / "tests" / "typed_program.py"))["net"] == br.read("examples/bridge.csv")


def test_the_reference_lists_each_public_name_once():
    listed = re.findall(r"^\.\. auto\w+:: bddrel\.(\w+)", (ROOT / "docs" / "api.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted({*br.__all__, "plot"} - {"__version__"})
