"""Times one solver on one case in a process of its own, so that peak memory is its alone."""

import math
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple


class Timing(NamedTuple):
    value: object
    seconds: float
    megabytes: float


def timed(work, *arguments):
    start = time.perf_counter()
    return work(*arguments), time.perf_counter() - start


def _in_child(solver, arguments):
    value, seconds = timed(solver, *arguments)
    # The first call may load or compile kernels. Short cases get two more, and the best counts.
    for _ in range(2 if seconds < 30 else 0):
        seconds = min(seconds, timed(solver, *arguments)[1])
    return Timing(value, seconds, _peak_megabytes())


def _peak_megabytes():
    if sys.platform == "linux":
        # ru_maxrss would count what the parent held when it started this process.
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def measure(solver, *arguments):
    """``solver(*arguments)`` must start from the graph each time, so that nothing is cached between calls."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_in_child, solver, arguments).result()


def report(case, ours, **peers):
    value = f"{ours.value:.12g}" if isinstance(ours.value, float) else ours.value
    print(f"{case}: {ours.seconds:.3g} s, {ours.megabytes:.0f} MB, {value}", flush=True)
    for name, peer in peers.items():
        if not math.isclose(peer.value, ours.value, rel_tol=1e-9):
            raise SystemExit(f"{name} gives {peer.value}, but bddrel {ours.value}")
        print(f"    {name}: {peer.seconds:.3g} s ({peer.seconds / ours.seconds:.1f}x), {peer.megabytes:.0f} MB, agrees")
