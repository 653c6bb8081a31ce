"""When kernels are compiled, and their cache."""

import os
import subprocess
import sys
import time

import pytest

PROGRAM = """
import sys, numpy as np, helper
from bddrel.support.jit import kernel_of

@kernel_of(lambda n: n)
def total(n):
    found = 0
    for i in range(n):
        found += scaled(i)
    return found

scaled = helper.scaled
value = total(int(sys.argv[1]))
state = "uncompiled" if "numba" not in sys.modules else "loaded" if total.compiled.stats.cache_hits else "compiled"
print(value, state)
"""
HELPER = "from bddrel.support.jit import kernel\nSCALE = {}\n@kernel\ndef scaled(i):\n    return SCALE * i\n"
MANY, SUM = 10**6, 10**6 * (10**6 - 1) // 2


@pytest.fixture
def start(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "helper.py").write_text(HELPER.format(1))

    def start(count, **settings):
        own = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "BDDREL_JIT": "auto", "NUMBA_DISABLE_JIT": "0"}
        command = [sys.executable, "-B", "program.py", str(count)]
        return subprocess.Popen(command, cwd=tmp_path, env=os.environ | own | settings, stdout=subprocess.PIPE)

    return start


def shown(process):
    return process.communicate()[0].decode().strip()


def test_only_large_work_is_compiled(start):
    assert shown(start(10)) == "45 uncompiled"
    assert shown(start(MANY, NUMBA_DISABLE_JIT="1")) == f"{SUM} uncompiled"
    assert shown(start(MANY)) == f"{SUM} compiled"
    assert shown(start(MANY)) == f"{SUM} loaded"


def test_two_at_once_then_damage_then_a_changed_helper(start, tmp_path):
    assert [shown(process).split()[0] for process in [start(MANY), start(MANY)]] == [str(SUM)] * 2
    files = list(tmp_path.glob("cache/**/*-code*"))
    assert len(files) == 2
    for path, length in zip(files, (0, 500)):
        path.write_bytes(path.read_bytes()[:length])
    assert shown(start(MANY)) == f"{SUM} compiled"
    (tmp_path / "helper.py").write_text(HELPER.format(2))
    assert shown(start(MANY)) == f"{2 * SUM} compiled"
    assert len(list(tmp_path.glob("cache/**/*-code*"))) == 2


def test_old_versions_are_pruned(start, tmp_path):
    for name, days in (("old", 60), ("recent", 1)):
        (folder := tmp_path / "cache/bddrel/kernels" / name).mkdir(parents=True)
        os.utime(folder, (time.time() - days * 86400,) * 2)
    shown(start(10))
    assert [folder.with_name(name).exists() for name in ("old", "recent")] == [False, True]


def test_a_cache_that_cannot_be_written(start, tmp_path):
    assert shown(start(MANY, NUMBA_CACHE_DIR=str(tmp_path / "program.py"))) == f"{SUM} compiled"
