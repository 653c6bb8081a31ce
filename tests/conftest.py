import gc
import os

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", max_examples=25, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("fuller", settings.get_profile("quick"), max_examples=60)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=1500, derandomize=False)
settings.register_profile("unshrunk", settings.get_profile("quick"), phases=["generate"])
settings.load_profile("quick")
# Small cases would otherwise never meet the machine code. CI runs the oracle tests uncompiled too.
os.environ.setdefault("BDDREL_JIT", "always")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads spin, on the other worker's core.
gc.set_threshold(100_000)  # Each full collection walks all of sympy, pandas and numba.


@pytest.fixture(params=["cudd", "autoref"])
def backend(request, monkeypatch):
    """Run a test on each of dd's back ends."""
    pytest.importorskip(f"dd.{request.param}")
    monkeypatch.setenv("BDDREL_DD", request.param)
    return request.param
