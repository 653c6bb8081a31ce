"""Whole processes, with the kernel cache empty and filled."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from harness import timed

HERE = Path(__file__).parent
JOBS = {
    "bddrel reliability": ["-m", "bddrel", "reliability", "examples/backbone.csv"],
    "bddrel design": ["-m", "bddrel", "design", "examples/backbone.csv", "--target", "0.999"],
    "the README's example": [
        "-c",
        "exec('\\n'.join(line[4:] for line in open('README.md') if line.startswith('>>> ')))",
    ],
    "11x11 grid": [
        "-c",
        "import bddrel as br, networkx as nx; br.connected(br.Network(nx.grid_2d_graph(11, 11), p=0.9)).probability()",
    ],
    "Net6 supply": ["-c", "from infrastructure import *; br.supply(read('Net6')).table()"],
    "16 sites, seconds=2": [
        "-c",
        "from design import *; br.cheapest_design(br.Network(plane(16, 1), p=0.95), 0.95, seconds=2)",
    ],
}


def seconds(arguments, cache):
    paths = os.pathsep.join([os.environ.get("PYTHONPATH", ""), str(HERE), str(HERE.parent)])
    settings = os.environ | {"NUMBA_CACHE_DIR": cache, "BDDREL_JIT": "auto", "PYTHONPATH": paths}
    command = [sys.executable, *arguments]
    done, taken = timed(lambda: subprocess.run(command, cwd=HERE.parents[1], env=settings, capture_output=True))
    if done.returncode:
        raise SystemExit(done.stderr.decode())
    return taken


def cold(arguments):
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as cache:
        first = seconds(arguments, cache)
        stop_compilers(cache)
    return first


def stop_compilers(cache):
    """They outlive a run to finish their kernels, and would slow the next. Only Linux shows whose they are."""
    for settings in Path("/proc").glob("[0-9]*/environ"):
        with suppress(OSError):
            if f"NUMBA_CACHE_DIR={cache}\0".encode() in settings.read_bytes():
                os.kill(int(settings.parent.name), signal.SIGTERM)
    time.sleep(0.1)


def start():
    with tempfile.TemporaryDirectory() as filled:
        for module in ("bddrel", "sympy"):
            print(f"import {module}: {min(seconds(['-c', f'import {module}'], filled) for _ in range(5)):.2g} s")
        filling = seconds(["-m", "bddrel", "warm"], filled)
        megabytes = sum(path.stat().st_size for path in Path(filled).rglob("*")) / 1e6
        print(f"bddrel warm: {filling:.2g} s, {megabytes:.2g} MB", flush=True)
        for name, job in JOBS.items():
            first, later = min(cold(job) for _ in range(2)), min(seconds(job, filled) for _ in range(2))
            print(f"{name}: empty cache {first:.2g} s, filled {later:.2g} s", flush=True)
