"""Every example in the README, the manual, the docstrings and examples/ runs."""

import doctest
import importlib
import pkgutil
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import matplotlib
import networkx as nx
import pytest
import sympy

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
    ],
    "delivery_paper": ["Q1: 0.759799333", "Q2: 0.819807161", "Q3: 0.799091332", "0.791119744, the", "Q2: 0.77648686"],
    "design_paper": ["jan: cost 255, links 1-2 1-3 1-5 2-3 2-5 3-4 4-5", "'fewest_links': 7", "auto: cost 255"],
    "extend_backbone": ["Add ATLAM5-IPLSng", "cheapest: True"],
    "protect_first": ["Protect Oldenburg-Norden first"],
    "picture": [],
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    matplotlib.use("agg")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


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


def test_docstrings():
    names = {"br": br, "nx": nx, "sympy": sympy, "bridge": br.read("examples/bridge.csv")}
    results = [doctest.testmod(importlib.import_module(name), extraglobs=names, optionflags=FLAGS) for name in MODULES]
    assert sum(result.failed for result in results) == 0 < sum(result.attempted for result in results)


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda script: script.name)
def test_examples(script, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [script.name])
    runpy.run_path(str(script))
    shown = " ".join(capsys.readouterr().out.split())
    assert [line for line in PRINTED[script.stem] if line not in shown] == []
    assert shown or Path("backbone.png").exists()


def test_the_reference_is_complete():
    words = set(re.findall(r"`(\w+)", (ROOT / "docs" / "api.md").read_text(encoding="utf-8")))
    assert {name for name in (*br.__all__, *dir(br.Event), *dir(br.Network)) if name[0] != "_"} - words == set()
    assert all(getattr(br, name).__doc__ for name in br.__all__)
