import gc
import os
import time
from unittest import mock

import pytest
from hypothesis import settings

# Two test processes share the cores, so idle threads must not spin, and BLAS gets only one. It
# reads that count as it loads; processes that tests start do not inherit it.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
with mock.patch.dict(os.environ, OPENBLAS_NUM_THREADS="1"):
    import matplotlib
    import numpy as np
    import scipy.linalg  # noqa: F401

matplotlib.use("Agg")
settings.register_profile("quick", max_examples=15, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Spare the garbage collector the objects that imports make, which live to the end."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


def pytest_runtest_setup(item):
    deadline = float(os.environ.get("PYLOPS_PSIDO_SLOW_UNTIL", "inf"))
    if item.get_closest_marker("slow") and time.time() > deadline:
        pytest.skip("this machine is too slow to reach it in CI's time; run `make test-slow`")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def public_data():
    if not os.environ.get("PYLOPS_PSIDO_DATA"):
        pytest.skip("needs public data: set PYLOPS_PSIDO_DATA to a folder that holds them")
