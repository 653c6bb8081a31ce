"""When kernels are compiled, their cache, and deadlines on a first run."""

import importlib
import json
import os
import pkgutil
import subprocess
import sys
import time

import psutil
import pytest
from places import TESTS
from precision import approx
from samples import grid

import bddrel as br
from bddrel.cli.main import main
from bddrel.support.kernels.jit import Instruction, Kernel

PROGRAM = """
import sys, helper
from bddrel.support.kernels import background
asked, ask = [], background._asked
background._asked = lambda *job: asked.append(ask(*job)) or asked[-1]
value = helper.total(int(sys.argv[1]))
print(value, "uncompiled" if "numba" not in sys.modules else "loaded" if not helper.total._jobs else
      "compiled" if any(asked) else "compiled here")
"""
HELPER = """
import settings
from bddrel.support.kernels.jit import kernel, kernel_of
SCALE = {}

@kernel
def scaled(i):
    return SCALE * settings.FACTOR * i

@kernel_of(lambda n: n)
def total(n):
    found = 0
    for i in range(n):
        found += scaled(i)
    return found
"""
MANY, SUM = 10**6, 10**6 * (10**6 - 1) // 2
AUTO = {"BDDREL_JIT": "auto", "NUMBA_DISABLE_JIT": "0", "PYTHONPATH": str(TESTS)}


@pytest.fixture
def start(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "helper.py").write_text(HELPER.format(1))
    (tmp_path / "settings.py").write_text("FACTOR = 1")

    def start(count, before="", **settings):
        own = AUTO | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"} | settings
        command = [sys.executable, "-c", f"{before}\nimport program", str(count)]
        environment = {key: value for key, value in (os.environ | own).items() if value is not None}
        return subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE)

    return start


def shown(process):
    return process.communicate()[0].decode().strip()


@pytest.mark.processes
def test_only_large_work_is_compiled_or_loaded(start):
    assert shown(start(10)) == "45 uncompiled"
    assert shown(start(MANY, NUMBA_DISABLE_JIT="1")) == f"{SUM} uncompiled"
    assert shown(start(MANY)) == f"{SUM} compiled"
    assert shown(start(MANY)) == f"{SUM} loaded"
    assert shown(start(20_000)) == "199990000 uncompiled"


@pytest.mark.processes
def test_two_at_once_and_damage(start, tmp_path):
    assert [shown(process).split()[0] for process in [start(MANY), start(MANY)]] == [str(SUM)] * 2
    (path,) = tmp_path.glob("cache/**/*-code*")
    path.write_bytes(path.read_bytes()[:500])
    assert shown(start(MANY)) == f"{SUM} compiled"


@pytest.mark.processes
def test_a_changed_constant_is_seen_and_evicts_no_other_checkout(start, tmp_path):
    assert shown(start(MANY)) == f"{SUM} compiled"
    (tmp_path / "helper.py").write_text(HELPER.format(2))
    assert shown(start(MANY)) == f"{2 * SUM} compiled"
    (tmp_path / "settings.py").write_text("FACTOR = 3")
    assert shown(start(MANY)) == f"{6 * SUM} compiled"
    (tmp_path / "settings.py").write_text("FACTOR = 1")
    assert shown(start(MANY)) == f"{2 * SUM} loaded"


@pytest.mark.parametrize(
    ("before", "factor"), [("import sys; sys.frozen = True", 1), ("import settings; settings.FACTOR = 5", 5)]
)
@pytest.mark.processes
def test_where_no_other_process_can_compile_it(start, before, factor):
    assert shown(start(MANY, before)) == f"{factor * SUM} compiled here"


@pytest.mark.processes
def test_old_versions_are_pruned(start, tmp_path):
    for name, days in (("old", 60), ("recent", 1)):
        (folder := tmp_path / "cache/bddrel/kernels" / name).mkdir(parents=True)
        os.utime(folder, (time.time() - days * 86400,) * 2)
    shown(start(10))
    assert [folder.with_name(name).exists() for name in ("old", "recent")] == [False, True]


@pytest.mark.processes
def test_a_cache_that_cannot_be_written(start, tmp_path):
    assert shown(start(MANY, NUMBA_CACHE_DIR=str(tmp_path / "program.py"))) == f"{SUM} compiled"


@pytest.mark.skipif(sys.platform == "win32", reason="needs the modes of files")
@pytest.mark.processes
def test_nothing_is_loaded_from_a_folder_that_others_can_write_to(start, tmp_path, capfd):
    assert [shown(start(MANY)) for _ in "12"] == [f"{SUM} compiled", f"{SUM} loaded"]
    (folder,) = tmp_path.glob("cache/bddrel/kernels/*")
    folder.chmod(0o777)
    assert shown(start(MANY)).startswith(f"{SUM} compiled")
    assert "other users can write there" in capfd.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="needs the password file")
@pytest.mark.processes
def test_no_home_folder(start, tmp_path):
    before = "import pwd; pwd.getpwuid = lambda uid: {}[uid]"
    assert shown(start(10, before, HOME=None, XDG_CACHE_HOME=None, NUMBA_CACHE_DIR=None)) == "45 uncompiled"
    assert not (tmp_path / "~").exists()


def run(code, **settings):
    imports = "import json, networkx as nx, bddrel as br\nfrom samples import *\n"
    done = subprocess.run(
        [sys.executable, "-c", imports + code], env=os.environ | AUTO | settings, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


# No kernel ever arrives, so a call that waited for one would end only when the watchdog ends the process.
STALLED = """
import faulthandler
from bddrel.support.kernels import background
background._Queue.add = lambda *_: None
faulthandler.dump_traceback_later(100, exit=True)
"""


@pytest.mark.processes
def test_searches_give_true_answers_without_the_compiler(tmp_path):
    code = """
net = br.Network(candidates(16, 120, 1), p=0.95)
cheapest, safest = br.cheapest_design(net, 0.95, seconds=2), br.most_reliable_design(net, 400, seconds=2)
upgrade = br.cheapest_upgrade(br.Network(grid(3, capacity=2), p=0.99), 0, 8, 5, 0.9, seconds=1)
routes = br.best_routes(br.Network(grid(5, capacity=2, lead_time=1), p=0.9), 0, 24, 8, 12, k=2, seconds=1)
bounds = br.connected(br.Network(grid(14), p=0.7)).bounds(seconds=1)
try:
    with br.limits(seconds=1):
        br.connected(br.Network(grid(12), p=0.9)).probability()
except br.TooLargeError as error:
    found = [cheapest.reliability, len(cheapest.links), safest.cost, upgrade.reliability, routes.reliability]
    print(json.dumps([*found, bounds.converged, str(error)]))
"""
    reliability, links, cost, upgraded, routed, converged, error = run(STALLED + code, NUMBA_CACHE_DIR=str(tmp_path))
    assert reliability >= 0.95 and links < 60 and cost <= 400 and upgraded >= 0.9 and routed > 0 and not converged
    assert "limit of 1 seconds" in error


@pytest.mark.processes
def test_real_work_goes_over_to_machine_code_midway(tmp_path):
    """The default mode, from an empty cache and then with it filled."""
    code = """
from bddrel.diagram.table import digest
found = [br.connected(br.Network(grid(10), p=0.9), [0, 99]).probability()]
found += [br.supply(br.Network(grid(4), p=0.9), [0]).unserved(), bool(digest._spent), bool(digest._loaded)]
print(json.dumps(found))
"""
    expected = (
        br.connected(br.Network(grid(10), p=0.9), [0, 99]).probability(),
        br.supply(br.Network(grid(4), p=0.9), [0]).unserved(),
    )
    for _ in range(2):
        *found, ran_uncompiled, ran_compiled = run(code, NUMBA_CACHE_DIR=str(tmp_path))
        assert found == approx(expected, rel=1e-12)
        assert ran_uncompiled and ran_compiled
    for process in psutil.process_iter(["environ"]):
        if (process.info["environ"] or {}).get("NUMBA_CACHE_DIR") == str(tmp_path):
            process.wait(60)  # The compiling processes end by themselves.


def test_warm_reaches_every_kernel(monkeypatch, capsys):
    called, call = set(), Kernel.__call__
    monkeypatch.setattr(Kernel, "__call__", lambda self, *arguments: called.add(self) or call(self, *arguments))
    assert main(["warm", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["kernels"] >= len(called)
    names = (module.name for module in pkgutil.walk_packages(br.__path__, "bddrel.") if "__main__" not in module.name)
    kernels = {own for name in names for own in vars(importlib.import_module(name)).values() if isinstance(own, Kernel)}
    missed = kernels.difference(*(kernel.family() for kernel in called))
    assert [kernel.entry.name for kernel in missed if not isinstance(kernel, Instruction)] == []


def test_warm_says_when_it_cannot_help(monkeypatch, capsys):
    monkeypatch.setenv("BDDREL_JIT", "never")
    assert main(["warm"]) == 2
    assert "switched off" in capsys.readouterr().err


def test_numbers_while_sympy_is_half_imported():
    code = """
import sys, types
sys.modules.update({name: types.ModuleType(name) for name in ("sympy", "sympy.core.expr")})
print(br.connected(br.Network(grid(2), p=0.5)).probability())
"""
    assert run(code) == 5 / 16
